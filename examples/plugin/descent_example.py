"""A valuation and a mechanism of one's own."""

from collections import Counter
from dataclasses import dataclass

from stream.agents import Agent, Demand
from stream.mechanisms import Candidate, Mechanism, Quote, Terms
from stream.money import share


class Teams:
    """The first hire from a team is worth 1, the second 1/2, the third 1/3."""

    columns = ("team",)
    monotone = True
    submodular = True

    def __init__(self, demand: Demand) -> None:
        self.hired: Counter[str] = Counter()

    def marginal(self, agent: Agent) -> float:
        return 1 / (1 + self.hired[agent.data["team"]])

    def add(self, agent: Agent) -> None:
        self.hired[agent.data["team"]] += 1


@dataclass
class Rate:
    millionths: int


class Haggler(Mechanism):
    """Pays budget / n for a unit of value, doubled after each no and halved after each yes."""

    name = "haggler"

    def __init__(self, terms: Terms) -> None:
        self.state = Rate(terms.budget // terms.agents)

    def quote(self, candidate: Candidate) -> Quote:
        marginal = candidate.marginal()
        return Quote(share(self.state.millionths, marginal, of=1), marginal)

    def settle(self, position: int, quote: Quote, accepted: bool) -> None:
        rate = self.state.millionths
        self.state.millionths = max(1, rate // 2 if accepted else rate * 2)
