"""The cut valuation: a set is worth the weight of the links from its members to everyone else.

Links are directed, so a one-sided list stays submodular, and symmetric lists give the undirected
cut. A hire can lower the value: this valuation is not monotone.
"""

from math import fsum

from stream.agents import Agent, Demand
from stream.valuations.protocol import Footprint


class Cut:
    """The members so far, and the weight of their links into each agent.

    >>> hired = Cut(Demand())
    >>> hired.add(Agent("a", links={"b": 3}))
    >>> hired.marginal(Agent("b", links={"a": 3, "c": 1}))
    -2.0
    """

    columns = ("links",)
    monotone = False
    submodular = True

    def __init__(self, demand: Demand) -> None:
        self._members: set[str] = set()
        self._from_members: dict[str, float] = {}

    def marginal(self, agent: Agent) -> float:
        gained = fsum(
            [
                weight
                for other, weight in agent.links.items()
                if other != agent.id and other not in self._members
            ]
        )
        lost = self._from_members.get(agent.id, 0.0)
        return gained - lost

    def add(self, agent: Agent) -> None:
        self._members.add(agent.id)
        for other, weight in agent.links.items():
            self._from_members[other] = self._from_members.get(other, 0.0) + weight

    def footprint(self, agent: Agent) -> Footprint:
        # A bare id stands for that agent's membership, and ("into", id) for the links into it.
        return Footprint(
            reads=[*agent.links, ("into", agent.id)],
            writes=[agent.id, *(("into", other) for other in agent.links)],
        )
