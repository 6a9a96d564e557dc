"""Reads partitions outside any consumer group, and sees only what was committed."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any, Self

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError, OffsetOutOfRangeError

from stream.errors import DescentError
from stream.kafka.headers import tolerate_any_header
from stream.kafka.settings import KafkaSettings, Topic

_POLL_MS = 50
_METADATA_TRIES = 10
_CONNECT_TRIES = 60


def committed_consumer(settings: KafkaSettings, **options: Any) -> AIOKafkaConsumer:
    """aiokafka's default would show the records of aborted transactions."""
    tolerate_any_header()
    return AIOKafkaConsumer(
        **settings.client_options(),
        isolation_level="read_committed",
        enable_auto_commit=False,
        **options,
    )


@asynccontextmanager
async def started(consumer: AIOKafkaConsumer, *topics: str) -> AsyncIterator[AIOKafkaConsumer]:
    """Start it, and stop it even after a failed start, which its own `async with` does not."""
    try:
        await _through_a_restart(consumer.start)
        if topics:
            await _require(consumer, set(topics))
        yield consumer
    finally:
        await consumer.stop()


async def _require(consumer: AIOKafkaConsumer, topics: set[str]) -> None:
    """aiokafka waits in silence for a topic that is missing, or that ACLs hide."""
    for _ in range(_METADATA_TRIES):  # A new topic takes a moment to reach every broker.
        if not (missing := topics - await _through_a_restart(consumer.topics)):
            return
        await asyncio.sleep(0.2)
    raise DescentError(f"the topic {min(missing)} does not exist, or this user may not see it")


async def _through_a_restart(request: Callable[[], Awaitable[Any]]) -> Any:
    """A running consumer outlasts a broker's restart by itself, but a starting one does not."""
    for _ in range(_CONNECT_TRIES):
        with suppress(KafkaError):
            return await request()
        await asyncio.sleep(0.5)
    return await request()


class PartitionReader:
    """Reads ranges of one partition. Records lost to retention are an error, never skipped."""

    def __init__(self, settings: KafkaSettings, topic: Topic, partition: int) -> None:
        self._where = TopicPartition(settings.topic(topic), partition)
        self._consumer = committed_consumer(
            settings, auto_offset_reset="none", fetch_max_wait_ms=10
        )
        self._life = AsyncExitStack()
        self.position = 0
        """The offset that the last read has reached, past any transaction markers."""

    async def __aenter__(self) -> Self:
        await self._life.enter_async_context(started(self._consumer, self._where.topic))
        self._consumer.assign([self._where])
        self._consumer.seek(self._where, 0)
        self._consumer.pause(self._where)
        return self

    async def __aexit__(self, *error: Any) -> None:
        await self._life.aclose()

    async def end(self) -> int:
        """The offset below which every transaction has been decided."""
        return int((await self._consumer.end_offsets([self._where]))[self._where])

    async def bounds(self) -> tuple[int, int]:
        start = (await self._consumer.beginning_offsets([self._where]))[self._where]
        return start, await self.end()

    async def read(self, start: int, end: int) -> AsyncGenerator[list[ConsumerRecord], None]:
        """Batches of records, from `start` until at least `end`."""
        self.position = start
        self._consumer.seek(self._where, start)
        self._consumer.resume(self._where)
        try:
            while self.position < end:
                batches = await self._consumer.getmany(timeout_ms=_POLL_MS)
                self.position = await self._consumer.position(self._where)
                if records := batches.get(self._where):
                    yield records
        except OffsetOutOfRangeError:
            raise DescentError(
                f"{self._where.topic} partition {self._where.partition} no longer has offset "
                f"{self.position}: it was lost to retention, or the topic was deleted"
            ) from None
        finally:
            if self._consumer.assignment():
                self._consumer.pause(self._where)


async def read_all(
    settings: KafkaSettings, topic: Topic, partition: int, key: bytes | None = None
) -> AsyncGenerator[ConsumerRecord, None]:
    """What the partition holds now, with one key or with any."""
    async with PartitionReader(settings, topic, partition) as reader:
        async for batch in reader.read(*await reader.bounds()):
            for record in batch:
                if key is None or record.key == key:
                    yield record


async def group_offset(settings: KafkaSettings, group: str, topic: Topic, partition: int) -> int:
    """The offset that a group has committed, or 0."""
    async with started(committed_consumer(settings, group_id=group)) as consumer:
        return await consumer.committed(TopicPartition(settings.topic(topic), partition)) or 0
