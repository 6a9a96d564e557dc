"""A bare aiokafka loop: one transaction for each fetch, with no mechanism and no checkpoint.

It writes as many records as ReD does, of the same shape: a decision for each arrival, and an offer
for each in an auction's second half. The mode is the second argument:

- `json` parses each input and serialises each output;
- `copy` does neither, and writes constant bytes;
- `echo` writes an offer for each arrival and nothing else.
"""

import asyncio
import json
import sys

from aiokafka import AIOKafkaProducer

from stream.kafka.clients.workarounds.for_aiokafka import Consumer
from stream.kafka.settings import KafkaSettings

OFFER = {"type": "offer", "version": 1, "auction": "a", "seq": 500_000, "agent": "a500000"}
OFFER |= {"position": 500_000, "price": "1.234567", "expiry": None}
DECISION = OFFER | {"type": "decision", "outcome": "declined", "reason": None, "track": 1}
DECISION |= {"threshold": 1250000.0, "kept": None, "gain": None}
OFFER_BYTES, DECISION_BYTES = json.dumps(OFFER).encode(), json.dumps(DECISION).encode()


def respond(record: bytes, counts: list[int], mode: str, offers: list, decisions: list) -> None:
    """`counts` is the auction's size and its arrivals so far."""
    for line in record.split(b"\n"):
        if not counts:
            counts += [json.loads(line)["agents"], 0]
            continue
        counts[1] += 1
        size, position = counts
        if mode == "copy":
            decisions.append(DECISION_BYTES)
            if position > size // 2:
                offers.append(OFFER_BYTES)
        else:
            about = {"agent": json.loads(line)["agent"], "seq": position, "position": position}
            if mode == "json":
                decisions.append(json.dumps(DECISION | about).encode())
            if mode == "echo" or position > size // 2:
                offers.append(json.dumps(OFFER | about).encode())
        if position == size:
            decisions.append(b'{"type": "result"}')


async def send(producer: AIOKafkaProducer, topic: str, record, values: list[bytes]) -> None:
    batch = producer.create_batch()
    for value in values:
        if batch.append(key=record.key, value=value, timestamp=record.timestamp) is None:
            await producer.send_batch(batch, topic, partition=record.partition)
            batch = producer.create_batch()
            batch.append(key=record.key, value=value, timestamp=record.timestamp)
    if values:
        await producer.send_batch(batch, topic, partition=record.partition)


async def main(settings: KafkaSettings, mode: str) -> None:
    group, auctions = settings.prefix, {}
    consumer = Consumer(
        settings,
        group_id=group,
        auto_offset_reset="earliest",
        session_timeout_ms=60_000,
        request_timeout_ms=90_000,
    )
    producer = AIOKafkaProducer(
        **settings.client_options(),
        transactional_id=group,
        max_batch_size=900_000,
        retry_backoff_ms=20,
    )
    async with consumer, producer:
        consumer.subscribe([settings.topic("input")])
        while True:
            for place, records in (await consumer.getmany(timeout_ms=1000)).items():
                async with producer.transaction():
                    for record in records:
                        offers, decisions = [], []
                        respond(
                            record.value,
                            auctions.setdefault(record.key, []),
                            mode,
                            offers,
                            decisions,
                        )
                        await send(producer, settings.topic("offers"), record, offers)
                        await send(producer, settings.topic("decisions"), record, decisions)
                    await producer.send_offsets_to_transaction(
                        {place: records[-1].offset + 1}, group
                    )


if __name__ == "__main__":
    asyncio.run(main(KafkaSettings(), sys.argv[2]))
