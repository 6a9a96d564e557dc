"""The additive valuation: each agent has a value of its own, and a set is worth their sum."""

from stream.agents import Agent, Demand
from stream.valuations.protocol import Footprint

_INDEPENDENT = Footprint(reads=(), writes=())


class Additive:
    columns = ("value",)
    monotone = True
    submodular = True

    def __init__(self, demand: Demand) -> None:
        pass

    def marginal(self, agent: Agent) -> float:
        return agent.value

    def add(self, agent: Agent) -> None:
        pass

    def footprint(self, agent: Agent) -> Footprint:
        return _INDEPENDENT
