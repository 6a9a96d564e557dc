"""Keeps a partition served through Kafka's passing faults."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from aiokafka.errors import KafkaError

from stream.kafka import metrics
from stream.kafka.settings import KafkaSettings
from stream.kafka.transaction import CommitError, raise_if_permanent

log = logging.getLogger(__name__)


def heartbeat_seconds(settings: KafkaSettings) -> float:
    return min(1.0, settings.session_seconds / 4)


async def hold(
    settings: KafkaSettings, partition: int, serve: Callable[[], Awaitable[None]]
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
            log.warning("partition dropped", extra={"partition": partition, "cause": repr(error)})
        if task.cancelling():  # A client's clean-up can turn a cancellation into its own error.
            raise asyncio.CancelledError
        await asyncio.sleep(2 * heartbeat_seconds(settings))


async def end(task: "asyncio.Task[object]") -> None:
    """Cancel a task until it is done: aiokafka swallows a cancellation in places."""
    while not task.done():
        task.cancel()
        await asyncio.wait([task], timeout=5)
