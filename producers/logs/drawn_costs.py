"""Costs for the nodes of a graph that comes without any."""

import math
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import NamedTuple

from producers.logs.options import LogOptions
from producers.logs.remarks import Remarks
from stream import draws, limits
from stream.errors import InputError
from stream.money import UNIT, Money, parse_cost, share


class _Distribution(NamedTuple):
    usage: str
    defaults: str
    quantile: Callable[..., Money]
    """From a chance in [0, 1) and the parameters, each in millionths."""


def _lognormal(chance: float, median: Money, sigma: Money) -> Money:
    deviation = NormalDist().inv_cdf(max(chance, 2**-53)) * sigma / UNIT
    return share(median, math.exp(min(deviation, 100)), of=1.0)


_DISTRIBUTIONS = {
    "constant": _Distribution("COST", "1", lambda chance, cost: cost),
    "uniform": _Distribution(
        "LOW:HIGH", "1:10", lambda chance, low, high: low + share(high - low, chance, of=1.0)
    ),
    "exponential": _Distribution(
        "MEAN", "1", lambda chance, mean: share(mean, -math.log1p(-chance), of=1.0)
    ),
    "lognormal": _Distribution("MEDIAN:SIGMA", "1:0.5", _lognormal),
}


def draw_costs(nodes: Sequence[str], options: LogOptions, remarks: Remarks) -> list[Money]:
    """A node's cost follows from the seed and its id, whatever the order of the edges."""
    if options.costs is None:
        remarks.note("each node costs 1; name a log of costs, or draw them with --costs")
        return [UNIT] * len(nodes)
    name, _, given = options.costs.partition(":")
    distribution = _DISTRIBUTIONS.get(name)
    if distribution is None:
        known = ", ".join(f"{name}:{each.usage}" for name, each in _DISTRIBUTIONS.items())
        raise InputError(f"--costs: unknown distribution {name!r}; choose from {known}")
    given = given or distribution.defaults
    try:
        parameters = [parse_cost(text) for text in given.split(":")]
    except InputError as error:
        raise InputError(f"--costs: {error}") from None
    backwards = name == "uniform" and parameters != sorted(parameters)
    if backwards or given.count(":") != distribution.usage.count(":"):
        raise InputError(f"--costs: expected {name}:{distribution.usage}, not {options.costs!r}")

    seed = options.cost_seed
    costs = [distribution.quantile(draws.uniform(seed, f"cost/{n}"), *parameters) for n in nodes]
    if max(costs) > limits.AMOUNT * UNIT:
        raise InputError(f"--costs: {name}:{given} draws costs above {limits.AMOUNT:,}")
    remarks.note(f"costs are drawn from {name}:{given} with --cost-seed {seed}")
    return costs
