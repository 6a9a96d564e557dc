"""The Faust app: it owns consumption and group membership, and commits nothing.

Faust's Tables and its `exactly_once` both repeat outputs after a crash, so neither is used.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import faust
from aiokafka.errors import KafkaError
from faust.types import TP, StreamT
from faust.types.auth import CredentialsT
from faust.types.tuples import Message

from stream.kafka.headers import tolerate_any_header
from stream.kafka.settings import KafkaSettings
from stream.kafka.tenure import heartbeat_seconds


class _ConsumerOnly(faust.App):
    logger = logging.getLogger("faust.app")

    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc,valid-type]
        enable_kafka_producer = False

    async def on_first_start(self) -> None:
        """Faust would make folders for Tables here."""


def build_app(
    settings: KafkaSettings,
    *,
    on_record: Callable[[Message], None],
    on_assigned: Callable[[set[int]], Awaitable[None]],
    on_revoked: Callable[[], Awaitable[None]],
) -> faust.App:
    """Call this on the running event loop."""
    tolerate_any_header()
    app = _ConsumerOnly(
        settings.group("worker"),
        broker=[f"kafka://{address}" for address in settings.broker.split(",")],
        broker_credentials=_credentials(settings),
        broker_session_timeout=settings.session_seconds,
        broker_heartbeat_interval=heartbeat_seconds(settings),
        broker_max_poll_records=200,
        broker_rebalance_timeout=30,
        broker_request_timeout=settings.session_seconds + 35,
        consumer_auto_offset_reset="earliest",
        consumer_metadata_max_age_ms=5000,
        env={},  # Or variables such as BROKER_URL would win over these arguments.
        key_serializer="raw",
        value_serializer="raw",
        stream_wait_empty=False,
        stream_recovery_delay=0,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )
    # Faust has no setting for the isolation level: its consumer reads committed records only when
    # this is true. Setting it here, and not `exactly_once`, leaves Faust's own transactions off.
    app.consumer.in_transaction = True

    @app.agent(app.topic(settings.topic("input"), acks=False))
    async def auctions(stream: StreamT[bytes]) -> None:
        async for event in stream.events():
            on_record(event.message)

    async def assigned(sender: Any, /, *given: Any, **details: Any) -> None:
        await on_assigned({partition for _, partition in given[0]})

    async def revoked(sender: Any, /, *given: Any, **details: Any) -> None:
        await on_revoked()

    app.on_partitions_assigned.connect(assigned)
    app.on_partitions_revoked.connect(revoked)
    return app


@dataclass(frozen=True)
class Cursor:
    """Faust's place in one partition. A rebalance may take it away, and then nothing is known."""

    app: faust.App
    place: TP

    def end(self) -> int:
        """The end of the committed records as of Faust's last fetch, or 0."""
        try:
            return self.app.consumer.highwater(self.place) or 0
        except (AssertionError, KafkaError):
            return 0

    async def skip_to(self, offset: int) -> None:
        """Spare Faust the records below `offset`. If this fails, they merely come twice."""
        with suppress(Exception):
            await asyncio.wait_for(self.app.consumer.seek_wait({self.place: offset}), 1)


def _credentials(settings: KafkaSettings) -> CredentialsT | None:
    context = settings.ssl_context()
    if settings.password is None:
        return faust.SSLCredentials(context) if context else None
    return faust.SASLCredentials(
        username=settings.username,
        password=settings.password.get_secret_value(),
        mechanism=settings.sasl_mechanism,
        ssl_context=context,
    )
