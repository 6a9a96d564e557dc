"""The oracle's work on one partition: every finished auction gets exactly one report.

Only offsets are held in memory. The committed offsets never pass the first record of an auction
that has no report, so a restart finds it again.
"""

import asyncio
import logging
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from math import inf
from time import monotonic

from aiokafka import ConsumerRecord, TopicPartition

from stream.events.codec import encode
from stream.kafka import metrics
from stream.kafka.judge import judge
from stream.kafka.reader import (
    PartitionReader,
    group_offset,
    read_all,
    started,
)
from stream.kafka.settings import KafkaSettings, Topic
from stream.kafka.tenure import Progress
from stream.kafka.transaction import Committer
from stream.kafka.workarounds import Consumer

log = logging.getLogger(__name__)

_SOURCES: tuple[Topic, ...] = ("costs", "decisions")
_LAG_SECONDS = 2
_RESULT = b'{"type":"result"'  # How the worker's results begin, so decisions need no parsing.


@dataclass
class Case:
    """Where an auction's records lie."""

    first: dict[Topic, int] = field(default_factory=dict)
    last: dict[Topic, int] = field(default_factory=dict)
    finished: bool = False
    heard_at: float = 0.0
    found_incomplete: bool = False


@dataclass
class Docket:
    settings: KafkaSettings
    progress: Progress
    time_limit: float
    patience: float
    """How long to wait for costs after the last sign of life."""
    solver: asyncio.Lock

    async def serve(self) -> None:
        settings, partition = self.settings, self.progress.partition
        async with (
            Committer(settings, "oracle", partition) as committer,
            started(Consumer(settings, auto_offset_reset="earliest")) as consumer,
        ):
            self._reported = {r.key async for r in read_all(settings, "reports", partition)}
            self._cases: dict[bytes, Case] = {}
            group = settings.group("oracle")
            self._read = {t: await group_offset(settings, group, t, partition) for t in _SOURCES}
            places = {TopicPartition(settings.topic(t), partition): t for t in _SOURCES}
            consumer.assign(list(places))
            for place, topic in places.items():
                consumer.seek(place, self._read[topic])
            costs = next(iter(places))
            while True:
                for place, records in (await consumer.getmany(timeout_ms=200)).items():
                    self._note(places[place], records)
                    self.progress.note()
                due = [key for key, case in self._cases.items() if self._is_due(case)]
                if not due and monotonic() - self.progress.at < _LAG_SECONDS:
                    continue
                written = await consumer.high_watermarks(places)
                behind = [p for p in places if await consumer.position(p) < written[p]]
                if due and costs not in behind:
                    self.progress.at = inf  # The solver has a time limit of its own.
                    try:
                        await self._hear(due[0], committer)
                    finally:
                        self.progress.note()
                elif behind:
                    self.progress.cause = f"a transaction may be open on {behind[0].topic}"
                else:
                    self.progress.note()

    def _note(self, topic: Topic, records: list[ConsumerRecord]) -> None:
        now = monotonic()
        for record in records:
            if record.key and record.value and record.key not in self._reported:
                case = self._cases.get(record.key) or self._cases.setdefault(record.key, Case())
                case.first.setdefault(topic, record.offset)
                case.last[topic], case.heard_at = record.offset, now
                if topic == "costs":
                    case.found_incomplete = False
                elif record.value.startswith(_RESULT):
                    case.finished = True
        self._read[topic] = records[-1].offset + 1

    def _is_due(self, case: Case) -> bool:
        worth_trying = "costs" in case.first and not case.found_incomplete
        return case.finished and (worth_trying or self._is_out_of_patience(case))

    def _is_out_of_patience(self, case: Case) -> bool:
        return monotonic() - case.heard_at > self.patience

    async def _hear(self, key: bytes, committer: Committer) -> None:
        case, auction = self._cases[key], key.decode()
        final = self._is_out_of_patience(case)
        async with self.solver:
            costs, decisions = (self._values(key, topic) for topic in _SOURCES)
            report = await judge(auction, costs, decisions, self.time_limit)
        if report.opt is None and not final:
            case.found_incomplete = True
            return

        del self._cases[key]
        offsets = {
            topic: min([read, *(c.first[topic] for c in self._cases.values() if topic in c.first)])
            for topic, read in self._read.items()
        }
        await committer.commit({"reports": [(key, encode(report))]}, offsets)
        self._reported.add(key)
        metrics.OUTPUTS.labels("reports").inc()
        log.info("report published", extra={"auction": auction, "problems": len(report.problems)})

    async def _values(self, key: bytes, topic: Topic) -> AsyncIterator[bytes]:
        case = self._cases[key]
        if topic not in case.first:
            return
        async with PartitionReader(self.settings, topic, self.progress.partition) as reader:
            async for batch in reader.read(case.first[topic], case.last[topic] + 1):
                if values := [r.value for r in batch if r.key == key and r.value]:
                    yield b"\n".join(values)
