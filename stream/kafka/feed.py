"""Follows one auction's events as they are committed."""

from collections.abc import AsyncGenerator, Mapping

from aiokafka import TopicPartition

from stream.kafka.reader import PartitionReader, committed_consumer, started
from stream.kafka.settings import KafkaSettings, Topic

_POLL_MS = 500


async def follow(
    settings: KafkaSettings, partition: int, auction: str, starts: Mapping[Topic, int]
) -> AsyncGenerator[list[bytes], None]:
    """The auction's records in these topics, a fetch at a time and without end.

    An empty list comes when nothing is new, so that the caller can keep a deadline.
    """
    key = auction.encode()
    places = {TopicPartition(settings.topic(topic), partition): starts[topic] for topic in starts}
    consumer = committed_consumer(settings, auto_offset_reset="earliest")
    async with started(consumer, *(place.topic for place in places)):
        consumer.assign(list(places))
        for place, start in places.items():
            consumer.seek(place, start)
        while True:
            batches = await consumer.getmany(timeout_ms=_POLL_MS)
            yield [r.value for place in places for r in batches.get(place, ()) if r.key == key]


async def end_of(settings: KafkaSettings, topic: Topic, partition: int) -> int:
    """Where to start, so as to see only what comes from now on."""
    async with PartitionReader(settings, topic, partition) as reader:
        return await reader.end()
