"""A Faust app that owns consumption and group membership, and commits nothing.

Faust's Tables and its `exactly_once` both repeat outputs after a crash, so neither is used.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from time import monotonic
from typing import Any

import faust
from aiokafka.errors import KafkaError
from faust.transport.drivers import aiokafka as driver
from faust.types import TP

from stream.kafka.clients.connection import retry
from stream.kafka.clients.workarounds.for_aiokafka import Consumer
from stream.kafka.settings import KafkaSettings

_FETCH_SECONDS = 0.004
"""The least time between fetches. It is under a commit's, so more of them would only cost work."""


class ConsumerApp(faust.App):
    """An app that only consumes, through the `Consumer` that `new_member` makes.

    Faust's own would read uncommitted records, and it has no setting for that. Each message's
    value is a list of a partition's records, all that one fetch brought: Faust takes thirty times
    as long to pass a message on as an auction does to apply it. Make the app on the running loop.
    """

    logger = logging.getLogger("faust.app")  # Or Faust's messages would count as this module's.
    member: Consumer | None = None

    def __init__(
        self,
        settings: KafkaSettings,
        new_member: Callable[[], Consumer],
        on_assigned: Callable[[set[int]], Awaitable[None]],
        on_revoked: Callable[[], Awaitable[None]],
    ) -> None:
        super().__init__(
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
        self._new_member = new_member

        async def assigned(sender: Any, /, *given: Any, **details: Any) -> None:
            await on_assigned({partition for _, partition in given[0]})

        async def revoked(sender: Any, /, *given: Any, **details: Any) -> None:
            await on_revoked()

        self.on_partitions_assigned.connect(assigned)
        self.on_partitions_revoked.connect(revoked)

    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc,valid-type]
        enable_kafka_producer = False

    async def on_first_start(self) -> None:
        """Faust would make folders for Tables here."""

    async def keep_alive(self) -> None:
        """`Consumer.keep_alive`, on the thread where Faust runs it."""
        if self.member:
            await self.consumer._thread.call_thread(self.member.keep_alive)  # type: ignore[attr-defined]

    def _new_consumer(self) -> Any:
        app = self

        class Thread(driver.AIOKafkaConsumerThread):
            logger = driver.AIOKafkaConsumerThread.logger

            async def on_start(self) -> None:
                await retry(super().on_start)
                app.member = self._consumer

            def _create_worker_consumer(self, transport: Any) -> Consumer:
                return app._new_member()

        class Driver(driver.Consumer):
            logger = driver.Consumer.logger
            _next_fetch = 0.0

            def _new_consumer_thread(self) -> Thread:
                return Thread(self, loop=self.loop, beacon=self.beacon)

            async def _getmany(self, *given: Any, **options: Any) -> Any:
                await asyncio.sleep(max(0, self._next_fetch - monotonic()))
                fetched = await super()._getmany(*given, **options)
                self._next_fetch = monotonic() + _FETCH_SECONDS
                return {
                    place: [replace(records[-1], key=None, value=records, headers=())]
                    for place, records in fetched.items()
                }

        self.transport.Consumer = Driver  # type: ignore[misc]
        return super()._new_consumer()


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
