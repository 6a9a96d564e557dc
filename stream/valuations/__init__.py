"""The valuations, which say what a set of agents is worth, and their registry."""

from collections.abc import Iterable
from math import fsum

from stream.agents import Agent, Demand
from stream.plugins import Registry
from stream.valuations.protocol import Footprint, Valuation

__all__ = ["VALUATIONS", "Footprint", "Valuation", "value_of"]

VALUATIONS: Registry[type[Valuation]] = Registry(
    "valuation",
    {
        "additive": "stream.valuations.additive:Additive",
        "coverage": "stream.valuations.coverage:Coverage",
        "cut": "stream.valuations.cut:Cut",
        "facility": "stream.valuations.facility:Facility",
        "features": "stream.valuations.features:Features",
        "xos": "stream.valuations.xos:Xos",
    },
)


def value_of(valuation: str, demand: Demand, agents: Iterable[Agent]) -> float:
    """The value of a set of distinct agents."""
    members = VALUATIONS[valuation](demand)
    gains = []
    for agent in agents:
        gains.append(members.marginal(agent))
        members.add(agent)
    return fsum(gains)
