"""A market with its costs laid open: what a log holds, and what the oracle is allowed to see."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from stream.agents import Agent, Demand
from stream.money import Money


@dataclass(frozen=True)
class Market:
    """`costs[i]` is the private cost of `agents[i]`. Ids are unique."""

    valuation: str
    agents: Sequence[Agent]
    costs: Sequence[Money]
    demand: Demand = field(default_factory=Demand)
