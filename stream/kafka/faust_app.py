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
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, StreamT
from faust.types.tuples import Message

from stream.kafka.connection import retry
from stream.kafka.settings import KafkaSettings
from stream.kafka.tenure import group_member
from stream.kafka.workarounds import Consumer


class ConsumerApp(faust.App):
    """An app that only consumes, and does so through our own `Consumer`.

    Faust's would read uncommitted records, and it has no setting for that.
    """

    logger = logging.getLogger("faust.app")
    settings: KafkaSettings
    member: Consumer | None = None

    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc,valid-type]
        enable_kafka_producer = False

    async def on_first_start(self) -> None:
        """Faust would make folders for Tables here."""

    async def keep_alive(self) -> None:
        if self.member:
            await self.consumer._thread.call_thread(self.member.keep_alive)  # type: ignore[attr-defined]

    def _new_consumer(self) -> Any:
        app = self

        class Thread(driver.AIOKafkaConsumerThread):
            async def on_start(self) -> None:
                await retry(super().on_start)
                app.member = self._consumer

            def _create_worker_consumer(self, transport: Any) -> Consumer:
                return group_member(app.settings, "worker", max_poll_records=200)

        class Driver(driver.Consumer):
            def _new_consumer_thread(self) -> Thread:
                return Thread(self, loop=self.loop, beacon=self.beacon)

        self.transport.Consumer = Driver  # type: ignore[misc]
        return super()._new_consumer()


def build_app(
    settings: KafkaSettings,
    *,
    on_record: Callable[[Message], None],
    on_assigned: Callable[[set[int]], Awaitable[None]],
    on_revoked: Callable[[], Awaitable[None]],
) -> ConsumerApp:
    """Call this on the running event loop."""
    app = ConsumerApp(
        settings.group("worker"),
        broker=[f"kafka://{address}" for address in settings.broker.split(",")],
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
    app.settings = settings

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

    app: ConsumerApp
    place: TP

    def end(self) -> int:
        """The end of the committed records as of Faust's last fetch, or 0."""
        try:
            return (self.app.member and self.app.member.last_stable_offset(self.place)) or 0
        except (AssertionError, KafkaError):
            return 0

    async def skip_to(self, offset: int) -> None:
        """Spare Faust the records below `offset`. If this fails, they merely come twice."""
        with suppress(Exception):
            await asyncio.wait_for(self.app.consumer.seek_wait({self.place: offset}), 1)
