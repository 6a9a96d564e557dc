"""Weighted coverage: a set is worth the weight of the items that its members cover."""

from math import fsum

from stream.agents import Agent, Demand
from stream.valuations.protocol import Footprint


class Coverage:
    """The items covered so far.

    >>> hired = Coverage(Demand(weights={"harbour": 3}))
    >>> hired.add(Agent("w1", covers=["north"]))
    >>> hired.marginal(Agent("w2", covers=["north", "harbour", "east"]))
    4.0
    """

    columns = ("covers",)
    monotone = True
    submodular = True

    def __init__(self, demand: Demand) -> None:
        self._weights = demand.weights
        self._covered: set[str] = set()

    def marginal(self, agent: Agent) -> float:
        new = self._uncovered(agent)
        if not self._weights:
            return float(len(new))
        return fsum([self._weights.get(item, 1.0) for item in new])

    def add(self, agent: Agent) -> None:
        self._covered.update(agent.covers)

    def footprint(self, agent: Agent) -> Footprint:
        new = self._uncovered(agent)
        return Footprint(reads=new, writes=new)

    def _uncovered(self, agent: Agent) -> set[str]:
        return set(agent.covers) - self._covered
