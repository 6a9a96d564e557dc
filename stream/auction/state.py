"""What an auction remembers. Checkpoints store these classes, so a change here is a new format."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from stream.agents import Agent
from stream.events import Outcome
from stream.mechanisms import Quote
from stream.money import Money


@dataclass(slots=True)
class Entry:
    """An arrival that has no decision yet. It is ready for one when it has an outcome."""

    position: int
    agent: Agent
    reserve: Money | None
    quote: Quote | None = None
    expiry: datetime | None = None
    outcome: Outcome | None = None
    reason: str | None = None


class Hire(NamedTuple):
    agent: Agent
    track: int
    kept: bool


@dataclass(slots=True)
class Tally:
    arrived: int = 0
    offers: int = 0
    decided: int = 0
    hired: int = 0
    kept: int = 0
    value: float = 0.0


@dataclass(slots=True)
class Progress:
    """What changed in an auction since it was last saved, or else all of it."""

    tally: Tally
    paid: Money
    mechanism: Any
    hires: list[Hire]
    entries: list[Entry]

    def absorb(self, later: "Progress") -> None:
        """Bring this up to date with the save that followed it."""
        self.tally, self.paid, self.mechanism = later.tally, later.paid, later.mechanism
        self.hires += later.hires
        self.entries += later.entries

    def undecided(self) -> list[Entry]:
        """The newest copy of each entry that is still in the queue, in arrival order."""
        newest = {entry.position: entry for entry in self.entries}
        return [newest[position + 1] for position in range(self.tally.decided, self.tally.arrived)]
