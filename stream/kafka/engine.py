"""Applies one partition's records to its auctions, and commits what comes out.

A commit is one transaction, which holds:

1. the offers, decisions and rejects since the last commit;
2. the changes to the state, with the next input offset;
3. an `expire` on the input topic for each offer that has timed out.

So outputs and state are never apart. After any error the engine is ahead of the log, and must be
thrown away.
"""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from time import monotonic
from typing import Protocol
from zlib import crc32

from stream.auction.house import WRONG_PARTITION, House
from stream.events import Decision, Expire, Offer, Output, Reject, Result
from stream.events.codec import OUTPUT_ENCODERS, encode
from stream.kafka import metrics
from stream.kafka.checkpoints import Checkpoint, Tail
from stream.kafka.reader import PartitionReader
from stream.kafka.settings import Topic
from stream.kafka.timers import Timers
from stream.kafka.transaction import Committer, Record

TOPIC_OF: dict[type, Topic] = {
    Offer: "offers",
    Decision: "decisions",
    Result: "decisions",
    Reject: "rejects",
}

_EVENTS_PER_COMMIT = 20_000
_TIMER_SECONDS = 0.05
# The checkpoint holds the offset that counts. The group's copy only tells Faust and lag monitors
# roughly where we are, and costs two more requests, so most commits leave it out.
_GROUP_OFFSET_SECONDS = 1.0


class InputRecord(Protocol):
    @property
    def offset(self) -> int: ...
    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...


class Engine:
    def __init__(
        self,
        house: House,
        checkpoint: Checkpoint,
        committer: Committer,
        reader: PartitionReader,
        check_layout: Callable[[], Awaitable[None]],
        unpublished: Sequence[Output] = (),
    ) -> None:
        self.house = house
        self.committed = checkpoint.offset
        self.committing = asyncio.Lock()
        self._checkpoint = checkpoint
        self._committer = committer
        self._reader = reader
        self._check_layout = check_layout
        self._timers = Timers(house, datetime.now(UTC))
        self._unpublished = unpublished
        self._last_applied: InputRecord | None = None
        self._events = 0
        self._first_applied: datetime | None = None
        self._timers_checked = 0.0
        self._group_offset, self._group_offset_sent = -1, 0.0

    async def apply(self, record: InputRecord) -> None:
        """Apply a record exactly once and in order, whatever came before it."""
        if record.offset > self.house.offset:
            # Transaction markers leave holes, and so do records that Faust skipped in a
            # rebalance. Only reading the log again tells the two apart.
            await self.catch_up(record.offset + 1)
        elif record.offset == self.house.offset:
            await self._apply(record)

    async def catch_up(self, end: int) -> None:
        """Apply everything below `end`, reading it straight from the log."""
        if end > self.house.offset:
            async for batch in self._reader.read(self.house.offset, end):
                for record in batch:
                    await self._apply(record)
            self.house.offset = self._reader.position

    async def commit(self) -> None:
        """Commit whatever has piled up, if anything."""
        house, clock = self.house, monotonic()
        expired: list[Expire] = []
        if clock - self._timers_checked >= _TIMER_SECONDS:
            expired, self._timers_checked = self._timers.due(datetime.now(UTC)), clock
        tell_group = (
            self._group_offset != house.offset
            and clock - self._group_offset_sent >= _GROUP_OFFSET_SECONDS
        )
        if house.offset == self.committed and not expired and not tell_group:
            return

        outputs: defaultdict[Topic, list[Output]] = defaultdict(list)
        for event in (*self._unpublished, *house.take_outputs()):
            outputs[TOPIC_OF[type(event)]].append(event)
        records = {topic: _encoded(events) for topic, events in outputs.items()}
        if house.offset != self.committed:
            records["checkpoints"] = self._save(outputs)
        if expired:
            records["input"] = ((event.auction.encode(), encode(event)) for event in expired)

        async with self.committing:
            if any(map(_is_misrouted, outputs.get("rejects", ()))):
                await (
                    self._check_layout()
                )  # The record may be right, and the partition count wrong.
            await self._committer.commit(records, {"input": house.offset} if tell_group else None)

        self._unpublished = ()
        for topic in outputs:
            self._checkpoint.ends.outputs[topic] = Tail(self._committer.last_offsets[topic], 1)
        if self._first_applied:
            offers = (event for event in outputs.get("offers", ()) if isinstance(event, Offer))
            self._timers.start(offers, delay=datetime.now(UTC) - self._first_applied)
        if tell_group:
            self._group_offset, self._group_offset_sent = house.offset, clock
        metrics.count_commit(self._events, outputs, monotonic() - clock)
        self.committed, self._events, self._first_applied = house.offset, 0, None

    def _save(self, outputs: Mapping[Topic, Sequence[Output]]) -> Iterator[Record]:
        """The checkpoint's records, with the ends that the topics will have after this commit."""
        ends = self._checkpoint.ends
        for topic, events in outputs.items():
            offset, records = ends.outputs[topic]
            ends.outputs[topic] = Tail(offset, records + len(events))
        if last := self._last_applied:
            ends.last_input = last.offset, crc32(last.value or b"")
        return iter(self._checkpoint.save(self.house))

    async def _apply(self, record: InputRecord) -> None:
        now, self._last_applied = datetime.now(UTC), record
        self._first_applied = self._first_applied or now
        self._events += self.house.apply(record.offset, record.key, record.value, now)
        if self._events >= _EVENTS_PER_COMMIT:
            await self.commit()


def _encoded(events: Sequence[Output]) -> Iterator[Record]:
    for event in events:
        key = None if event.auction is None else event.auction.encode()
        yield key, OUTPUT_ENCODERS[type(event)](event)


def _is_misrouted(event: Output) -> bool:
    return isinstance(event, Reject) and event.cause.startswith(WRONG_PARTITION)
