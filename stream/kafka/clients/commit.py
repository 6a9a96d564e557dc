"""The one place that commits: all of a partition's records and offsets are published, or none."""

import asyncio
from collections.abc import Iterable, Mapping
from contextlib import suppress
from time import time
from typing import Any, Self, TypeAlias

from aiokafka import TopicPartition

from stream.kafka.clients.connection import RETRY_SECONDS, root_cause
from stream.kafka.clients.turns import give_way
from stream.kafka.clients.workarounds.for_aiokafka import Producer
from stream.kafka.settings import KafkaSettings, Role, Topic
from stream.kafka.topic_rules import BATCH_BYTES

KeyValue: TypeAlias = tuple[bytes | None, bytes]
"""A key and a value."""

_RECORDS_PER_BREAK = 256
_COMMIT_SECONDS = 60
_STOP_SECONDS = 3


class CommitError(Exception):
    """The commit may or may not have happened. Drop all state, and start again from the log."""


class Committer:
    """A partition's transactional producer.

    Entering it fences the partition's last owner, whose open transaction is then aborted.
    """

    def __init__(self, settings: KafkaSettings, role: Role, partition: int) -> None:
        self.last_offsets: dict[Topic, int] = {}
        """Of the newest record known in each topic. A write at or below one shows a lost tail."""
        self._settings = settings
        self._group = settings.group(role)
        self._partition = partition
        self._producer = Producer(
            settings,
            transactional_id=f"{self._group}-{partition}",
            transaction_timeout_ms=_COMMIT_SECONDS * 1000,
            max_batch_size=BATCH_BYTES,
            retry_backoff_ms=20,
        )

    async def __aenter__(self) -> Self:
        try:
            async with asyncio.timeout(RETRY_SECONDS):
                await self._producer.start()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *error: Any) -> None:
        # With the broker away, `stop` retries for ever. The next owner will fence this producer.
        with suppress(Exception):
            await asyncio.wait_for(self._producer.stop(), _STOP_SECONDS)
        await self._producer.client.close()

    async def commit(
        self,
        records: Mapping[Topic, Iterable[KeyValue]],
        offsets: Mapping[Topic, int] | None = None,
    ) -> None:
        """Publish in one transaction."""
        try:
            async with asyncio.timeout(_COMMIT_SECONDS):
                await self._producer.begin_transaction()
                # Together, so that one request adds every topic to the transaction.
                await asyncio.gather(*(self._send(t, records[t]) for t in records))
                if offsets:
                    await self._producer.send_offsets_to_transaction(
                        {
                            TopicPartition(self._settings.topic(topic), self._partition): offset
                            for topic, offset in offsets.items()
                        },
                        self._group,
                    )
                await self._producer.commit_transaction()
        except Exception as error:
            raise CommitError(repr(root_cause(error))) from error

    async def _send(self, topic: Topic, records: Iterable[KeyValue]) -> None:
        stamp = int(time() * 1000)
        batch = self._producer.create_batch()
        for count, (key, value) in enumerate(records, 1):
            if count % _RECORDS_PER_BREAK == 0:
                await give_way()  # Encoding takes a while.
            if batch.append(timestamp=stamp, key=key, value=value) is None:
                await self._deliver(topic, batch)
                batch = self._producer.create_batch()
                batch.append(timestamp=stamp, key=key, value=value)
        if batch.record_count():
            await self._deliver(topic, batch)

    async def _deliver(self, topic: Topic, batch: Any) -> None:
        # `commit_transaction` waits for a batch but ignores its failure, so each is awaited here.
        name = self._settings.topic(topic)
        delivery = await self._producer.send_batch(batch, name, partition=self._partition)
        first = (await delivery).offset
        if first <= self.last_offsets.get(topic, -1):
            raise CommitError(f"{name} has lost records from offset {first} on")
        self.last_offsets[topic] = first + batch.record_count() - 1
