"""What the topics hold about one auction: its inputs, its outputs, and whether it exists."""

from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing, suppress
from dataclasses import dataclass

from aiokafka.errors import TopicAuthorizationFailedError

from stream.auction.state import SavedAuctions
from stream.errors import InputError
from stream.events import Input, Open, Output, Reject
from stream.events.codec import decode_input, decode_output, split_record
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


async def read_inputs(feed: Feed) -> AsyncGenerator[Input, None]:
    """The auction's input events in order, less those that were rejected or cannot be read."""
    rejected = None
    async with aclosing(feed.read("input")) as records:
        async for record in records:
            if rejected is None:
                rejected = await rejected_lines(feed)
            lines = []
            with suppress(InputError):
                lines = split_record(record.value)
            for number, line in enumerate(lines, 1):
                try:
                    event = decode_input(line)
                except InputError:
                    continue
                if event.auction == feed.auction and (record.offset, number) not in rejected:
                    yield event


@dataclass(frozen=True)
class Lookup:
    """What this user can learn of an auction id."""

    exists: bool
    opening: Open | None = None
    """None for an auction whose `open` is no longer anywhere that this user may read."""
    doubt: str | None = None
    """Why an auction that was not found may exist all the same."""

    @property
    def budget(self) -> Money | None:
        return parse_money(self.opening.budget) if self.opening else None

    def is_repeated_by(self, opening: Open, *, any_seed: bool) -> bool:
        """Whether sending `opening` would be a retry of the auction's own."""
        ignored = {"seed"} if any_seed else set()
        return self.opening is not None and (
            self.opening.model_dump(exclude=ignored) == opening.model_dump(exclude=ignored)
        )


async def look_up(feed: Feed) -> Lookup:
    """Find the auction in the input or, past retention, in the checkpoint or the outputs."""
    opening = await _first_opening(feed)
    if not feed.is_trimmed("input"):
        return Lookup(True, opening) if opening else _not_found(feed.why_incomplete("input"))
    # An `open` that is still in the log may be a second one, which the worker has yet to reject.
    saved = await read_checkpoint(feed)
    if saved and (lifecycle := saved.listings.get(str(feed.auction))):
        return Lookup(True, lifecycle.opening or opening)
    if opening:
        return Lookup(True, opening)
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


async def _first_opening(feed: Feed) -> Open | None:
    async with aclosing(read_inputs(feed)) as events:
        async for event in events:
            if isinstance(event, Open):
                return event
    return None


async def rejected_lines(feed: Feed) -> set[tuple[int, int | None]]:
    """The input offset and line of each published reject."""
    if not await feed.can_see("rejects"):
        return set()
    rejects = [decode_output(record.value) async for record in feed.read("rejects")]
    return {(event.offset, event.line) for event in rejects if isinstance(event, Reject)}
