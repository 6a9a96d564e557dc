"""The oracle consumer: it reads costs and decisions, and publishes the competitive ratio."""

import asyncio
import logging
from typing import Any

from aiokafka import ConsumerRebalanceListener, TopicPartition

from stream.kafka.clients.cluster import check_coordinators
from stream.kafka.clients.reader import started
from stream.kafka.oracle.ratio_reports import Reporter
from stream.kafka.service.membership import Progress, cancel, group_member, keep_serving, poll_group
from stream.kafka.settings import KafkaSettings
from stream.kafka.topics import prepare_topics

log = logging.getLogger(__name__)

_STALL_SECONDS = 30


class Oracle(ConsumerRebalanceListener):  # type: ignore[misc]
    """A member of the oracle's group, with a `Reporter` for each partition that it is given."""

    def __init__(self, settings: KafkaSettings, time_limit: float, patience: float) -> None:
        self._settings, self._time_limit, self._patience = settings, time_limit, patience
        self._solver = asyncio.Lock()
        self._tasks: list[asyncio.Task[None]] = []
        self._progress: list[Progress] = []
        self._has_joined = False

    def problem(self) -> str | None:
        """Why the oracle is unhealthy, if it is."""
        if not self._has_joined:
            return "not in the consumer group"
        return next(filter(None, (each.problem(_STALL_SECONDS) for each in self._progress)), None)

    async def run(self, stop: asyncio.Event) -> None:
        """Serve until `stop` is set."""
        settings = self._settings
        await prepare_topics(settings)
        await check_coordinators(settings, "oracle")
        self._member = group_member(settings, "oracle")
        async with started(self._member):
            self._member.subscribe([settings.topic("costs")], listener=self)
            try:
                while not stop.is_set():
                    # Its partitions are paused, so this only shows the group that we are alive.
                    await poll_group(self._member.getmany(timeout_ms=200))
                    for task in self._tasks:
                        if task.done():
                            task.result()
            finally:
                await self.on_partitions_revoked([])
                log.info("oracle stopped")

    async def on_partitions_assigned(self, assigned: list[TopicPartition]) -> None:
        self._member.pause(*assigned)
        numbers = sorted(place.partition for place in assigned)
        self._progress = [Progress(number) for number in numbers]
        for progress in self._progress:
            reporter = Reporter(
                self._settings, progress, self._time_limit, self._patience, self._solver
            )
            self._tasks.append(
                asyncio.create_task(keep_serving(self._settings, progress, reporter.serve))
            )
        self._has_joined = True
        log.info("oracle ready", extra={"partitions": numbers})

    async def on_partitions_revoked(self, revoked: Any) -> None:
        tasks, self._tasks, self._has_joined = self._tasks, [], False
        await asyncio.gather(*map(cancel, tasks))
