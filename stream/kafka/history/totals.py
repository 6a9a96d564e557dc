"""An auction's running totals."""

from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal

from stream.events import Decision, Offer, Open, Outcome, Output, Reject, Result
from stream.money import Money, parse_money


@dataclass
class Totals:
    """The totals of an auction's outputs. The topics may be read in any order."""

    auction: str
    opening: Open | None
    outcomes: Counter[Outcome] = field(default_factory=Counter)
    offers: int = 0
    spent: Money = 0
    value: float = 0.0
    rejects: int = 0
    last_reject: Reject | None = None
    result: Result | None = None
    undecided: dict[int, Decimal] = field(default_factory=dict)
    """The prices of the offers that have no decision yet, by position."""
    decided: int = 0
    _settled: set[int] = field(default_factory=set)
    """The positions whose decision was read before their offer."""

    def take(self, event: Output) -> None:
        if isinstance(event, Offer):
            self.offers += 1
            if event.position in self._settled:
                self._settled.remove(event.position)
            else:
                self.undecided[event.position] = event.price
        elif isinstance(event, Decision):
            self.decided += 1
            self.outcomes[event.outcome] += 1
            if event.price is not None and self.undecided.pop(event.position, None) is None:
                self._settled.add(event.position)
            if event.outcome == "hired" and event.price is not None:
                self.spent += parse_money(event.price)
                self.value += event.gain or 0.0
        elif isinstance(event, Result):
            self.result = event
        else:
            self.rejects, self.last_reject = event.seq, event

    @property
    def terms(self) -> Open | Result | None:
        """The result repeats the main terms, and may outlast the `open`."""
        return self.result or self.opening

    @property
    def held(self) -> Money:
        """The most that the undecided offers can still cost."""
        return sum(map(parse_money, list(self.undecided.values())))  # A display thread reads this.
