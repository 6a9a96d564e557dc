"""The oracle consumer: it reads costs and decisions, and publishes the competitive ratio."""

import asyncio
import logging
from typing import Any

from aiokafka import ConsumerRebalanceListener, TopicPartition

from stream.kafka.docket import Docket
from stream.kafka.reader import committed_consumer, started
from stream.kafka.settings import KafkaSettings
from stream.kafka.tenure import end, heartbeat_seconds, hold
from stream.kafka.topics import prepare_topics

log = logging.getLogger(__name__)


class Oracle(ConsumerRebalanceListener):  # type: ignore[misc]
    """The group only shares out the partitions. Each partition's docket does its own reading."""

    def __init__(self, settings: KafkaSettings, time_limit: float, patience: float) -> None:
        self._settings, self._time_limit, self._patience = settings, time_limit, patience
        self._solver = asyncio.Lock()
        self._tasks: list[asyncio.Task[None]] = []
        self._has_joined = False

    def problem(self) -> str | None:
        """Why the oracle is unhealthy, if it is."""
        return None if self._has_joined else "not in the consumer group"

    async def run(self, stop: asyncio.Event) -> None:
        """Serve until `stop` is set."""
        settings = self._settings
        await prepare_topics(settings)
        self._member = committed_consumer(
            settings,
            group_id=settings.group("oracle"),
            session_timeout_ms=int(settings.session_seconds * 1000),
            heartbeat_interval_ms=int(heartbeat_seconds(settings) * 1000),
            rebalance_timeout_ms=30_000,
        )
        async with started(self._member):
            self._member.subscribe([settings.topic("costs")], listener=self)
            try:
                while not stop.is_set():
                    await self._member.getmany(timeout_ms=200)  # Paused: this shows we are alive.
                    for task in self._tasks:
                        if task.done():
                            task.result()
            finally:
                await self.on_partitions_revoked([])
                log.info("oracle stopped")

    async def on_partitions_assigned(self, assigned: list[TopicPartition]) -> None:
        self._member.pause(*assigned)
        numbers = sorted(place.partition for place in assigned)
        for number in numbers:
            docket = Docket(self._settings, number, self._time_limit, self._patience, self._solver)
            self._tasks.append(asyncio.create_task(hold(self._settings, number, docket.serve)))
        self._has_joined = True
        log.info("oracle ready", extra={"partitions": numbers})

    async def on_partitions_revoked(self, revoked: Any) -> None:
        tasks, self._tasks, self._has_joined = self._tasks, [], False
        await asyncio.gather(*map(end, tasks))
