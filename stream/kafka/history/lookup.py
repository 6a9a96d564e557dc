"""What the topics hold about one auction: its inputs, its outputs, and whether it exists."""

from collections.abc import AsyncGenerator, Callable, Iterator, Sequence
from contextlib import aclosing, suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import reduce

from aiokafka import ConsumerRecord
from aiokafka.errors import TopicAuthorizationFailedError

from stream.auction.deduplication import SeenSetup
from stream.auction.state import SavedAuctions
from stream.errors import InputError
from stream.events import Amend, Input, Open, Output, Reject
from stream.events.codec import decode_input, decode_output, may_amend, split_record
from stream.kafka.clients.reader import append_time
from stream.kafka.history.feed import Feed
from stream.kafka.settings import OUTPUT_TOPICS, KafkaSettings, Topic
from stream.kafka.worker.checkpoints import Checkpoint, CheckpointError
from stream.money import Money, parse_money


async def read_outputs(
    settings: KafkaSettings, partition: int, auction: str, topics: Sequence[Topic] = OUTPUT_TOPICS
) -> AsyncGenerator[Output, None]:
    """All that has been published so far, one topic after another, unchecked."""
    feed = Feed(settings, partition, auction)
    for topic in topics:
        async with aclosing(feed.read(topic)) as records:
            async for record in records:
                yield decode_output(record.value)


async def read_inputs(
    feed: Feed, wanted: Callable[[bytes | None], bool] = lambda value: True
) -> AsyncGenerator[tuple[Input, datetime | None], None]:
    """The auction's input events in order, less those that were rejected or cannot be read.

    Each comes with the broker's time for it. Only `wanted` records are decoded.
    """
    rejected = None
    async with aclosing(feed.read("input")) as records:
        async for record in records:
            if not wanted(record.value):
                continue
            if rejected is None:
                rejected = await rejected_lines(feed)
            for line, event in events_in(record):
                if (record.offset, line) not in rejected:
                    yield event, append_time(record)


def events_in(record: ConsumerRecord) -> Iterator[tuple[int, Input]]:
    """An input record's events that can be read and bear its key, each with its line."""
    with suppress(InputError):
        for line, text in enumerate(split_record(record.value), 1):
            with suppress(InputError):
                if (event := decode_input(text)).auction.encode() == record.key:
                    yield line, event


@dataclass
class Lookup:
    """What this user can learn of an auction id."""

    exists: bool
    opening: Open | None = None
    """None for an auction whose `open` is no longer anywhere that this user may read."""
    doubt: str | None = None
    """Why an auction that was not found may exist all the same."""
    amendments: list[Amend] = field(default_factory=list)
    """Those that are still in the input, the newest last. The worker may have yet to read them."""
    last_amendment: int = 0

    def take(self, event: Input) -> None:
        """Learn from the auction's next input that was not rejected."""
        if isinstance(event, Open) and self.opening is None:
            self.exists, self.opening = True, event
        elif isinstance(event, Amend) and event.number > self.last_amendment:
            self.amendments.append(event)
            self.last_amendment = event.number

    @property
    def terms(self) -> Open | None:
        """The opening as amended."""
        return self.opening and reduce(Open.amended, self.amendments, self.opening)

    @property
    def budget(self) -> Money | None:
        return parse_money(self.terms.budget) if self.terms else None

    def is_repeated_by(self, opening: Open, *, any_seed: bool) -> bool:
        """Whether sending `opening` would be a retry of the auction's own."""
        ignored = {"version", "seed"} if any_seed else {"version"}
        return self.opening is not None and (
            self.opening.model_dump(exclude=ignored) == opening.model_dump(exclude=ignored)
        )


async def look_up(feed: Feed) -> Lookup:
    """Find the auction in the input or, past retention, in the checkpoint or the outputs."""
    found = await _in_the_input(feed)
    if not feed.is_trimmed("input"):
        return found if found.opening else _not_found(feed.why_incomplete("input"))
    # An `open` that is still in the log may be a second one, which the worker has yet to reject.
    saved = await read_checkpoint(feed)
    if saved and (lifecycle := saved.listings.get(str(feed.auction))):
        last = max(found.last_amendment, SeenSetup(lifecycle.setup).last_amendment)
        return Lookup(True, lifecycle.opening or found.opening, None, found.amendments, last)
    if found.opening:
        return found
    if saved and saved.offset >= feed.first_offsets["input"]:
        return _not_found(feed.open_transactions.get("input"))
    for topic in ("offers", "decisions"):
        if await feed.can_see(topic):
            async with aclosing(feed.read(topic)) as records:
                if await anext(records, None):
                    return Lookup(True)
    return _not_found(feed.why_incomplete("input"))


async def read_checkpoint(feed: Feed) -> SavedAuctions | None:
    """The worker's saved state, or None if ACLs, damage or a newer format prevent reading it."""
    if not await feed.can_see("checkpoints"):
        return None
    checkpoint = Checkpoint()
    with suppress(TopicAuthorizationFailedError, CheckpointError):
        async with aclosing(feed.read("checkpoints")) as records:
            async for record in records:
                checkpoint.feed(record.key, record.value)
        return checkpoint.load()
    return None


def _not_found(doubt: str | None) -> Lookup:
    return Lookup(exists=False, doubt=doubt)


async def _in_the_input(feed: Feed) -> Lookup:
    found = Lookup(exists=False)
    async for event, _ in read_inputs(feed, lambda value: not found.exists or may_amend(value)):
        found.take(event)
    return found


async def rejected_lines(feed: Feed) -> set[tuple[int, int | None]]:
    """The input offset and line of each published reject."""
    if not await feed.can_see("rejects"):
        return set()
    rejects = [decode_output(record.value) async for record in feed.read("rejects")]
    return {(event.offset, event.line) for event in rejects if isinstance(event, Reject)}
