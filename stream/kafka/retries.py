"""Retries a request through Kafka's passing faults, and bounds the time that this may take."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import TypeVar

from aiokafka.errors import KafkaError, KafkaTimeoutError

from stream.errors import DescentError
from stream.kafka.settings import KafkaSettings

T = TypeVar("T")

TIMEOUT_SECONDS = 30.0
_RETRY_SECONDS = 0.2


@asynccontextmanager
async def answered_within(seconds: float | None, settings: KafkaSettings) -> AsyncIterator[None]:
    """A time limit on requests that would be repeated for as long as the broker is away."""
    try:
        async with asyncio.timeout(seconds):
            yield
    except (TimeoutError, KafkaError) as error:
        if isinstance(error, KafkaError) and not _is_passing(error):
            raise
        raise DescentError(
            f"Kafka at {settings.broker} did not answer in time. "
            "A retry is safe: an event that is sent twice counts once"
        ) from error


async def retrying(request: Callable[[], Awaitable[T]]) -> T:
    """Repeat the request until Kafka grants or refuses it."""
    while True:
        try:
            return await request()
        except KafkaError as error:
            if not _is_passing(error):
                raise
        await asyncio.sleep(_RETRY_SECONDS)


def _is_passing(error: KafkaError) -> bool:
    return error.retriable or isinstance(error, KafkaTimeoutError)
