"""Every auction of a cluster, from one pass over each partition's inputs and decisions."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from stream.events import Amend, Open
from stream.events.codec import decode_output, may_amend
from stream.kafka.clients.reader import append_time
from stream.kafka.history.feed import Feed
from stream.kafka.history.lookup import events_in, read_checkpoint, rejected_lines
from stream.kafka.history.output_check import OutputCheck, OutputError
from stream.kafka.history.totals import Totals
from stream.kafka.settings import KafkaSettings
from stream.kafka.topics import count_partitions
from stream.money import parse_money

_TERMS = ("auction", "status", "mechanism", "valuation", "budget", "agents", "deadline")
_TOTALS = ("spent", "value", "decided", "hired")
_LONG_AGO = datetime.min.replace(tzinfo=UTC)


@dataclass
class ListedAuction:
    totals: Totals
    """Of its decisions alone."""
    opened: datetime | None = None
    last_amendment: int = 0
    problem: str | None = None
    """Why its totals cannot be trusted, if its decisions fail their check."""

    def record(self) -> dict[str, Any]:
        """An entry of `list --json`, whose keys are those of `status --json` where they can be."""
        status = self.totals.record()
        return {
            **{key: status[key] for key in _TERMS},
            **{key: None if self.problem else status[key] for key in _TOTALS},
            "opened": self.opened and self.opened.isoformat().replace("+00:00", "Z"),
            "problem": self.problem,
        }


async def list_auctions(settings: KafkaSettings) -> tuple[list[ListedAuction], list[str]]:
    """The auctions, the oldest first, and the reasons why some may be missing."""
    auctions: list[ListedAuction] = []
    doubts: list[str] = []
    for partition in range(await count_partitions(settings)):
        feed = Feed(settings, partition)
        listed = await _opened(feed)
        await _add_decisions(feed, listed)
        auctions += listed.values()
        doubts += filter(None, (feed.why_incomplete("input"), feed.why_incomplete("decisions")))
    return sorted(auctions, key=lambda a: (a.opened or _LONG_AGO, a.totals.auction)), doubts


async def _opened(feed: Feed) -> dict[str, ListedAuction]:
    """The auctions that the input opens, with their amended terms."""
    listed: dict[str, ListedAuction] = {}
    rejected = await rejected_lines(feed)
    async for record in feed.read("input"):
        if not may_amend(record.value) and b'"open"' not in (record.value or b""):
            continue
        for line, event in events_in(record):
            if (record.offset, line) in rejected:
                continue
            entry = listed.get(event.auction)
            if isinstance(event, Open) and entry is None:
                totals = Totals(event.auction, event)
                listed[event.auction] = ListedAuction(totals, append_time(record))
            elif isinstance(event, Amend) and entry and event.number > entry.last_amendment:
                assert entry.totals.opening is not None
                entry.totals.opening = entry.totals.opening.amended(event)
                entry.last_amendment = event.number
    if feed.is_trimmed("input") and (saved := await read_checkpoint(feed)):
        for auction, lifecycle in saved.listings.items():
            listed.setdefault(auction, ListedAuction(Totals(auction, lifecycle.opening)))
    return listed


async def _add_decisions(feed: Feed, listed: dict[str, ListedAuction]) -> None:
    checks = {
        auction: OutputCheck(auction, parse_money(opening.budget))
        for auction, entry in listed.items()
        if (opening := entry.totals.opening)
    }
    async for record in feed.read("decisions"):
        event = decode_output(record.value)
        auction = str(event.auction)
        entry = listed.get(auction) or listed.setdefault(
            auction, ListedAuction(Totals(auction, None))
        )
        entry.totals.take(event)
        if entry.problem is None:
            try:
                (checks.get(auction) or checks.setdefault(auction, OutputCheck(auction))).take(
                    event
                )
            except OutputError as error:
                entry.problem = str(error)
