"""The features valuation: each is worth the square root of the members' summed amounts."""

from math import fsum, sqrt

from stream.agents import Agent, Demand
from stream.valuations.protocol import Footprint


class Features:
    """The members' total of each feature.

    >>> hired = Features(Demand())
    >>> hired.add(Agent("w1", features={"french": 9}))
    >>> hired.marginal(Agent("w2", features={"french": 16, "greek": 4}))
    4.0
    """

    columns = ("features",)
    monotone = True
    submodular = True

    def __init__(self, demand: Demand) -> None:
        self._totals: dict[str, float] = {}

    def marginal(self, agent: Agent) -> float:
        gains = []
        for feature, amount in agent.features.items():
            if amount > 0:
                total = self._totals.get(feature, 0.0)
                # This is sqrt(total + amount) - sqrt(total), without the cancellation.
                gains.append(amount / (sqrt(total + amount) + sqrt(total)))
        return fsum(gains)

    def add(self, agent: Agent) -> None:
        for feature, amount in agent.features.items():
            self._totals[feature] = self._totals.get(feature, 0.0) + amount

    def footprint(self, agent: Agent) -> Footprint:
        return Footprint(reads=agent.features.keys(), writes=agent.features.keys())
