"""A partition's saved state. Checkpoints store these classes, so a change is a new format.

Nearly all of it only grows, so a save holds just what is new, and restoring folds the saves
together. A snapshot is the same thing saved from the beginning.
"""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from stream.agents import Agent
from stream.events import DemandPart, Open, Outcome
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
class Counts:
    """An auction's running counts, and the value of its kept hires."""

    arrived: int = 0
    offers: int = 0
    decided: int = 0
    hired: int = 0
    kept: int = 0
    value: float = 0.0


@dataclass(slots=True)
class SavedAuction:
    """What changed in an auction since it was last saved, or else all of it."""

    tally: Counts
    paid: Money
    mechanism: Any
    hires: list[Hire]
    entries: list[Entry]

    def absorb(self, later: "SavedAuction") -> None:
        """Bring this up to date with the save that followed it."""
        self.tally, self.paid, self.mechanism = later.tally, later.paid, later.mechanism
        self.hires += later.hires
        self.entries += later.entries

    def undecided(self) -> list[Entry]:
        """The newest copy of each entry that is still in the queue, in arrival order."""
        newest = {entry.position: entry for entry in self.entries}
        return [newest[position + 1] for position in range(self.tally.decided, self.tally.arrived)]


@dataclass(slots=True)
class Finished:
    """What outlives an auction: enough to refuse its id and to number late arrivals."""

    order: int
    """Its place among the partition's finished auctions."""
    reason: str
    """Why a late arrival is skipped."""
    arrived: int
    forgotten: bool = False
    """Whether its seen agents have left memory."""


@dataclass(slots=True)
class SavedLifecycle:
    """One auction's changes. `opening` is in its first save only, and only while it runs."""

    setup: dict[int, int]
    roster: dict[str, int]
    """The marks of `SeenAgents`."""
    opening: Open | None
    parts: list[DemandPart]
    progress: SavedAuction | None
    ending: Finished | None

    def absorb(self, later: "SavedLifecycle") -> None:
        self.setup.update(later.setup)
        self.roster.update(later.roster)
        self.parts += later.parts
        self.ending = later.ending
        if self.progress and later.progress:
            self.progress.absorb(later.progress)
        else:
            self.opening, self.parts, self.progress = None, [], None


@dataclass(slots=True)
class SavedAuctions:
    """One partition's changes. `listings` holds them by auction id."""

    offset: int
    """The next offset of the input partition to apply."""
    listings: dict[str, SavedLifecycle]
    rejects: dict[str, int]

    def absorb(self, later: "SavedAuctions") -> None:
        self.offset = later.offset
        self.rejects.update(later.rejects)
        for auction, lifecycle in later.listings.items():
            if auction in self.listings:
                self.listings[auction].absorb(lifecycle)
            else:
                self.listings[auction] = lifecycle
