"""Applies Kafka's records to the view.

Readers share the one connection, so they see a record as soon as it is applied. `save` commits the
rows together with the positions in Kafka, so a gateway that is killed goes on from there.
"""

import json
import logging
from asyncio import Event
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple
from weakref import WeakValueDictionary
from zlib import crc32

from aiokafka import ConsumerRecord, TopicPartition
from pydantic import TypeAdapter

from stream.errors import DescentError, InputError
from stream.events import Amend, Arrival, Decision, Offer, Open, Output, Reject, Response
from stream.events.codec import decode_output, encode
from stream.gateway.records import Invitation, decode_record
from stream.gateway.view.database import empty, open_database
from stream.gateway.view.queries import BUYER, Queries
from stream.kafka.history.lookup import events_in
from stream.kafka.history.output_check import OutputCheck
from stream.kafka.history.totals import Totals
from stream.kafka.settings import GatewayTopic, Topic
from stream.money import parse_money

log = logging.getLogger(__name__)

_CACHED_SUMMARIES = 1_000


class Position(NamedTuple):
    """A record's offset, and enough of its content to know it again."""

    offset: int
    checksum: int

    @classmethod
    def of(cls, record: ConsumerRecord) -> "Position":
        return cls(record.offset, crc32(b"%d %b" % (record.timestamp, record.value or b"")))


@dataclass
class Summary:
    """All that is known of one auction as a whole."""

    totals: Totals
    check: OutputCheck
    started: float | None = None
    """In Unix seconds. None while nothing but rejects bears its id."""
    latest: float = 0.0
    """The time of its last offer, decision or result."""
    fault: str | None = None
    """Why its outputs cannot be trusted. Once there is a fault, no more of them are applied."""


_SUMMARY = TypeAdapter(Summary)


class View(Queries):
    """The view in `folder`, which is created if it is not there."""

    def __init__(self, folder: Path) -> None:
        self._database = open_database(folder, json.dumps(_SUMMARY.json_schema()))
        super().__init__(self._database)
        self._summaries: dict[str, Summary] = {}
        self._unsaved: set[str] = set()
        self._awaited: WeakValueDictionary[tuple[str, str], Event] = WeakValueDictionary()

    def close(self) -> None:
        """Whatever was applied since the last `save` is dropped, to be read again."""
        self._database.close()

    def clear(self) -> None:
        self._summaries, self._unsaved = {}, set()
        empty(self._database)

    def save(self) -> None:
        self._write_summaries()
        self._database.commit()
        if len(self._summaries) > _CACHED_SUMMARIES:
            self._summaries.clear()

    def positions(self) -> dict[TopicPartition, Position]:
        rows = self._run("SELECT * FROM positions")
        return {TopicPartition(*row[:2]): Position(*row[2:]) for row in rows}

    def summary(self, auction: str) -> Summary:
        if auction not in self._summaries:
            row = self._run("SELECT summary FROM auctions WHERE id = ?", (auction,)).fetchone()
            blank = Summary(Totals(auction, None), OutputCheck(auction))
            summary = self._summaries[auction] = _SUMMARY.validate_json(row[0]) if row else blank
            summary.totals.opening = self.terms(auction).current
        return self._summaries[auction]

    def auctions(self, after: str | None, limit: int) -> list[Summary]:
        """The newest first, from the one that follows the auction `after`."""
        self._write_summaries()
        rows = self._run(
            "SELECT id FROM auctions WHERE started IS NOT NULL AND (:after IS NULL OR "
            "(started, id) < (SELECT started, id FROM auctions WHERE id = :after)) "
            "ORDER BY started DESC, id DESC LIMIT :limit",
            {"after": after, "limit": limit},
        )
        return [self.summary(auction) for (auction,) in rows.fetchall()]

    def next_output(self, auction: str, agent: str) -> Event:
        """An event that is set by the agent's next offer or decision."""
        return self._awaited.setdefault((auction, agent), Event())

    def apply(self, topic: Topic | GatewayTopic, records: Sequence[ConsumerRecord]) -> None:
        """Take the next records of one partition."""
        takers = {"invitations": self._take_invitation, "input": self._take_input}
        take = takers.get(topic, self._take_output)
        for record in records:
            take(record)
        last = records[-1]
        self._insert("positions", last.topic, last.partition, *Position.of(last))

    def _take_invitation(self, kafka_record: ConsumerRecord) -> None:
        try:
            record = decode_record(kafka_record.value or b"")
        except InputError as error:
            where = {"offset": kafka_record.offset, "cause": str(error)}
            log.warning("skipped a record of the invitations topic", extra=where)
            return
        if not isinstance(record, Invitation):
            self._insert("descriptions", record.auction, encode(record))
            return
        key = record.arrival.auction, record.arrival.agent
        first = self.invitation(*key) or record
        if first.salt == record.salt:
            record = first.model_copy(update={"digest": record.digest})
            self._insert("invitations", *key, record.salt, record.digest, encode(record))

    def _take_input(self, record: ConsumerRecord) -> None:
        for line, event in events_in(record):
            about = record.partition, record.offset, line, record.timestamp / 1000, event.type
            if type(event) is Arrival and event.reserve is None:
                self._insert("inputs", event.auction, event.agent, *about, None)
            elif type(event) is Response:
                self._insert("inputs", event.auction, event.agent, *about, event.accept)
            elif type(event) is Open or type(event) is Amend:
                self._insert("inputs", event.auction, BUYER, *about, encode(event))
                self._read_terms(event.auction)

    def _take_output(self, record: ConsumerRecord) -> None:
        auction = (record.key or b"").decode(errors="replace")
        summary = self._changing(auction)
        if summary.fault:
            return
        try:
            event = decode_output(record.value or b"")
            if isinstance(event, Reject) and not summary.check.last_seq["rejects"]:
                summary.check.last_seq["rejects"] = event.seq - 1  # Retention may have the rest.
            summary.check.take(event)
        except DescentError as error:
            summary.fault = str(error)
            summary.started = summary.started or record.timestamp / 1000
            log.error("an auction's outputs are unsound", extra={"cause": summary.fault})
            return
        summary.totals.take(event)
        if isinstance(event, Reject):
            self._take_reject(event)
        else:
            self._take_step(summary, event, record.timestamp / 1000)

    def _take_reject(self, reject: Reject) -> None:
        place = reject.partition, reject.offset, reject.line
        self._insert("rejects", *place, reject.cause)
        key = "(auction, agent, partition, offset, line) = (?, ?, ?, ?, ?)"
        found = self._run(f"SELECT 1 FROM inputs WHERE {key}", (reject.auction, BUYER, *place))
        if found.fetchone():
            self._read_terms(str(reject.auction))

    def _take_step(self, summary: Summary, event: Output, time: float) -> None:
        summary.started, summary.latest = summary.started or time, max(summary.latest, time)
        if not isinstance(event, Offer | Decision):
            return
        key = event.auction, event.agent
        price = None if event.price is None else parse_money(event.price)
        if isinstance(event, Offer):
            self._insert("offers", *key, price, event.expiry and event.expiry.isoformat())
        else:
            self._insert("decisions", *key, event.seq, event.outcome, price, time)
        if awaited := self._awaited.pop(key, None):
            awaited.set()

    def _read_terms(self, auction: str) -> None:
        summary, terms = self._changing(auction), self.terms(auction)
        summary.totals.opening, summary.check.budget = terms.current, terms.highest_budget
        if terms.opening or not summary.latest:
            summary.started = terms.opened

    def _changing(self, auction: str) -> Summary:
        self._unsaved.add(auction)
        return self.summary(auction)

    def _write_summaries(self) -> None:
        for auction in self._unsaved:
            summary = self._summaries[auction]
            # The terms can be large, and have a table of their own.
            stored = replace(summary, totals=replace(summary.totals, opening=None))
            self._insert("auctions", auction, summary.started, _SUMMARY.dump_json(stored))
        self._unsaved.clear()

    def _insert(self, table: str, *row: object) -> None:
        self._run(f"INSERT OR REPLACE INTO {table} VALUES ({', '.join('?' * len(row))})", row)
