"""One partition of the worker, from its assignment until it is revoked."""

import asyncio
import logging
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from functools import partial
from time import monotonic

from aiokafka.errors import KafkaError

from stream.errors import DescentError
from stream.kafka.clients.commit import Committer
from stream.kafka.clients.reader import PartitionReader
from stream.kafka.clients.workarounds.for_faust import Cursor
from stream.kafka.service import metrics
from stream.kafka.service.membership import Progress, cancel, keep_serving
from stream.kafka.settings import KafkaSettings
from stream.kafka.topics import check_partitions
from stream.kafka.worker.processor import Processor
from stream.kafka.worker.restore import restore

log = logging.getLogger(__name__)

_LAG_SECONDS = 1.0
_FINISH_SECONDS = 10


@dataclass
class Partition:
    """Restores a partition, runs its processor and watches its lag, afresh after each fault."""

    settings: KafkaSettings
    number: int
    partitions: int
    cursor: Cursor
    processors: dict[int, Processor]
    """Where the agent finds this partition's processor, while there is one."""
    republish: bool

    def __post_init__(self) -> None:
        self.progress = Progress(self.number)
        self._owned = asyncio.Event()
        self._owned.set()
        self._locked: asyncio.Lock | None = None
        self.task = asyncio.create_task(keep_serving(self.settings, self.progress, self._serve))

    async def pause(self) -> None:
        """Let a transaction that is under way finish, and start no other.

        The state is kept, in case the group gives the partition back. That is safe: if another
        worker has had it in between, the next commit is fenced, and the state is restored.
        """
        if self._owned.is_set():
            self._owned.clear()
            if processor := self.processors.get(self.number):
                with suppress(TimeoutError):
                    await asyncio.wait_for(processor.committing.acquire(), _FINISH_SECONDS)
                    self._locked = processor.committing

    @property
    def is_paused(self) -> bool:
        return self._locked is not None

    def resume(self) -> None:
        assert self._locked is not None
        self._locked.release()
        self._locked = None
        self._owned.set()

    async def release(self) -> None:
        """Drop the state."""
        await cancel(self.task)
        metrics.forget_partition(self.number)

    async def _serve(self) -> None:
        await self._owned.wait()  # A restore would fence the next owner.
        settings, number, began = self.settings, self.number, monotonic()
        async with (
            Committer(settings, "worker", number) as committer,
            PartitionReader(settings, "input", number) as reader,
            AsyncExitStack() as stack,
        ):
            state = await restore(settings, number, self.partitions, committer, self.republish)
            check_count = partial(check_partitions, settings, self.partitions)
            processor = self.processors[number] = Processor(state, committer, reader, check_count)
            stack.callback(self.processors.pop, number)
            restored = {"offset": state.auctions.offset, "seconds": round(monotonic() - began, 3)}
            log.info("partition restored", extra={"partition": number, **restored})
            processor.note_end(await reader.end())
            duties = (processor.run(self.cursor), self._watch_lag(processor, reader))
            tasks = [asyncio.create_task(duty) for duty in duties]
            for task in tasks:
                stack.push_async_callback(cancel, task)
            await next(asyncio.as_completed(tasks))

    async def _watch_lag(self, processor: Processor, reader: PartitionReader) -> None:
        last_end, last_committed = 0, processor.committed
        while True:
            with suppress(KafkaError, TimeoutError):  # An unknown lag counts as no progress.
                reached = processor.committed
                written, stable = await reader.high_watermark(), await reader.end()
                if stable < reached:
                    raise DescentError(
                        f"input partition {self.number} has shrunk from {reached} to {stable}: "
                        "records were lost, or the topic was deleted"
                    )
                moved = processor.committed != last_committed
                if moved or written <= processor.committed:
                    self.progress.note()
                elif stable <= processor.committed:
                    self.progress.cause = (
                        f"another producer's transaction is open at {reader.topic} offset {stable}"
                    )
                if not moved:
                    # Faust may have resumed past records, with none after them to show the hole.
                    processor.note_end(last_end)
                last_end, last_committed = stable, processor.committed
                lag = max(0, written - processor.committed)
                metrics.gauge_partition(self.number, lag, len(processor.auctions.running))
            await asyncio.sleep(_LAG_SECONDS)
