"""A payer who believes only the output topics, and shares no code or client with the product."""

import json
import time
from collections import defaultdict
from contextlib import ExitStack, closing
from decimal import Decimal
from threading import Event, Thread
from typing import NamedTuple

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, TopicPartition

TOPICS = ("offers", "decisions", "rejects")


def client_options(broker):
    """librdkafka would wait a minute for a frozen broker, and that would look like a stall."""
    return {
        "bootstrap.servers": broker,
        "socket.timeout.ms": 3000,
        "socket.connection.setup.timeout.ms": 3000,
        "topic.metadata.refresh.interval.ms": 1000,
        "reconnect.backoff.max.ms": 500,
        "log_level": 0,
    }


class Stall(NamedTuple):
    seconds: float
    partition: int
    began: float
    """In seconds since 1970, to find it in the logs."""


class Payer(ExitStack):
    """Reads each record as soon as it is committed, on a thread of its own."""

    def __init__(self, broker, prefix, partitions):
        super().__init__()
        self._broker = broker
        self._places = [(f"{prefix}.{t}", p) for t in TOPICS for p in range(partitions)]
        self._inputs = [(f"{prefix}.input", p) for p in range(partitions)]  # Only for `save`.
        self._records = defaultdict(list)
        self._moved, self._stalls, self._stopping = {}, [], Event()
        self.offers, self.decisions = defaultdict(list), defaultdict(list)
        self.results, self.rejects = defaultdict(list), defaultdict(list)

    def __enter__(self):
        thread = Thread(target=self._follow)
        thread.start()
        self.callback(thread.join)
        self.callback(self._stopping.set)
        return self

    def stalls(self):
        """Each wait of over a second for a partition's next decision, the longest first."""
        return sorted([*self._stalls, *map(self._stall, list(self._moved))], reverse=True)

    def owed(self, auction):
        """Each payment, as an agent and a price."""
        hires = (d for d in self.decisions[auction] if d["outcome"] == "hired")
        return [(hire["agent"], Decimal(hire["price"])) for hire in hires]

    def check(self, auction, budget):
        """Add up a finished auction's payments, against the budget that its buyer gave."""
        offers, decisions = self.offers[auction], self.decisions[auction]
        (result,) = self.results[auction]
        assert [o["seq"] for o in offers] == list(range(1, result["offers"] + 1)), auction
        numbers = [d["seq"] for d in decisions]
        numbers.insert(result["seq"] - 1, result["seq"])
        assert numbers == list(range(1, len(decisions) + 2)), auction
        assert len({d["agent"] for d in decisions}) == len(decisions), auction
        priced = [(d["agent"], d["price"]) for d in decisions if d["price"] is not None]
        assert sorted(priced) == sorted((o["agent"], o["price"]) for o in offers), auction
        paid = sum(price for _, price in self.owed(auction))
        assert paid == Decimal(result["spent"]) <= budget == Decimal(result["budget"]), result

    def check_nothing_changed(self):
        """What it read during the faults is what a new reader finds after them."""
        found, unfinished = defaultdict(list), set(self._places)
        with self._consumer(self._places, **{"enable.partition.eof": True}) as consumer:
            while unfinished:
                record = consumer.poll(60)
                assert record is not None, f"no end to {unfinished}"
                place = record.topic(), record.partition()
                if not record.error():
                    found[place].append((record.offset(), record.value()))
                elif record.error().code() == KafkaError._PARTITION_EOF:
                    unfinished.discard(place)
        for place in self._places:
            assert found[place] == self._records[place], f"{place} has changed since it was read"

    def save(self, folder):
        (folder / "stalls.log").write_text("".join(f"{stall}\n" for stall in self.stalls()))
        for (topic, partition), records in self._records.items():
            lines = (b"%d %s\n" % record for record in records)
            (folder / f"{topic}-{partition}.log").write_bytes(b"".join(lines))

    def _consumer(self, places, **options):
        consumer = Consumer(
            client_options(self._broker)
            | {"group.id": "payer", "enable.auto.commit": False, "fetch.wait.max.ms": 200}
            | {"isolation.level": "read_committed", "auto.offset.reset": "earliest", **options}
        )
        consumer.assign([TopicPartition(*place, OFFSET_BEGINNING) for place in places])
        return closing(consumer)

    def _follow(self):
        with self._consumer(self._places + self._inputs) as consumer:
            while not self._stopping.is_set():
                for record in consumer.consume(1000, 0.05):
                    if not record.error():
                        place = record.topic(), record.partition()
                        self._records[place].append((record.offset(), record.value()))
                        if place in self._places:
                            self._take(record)

    def _take(self, record):
        partition, event = record.partition(), json.loads(record.value())
        getattr(self, f"{event['type']}s")[event["auction"]].append(event)
        if event["type"] == "decision":
            if partition in self._moved and (stall := self._stall(partition)).seconds > 1:
                self._stalls.append(stall)
            self._moved[partition] = time.monotonic()

    def _stall(self, partition):
        seconds = time.monotonic() - self._moved[partition]
        return Stall(seconds, partition, time.time() - seconds)
