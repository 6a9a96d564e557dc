"""Joins a consumer group, and keeps each partition served through Kafka's passing faults."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from time import monotonic
from typing import Any

from aiokafka.errors import KafkaError

from stream.kafka.clients.commit import CommitError
from stream.kafka.clients.connection import raise_if_permanent
from stream.kafka.clients.workarounds.for_aiokafka import Consumer
from stream.kafka.service import metrics
from stream.kafka.settings import KafkaSettings, Role

log = logging.getLogger(__name__)


class Progress:
    """When a partition last moved or was seen to have no lag, and what has held it up since."""

    def __init__(self, partition: int) -> None:
        self.partition = partition
        self.note()

    def note(self) -> None:
        self.at = monotonic()
        self.cause = "it has lag, or cannot learn its lag"

    def problem(self, stall_seconds: float) -> str | None:
        if (seconds := monotonic() - self.at) <= stall_seconds:
            return None
        return f"partition {self.partition} has made no progress for {seconds:.0f} s: {self.cause}"


def group_member(settings: KafkaSettings, role: Role, **options: Any) -> Consumer:
    """A consumer in the role's group. It leaves if its service hangs for ten sessions."""
    return Consumer(
        settings,
        group_id=settings.group(role),
        auto_offset_reset="earliest",
        session_timeout_ms=int(settings.session_seconds * 1000),
        max_poll_interval_ms=int(settings.session_seconds * 10_000),
        heartbeat_interval_ms=int(_heartbeat_seconds(settings) * 1000),
        rebalance_timeout_ms=30_000,
        metadata_max_age_ms=5000,
        **options,
    )


async def keep_serving(
    settings: KafkaSettings, progress: Progress, serve: Callable[[], Awaitable[None]]
) -> None:
    """Run `serve` until cancelled, starting it afresh from the log after each fault.

    A fenced process may be the old owner, or the rightful one fenced by a straggler. The pause
    lets a heartbeat tell which: the old owner is revoked, and so cancelled, before it tries again.
    """
    task = asyncio.current_task()
    assert task is not None
    while True:
        try:
            await serve()
        except (CommitError, KafkaError, TimeoutError, ConnectionError) as error:
            raise_if_permanent(error)
            metrics.RECOVERIES.inc()
            progress.cause = cause = repr(error)
            log.warning(
                "partition dropped", extra={"partition": progress.partition, "cause": cause}
            )
        if task.cancelling():  # A client's clean-up can turn a cancellation into its own error.
            raise asyncio.CancelledError
        await asyncio.sleep(2 * _heartbeat_seconds(settings))


async def cancel(task: "asyncio.Task[object]") -> None:
    """Cancel a task until it is done: aiokafka swallows a cancellation in places."""
    while not task.done():
        task.cancel()
        await asyncio.wait([task], timeout=5)


async def poll_group(poll: Awaitable[object]) -> None:
    """Await a group member's poll. A refusal stops the service, and any other error is logged."""
    try:
        await poll
    except KafkaError as error:
        raise_if_permanent(error)
        log.warning("the consumer group reported an error", extra={"cause": repr(error)})


def _heartbeat_seconds(settings: KafkaSettings) -> float:
    return min(1.0, settings.session_seconds / 4)
