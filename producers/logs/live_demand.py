"""The buyer's files for a live auction, where there is no log to go with them."""

from producers.logs.demand import _read_targets, _read_weights
from producers.logs.options import LogOptions
from producers.logs.remarks import Remarks
from stream.agents import Agent, Demand


def read_live_demand(valuation: str, options: LogOptions) -> Demand:
    weights = _read_weights(options.weights, {}, options, Remarks()) if options.weights else {}
    targets = (
        _read_targets(options.targets, Agent(""), options, Remarks()) if options.targets else []
    )
    return Demand(weights, targets, options.radius)
