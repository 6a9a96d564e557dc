"""Linear pricing at a rate that is steered to spend the budget evenly over the agents."""

from dataclasses import dataclass
from math import exp

from stream.mechanisms.protocol import WORTHLESS, Candidate, Mechanism, Pass, Quote, Terms


@dataclass
class Pace:
    rate: float = 0.0
    paid: int = 0
    hires: int = 0


class Paced(Mechanism):
    name = "paced"
    state: Pace

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.state = Pace()

    def quote(self, candidate: Candidate) -> Quote | Pass:
        pace, marginal = self.state, candidate.marginal()
        if marginal <= 0:
            return WORTHLESS
        pace.rate = pace.rate or self.terms.budget / self.terms.agents / marginal
        price = int(min(pace.rate * marginal, self.terms.budget - pace.paid))
        return Quote(price, marginal, self.terms.budget / pace.rate)

    def settle(self, position: int, quote: Quote, accepted: bool) -> None:
        pace = self.state
        allowance = (self.terms.budget - pace.paid) / (self.terms.agents - position + 1)
        paid = quote.price if accepted else 0
        pace.paid += paid
        pace.hires += accepted
        typical = max(pace.paid / max(pace.hires, 1), quote.price, 1)
        move = (pace.hires + 1) ** -0.75 * (allowance - paid) / typical
        pace.rate *= exp(max(-0.3, min(0.3, move)))
