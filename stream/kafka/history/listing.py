"""Every auction of a cluster: the ended ones from the index, and the others from their records."""

from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from pydantic_core import to_jsonable_python

from stream.events.codec import decode_output, may_amend
from stream.kafka.history.feed import Feed
from stream.kafka.history.lookup import Lookup, read_checkpoint, read_inputs
from stream.kafka.history.output_check import OutputCheck, OutputError
from stream.kafka.history.totals import Totals
from stream.kafka.settings import KafkaSettings
from stream.kafka.topics import count_partitions
from stream.money import format_money, parse_money

_TERMS = ("auction", "status", "mechanism", "valuation", "budget", "agents")
_TOTALS = ("spent", "value", "decided", "hired")
_LONG_AGO = datetime.min.replace(tzinfo=UTC)


@dataclass
class ListedAuction:
    totals: Totals
    """Of its decisions alone."""
    opened: datetime | None = None
    deadline: datetime | None = None
    problem: str | None = None
    """Why its totals cannot be trusted, if its decisions fail their check."""

    def record(self) -> dict[str, Any]:
        """An entry of `list --json`, whose keys are those of `status --json` where they can be."""
        status = self.totals.record()
        if result := self.totals.result:
            spent = format_money(parse_money(result.spent))
            status.update(spent=spent, value=result.value, decided=result.arrived)
            status.update(hired=result.hired)
        return {
            **{key: status[key] for key in _TERMS},
            "deadline": to_jsonable_python(self.deadline),
            **{key: None if self.problem else status[key] for key in _TOTALS},
            "opened": to_jsonable_python(self.opened),
            "problem": self.problem,
        }


async def list_auctions(settings: KafkaSettings) -> tuple[list[ListedAuction], list[str]]:
    """The auctions, the oldest first, and the reasons why some may be missing."""
    auctions: list[ListedAuction] = []
    doubts: list[str] = []
    for partition in range(await count_partitions(settings)):
        feed = Feed(settings, partition)
        summaries = (await feed.read_index()).summaries
        ended = {
            result.auction: ListedAuction(Totals(result.auction, None, result=result), opened, end)
            for result, opened, end in summaries.values()
        }
        listed = await _opened(feed)
        await _add_decisions(feed, listed, summaries)
        auctions += (listed | ended).values()
        doubts += filter(None, (feed.why_incomplete("input"), feed.why_incomplete("decisions")))
    return sorted(auctions, key=lambda a: (a.opened or _LONG_AGO, a.totals.auction)), doubts


async def _opened(feed: Feed) -> dict[str, ListedAuction]:
    """The auctions that the input opens, with their amended terms."""
    found: defaultdict[str, Lookup] = defaultdict(lambda: Lookup(exists=False))
    opened: dict[str, datetime | None] = {}
    async for event, time in read_inputs(feed, lambda v: may_amend(v) or b'"open"' in (v or b"")):
        found[event.auction].take(event)
        if found[event.auction].exists:
            opened.setdefault(event.auction, time)
    terms = {auction: found[auction].terms for auction in opened}
    if feed.is_trimmed("input") and (saved := await read_checkpoint(feed)):
        for auction, lifecycle in saved.listings.items():
            terms.setdefault(auction, lifecycle.opening)
            opened.setdefault(auction, lifecycle.opened)
    return {
        auction: ListedAuction(Totals(auction, its), opened[auction], its.deadline if its else None)
        for auction, its in terms.items()
    }


async def _add_decisions(
    feed: Feed, listed: dict[str, ListedAuction], skipped: Container[bytes]
) -> None:
    checks = {
        auction: OutputCheck(auction, parse_money(opening.budget))
        for auction, entry in listed.items()
        if (opening := entry.totals.opening)
    }
    async for record in feed.read("decisions"):
        if record.key in skipped:
            continue
        event = decode_output(record.value)
        if (auction := str(event.auction)) not in listed:
            listed[auction] = ListedAuction(Totals(auction, None))
        if auction not in checks:
            checks[auction] = OutputCheck(auction)
        entry = listed[auction]
        entry.totals.take(event)
        if entry.problem is None:
            try:
                checks[auction].take(event)
            except OutputError as error:
                entry.problem = str(error)
