"""The one place that commits: all of a partition's records and offsets are published, or none."""

import asyncio
from collections.abc import Iterable, Mapping
from contextlib import suppress
from time import time
from typing import Any, Literal, Self, TypeAlias

from aiokafka import AIOKafkaProducer, TopicPartition, errors

from stream.errors import DescentError
from stream.kafka.settings import KafkaSettings, Topic

Record: TypeAlias = tuple[bytes | None, bytes]
"""A key and a value."""

_BATCH_BYTES = 900_000
_COMMIT_SECONDS = 60
_STOP_SECONDS = 3
_REFUSALS = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
    errors.ClusterAuthorizationFailedError,
    errors.MessageSizeTooLargeError,
)


class CommitError(Exception):
    """The commit may or may not have happened. Drop all state, and start again from the log."""


def raise_if_permanent(error: BaseException) -> None:
    """Trying again cannot mend a missing permission or a broker's limit."""
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, _REFUSALS):
            raise DescentError(f"Kafka refused: {cause}. Check the ACLs and limits") from error
        cause = cause.__cause__


class Committer:
    """Entering it fences the partition's last owner, whose open transaction is then aborted."""

    def __init__(
        self, settings: KafkaSettings, role: Literal["worker", "oracle"], partition: int
    ) -> None:
        self._settings = settings
        self._group = settings.group(role)
        self._partition = partition
        self._producer = AIOKafkaProducer(
            **settings.client_options(),
            transactional_id=f"{self._group}-{partition}",
            transaction_timeout_ms=_COMMIT_SECONDS * 1000,
            max_batch_size=_BATCH_BYTES,
            retry_backoff_ms=20,
        )

    async def __aenter__(self) -> Self:
        try:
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
        records: Mapping[Topic, Iterable[Record]],
        offsets: Mapping[Topic, int] | None = None,
    ) -> dict[Topic, int]:
        """Publish in one transaction, and return the offset of each topic's last batch."""
        try:
            async with asyncio.timeout(_COMMIT_SECONDS):
                await self._producer.begin_transaction()
                # Together, so that one request adds every topic to the transaction.
                sent = await asyncio.gather(*(self._send(t, records[t]) for t in records))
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
            raise CommitError(repr(error)) from error
        return dict(zip(records, sent, strict=True))

    async def _send(self, topic: Topic, records: Iterable[Record]) -> int:
        stamp, last = int(time() * 1000), -1
        batch = self._producer.create_batch()
        for key, value in records:
            if batch.append(timestamp=stamp, key=key, value=value) is None:
                await self._deliver(topic, batch)
                batch = self._producer.create_batch()
                batch.append(timestamp=stamp, key=key, value=value)
        if batch.record_count():
            last = await self._deliver(topic, batch)
        return last

    async def _deliver(self, topic: Topic, batch: Any) -> int:
        # `commit_transaction` waits for a batch but ignores its failure, so each is awaited here.
        name = self._settings.topic(topic)
        delivery = await self._producer.send_batch(batch, name, partition=self._partition)
        return int((await delivery).offset)
