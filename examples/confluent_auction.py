"""An auction from plain JSON with confluent-kafka. It imports nothing of repeated-descent."""

import json
import os
import uuid
from decimal import Decimal

from confluent_kafka import Consumer, Producer

BROKER = os.environ.get("DESCENT_BROKER", "127.0.0.1:9092")
PREFIX = os.environ.get("DESCENT_PREFIX", "descent")
AUCTION = f"couriers-{uuid.uuid4().hex[:8]}"
SELLERS = {"w17": (["north", "harbour"], Decimal(15)), "w18": (["harbour", "east"], Decimal(12))}

# librdkafka's default partitioner would put the key where no worker looks for it.
producer = Producer({"bootstrap.servers": BROKER, "partitioner": "murmur2_random"})
consumer = Consumer(
    {
        "bootstrap.servers": BROKER,
        "group.id": AUCTION,
        "isolation.level": "read_committed",
        "auto.offset.reset": "earliest",
    }
)


def send(kind: str, **fields: object) -> None:
    event = {"type": kind, "auction": AUCTION, **fields}
    producer.produce(f"{PREFIX}.input", key=AUCTION, value=json.dumps(event))
    producer.flush()


send("open", budget="100", agents=2, valuation="coverage", mechanism="fixed-rate", rate="10")
for agent, (covers, _) in SELLERS.items():
    send("arrival", agent=agent, covers=covers)

consumer.subscribe([f"{PREFIX}.{topic}" for topic in ("offers", "decisions", "rejects")])
while record := consumer.poll(timeout=60):
    if record.error() or record.key() != AUCTION.encode():
        continue
    event = json.loads(record.value())
    if event["type"] == "offer":
        _, cost = SELLERS[event["agent"]]
        send("response", agent=event["agent"], accept=Decimal(event["price"]) >= cost)
    elif event["type"] in ("result", "reject"):
        print(json.dumps(event))
        break
consumer.close()
