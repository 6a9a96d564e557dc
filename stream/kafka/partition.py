"""The worker's hold on one partition, from its assignment until it is revoked."""

import asyncio
import logging
from collections import deque
from contextlib import suppress
from functools import partial
from time import monotonic

from aiokafka.errors import KafkaError

from stream.errors import DescentError
from stream.kafka import metrics
from stream.kafka.engine import Engine, InputRecord
from stream.kafka.faust_app import Cursor
from stream.kafka.reader import PartitionReader
from stream.kafka.recovery import recover
from stream.kafka.settings import KafkaSettings
from stream.kafka.tenure import Progress, end, hold
from stream.kafka.topics import check_partitions
from stream.kafka.transaction import Committer

log = logging.getLogger(__name__)

_INBOX_BYTES = 16 * 2**20
_BACKLOG_RECORDS = 50
_RECORD_OVERHEAD = 500
_TICK_SECONDS = 0.1
_LAG_SECONDS = 1.0
_FINISH_SECONDS = 10


class Partition:
    """Faust delivers records to the inbox, and this feeds them to the engine.

    Delivery never blocks. While the partition is being restored, or its inbox is full, only the
    offset is noted and the engine reads the record from the log when it gets there. Blocking would
    stall Faust's one agent, and with it every other partition.

    A backlog is read the same way, since Faust's cost for a record is several times the engine's.
    """

    def __init__(
        self, settings: KafkaSettings, number: int, partitions: int, cursor: Cursor, republish: bool
    ) -> None:
        self._cursor, self._republish = cursor, republish
        self._settings, self._number, self._partitions = settings, number, partitions
        self._engine: Engine | None = None
        self._inbox: deque[InputRecord] = deque()
        self._inbox_bytes = 0
        self._known_end = 0
        self._wake = asyncio.Event()
        self.progress = Progress(number)
        self.task = asyncio.create_task(hold(settings, self.progress, self._serve))

    @property
    def ready(self) -> bool:
        return self._engine is not None

    def deliver(self, record: InputRecord) -> None:
        if self._engine and self._inbox_bytes < _INBOX_BYTES:
            self._inbox.append(record)
            self._inbox_bytes += _weight(record)
        else:
            self._known_end = max(self._known_end, record.offset + 1)
        self._wake.set()

    async def release(self) -> None:
        """Let a transaction that is under way finish, then drop the state."""
        if self._engine:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._engine.committing.acquire(), _FINISH_SECONDS)
        await end(self.task)
        metrics.forget_partition(self._number)

    async def _serve(self) -> None:
        settings, number, began = self._settings, self._number, monotonic()
        async with (
            Committer(settings, "worker", number) as committer,
            PartitionReader(settings, "input", number) as reader,
        ):
            state = await recover(
                settings, number, self._partitions, committer, republish=self._republish
            )
            house = state.house
            check_layout = partial(check_partitions, settings, self._partitions)
            engine = Engine(
                house, state.checkpoint, committer, reader, check_layout, state.unpublished
            )
            seconds = round(monotonic() - began, 3)
            log.info(
                "partition restored",
                extra={"partition": number, "offset": house.offset, "seconds": seconds},
            )
            self._known_end = await reader.end()
            self._engine = engine
            watcher = asyncio.create_task(self._watch_lag(engine, reader))
            try:
                await self._feed(engine, watcher)
            finally:
                watcher.cancel()
                self._engine, self._inbox, self._inbox_bytes = None, deque(), 0

    async def _feed(self, engine: Engine, watcher: "asyncio.Task[None]") -> None:
        loop = asyncio.get_running_loop()
        while True:
            if watcher.done():
                watcher.result()
            self._wake.clear()
            while self._inbox:
                record = self._inbox.popleft()
                self._inbox_bytes -= _weight(record)
                await engine.apply(record)
            if (fetched_end := self._cursor.end()) > engine.house.offset + _BACKLOG_RECORDS:
                self._known_end = max(self._known_end, fetched_end)
                await self._cursor.skip_to(fetched_end)
            await engine.catch_up(self._known_end)
            await engine.commit()
            tick = loop.call_later(_TICK_SECONDS, self._wake.set)
            await self._wake.wait()
            tick.cancel()

    async def _watch_lag(self, engine: Engine, reader: PartitionReader) -> None:
        last_end, last_committed = 0, engine.committed
        while True:
            with suppress(KafkaError, TimeoutError):  # An unknown lag counts as no progress.
                reached = engine.committed
                written, stable = await reader.high_watermark(), await reader.end()
                if stable < reached:
                    raise DescentError(
                        f"input partition {self._number} has shrunk from {reached} to {stable}: "
                        "records were lost, or the topic was deleted"
                    )
                moved = engine.committed != last_committed
                if moved or written <= engine.committed:
                    self.progress.note()
                elif stable <= engine.committed:
                    self.progress.cause = (
                        f"another producer's transaction is open at {reader.topic} offset {stable}"
                    )
                if not moved:
                    # Faust may have resumed past records, with none after them to show the hole.
                    self._known_end = max(self._known_end, last_end)
                last_end, last_committed = stable, engine.committed
                lag = max(0, written - engine.committed)
                metrics.gauge_partition(self._number, lag, len(engine.house.running))
            await asyncio.sleep(_LAG_SECONDS)


def _weight(record: InputRecord) -> int:
    return len(record.value or b"") + _RECORD_OVERHEAD
