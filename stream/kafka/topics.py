"""Creates the topics, and holds them to one partition count for good.

An auction lives on the partition that its id hashes to, with the same number in every topic. Under
another count its id would hash elsewhere and could open a second budget. So the first count is
written to the layout topic, where no later change to the others can touch it.
"""

import asyncio
import json
import logging
from typing import get_args

from aiokafka import AIOKafkaProducer, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.partitioner import murmur2

from stream.errors import DescentError
from stream.kafka.cluster import admin_client, check_connection
from stream.kafka.reader import PartitionReader
from stream.kafka.settings import KafkaSettings, Topic

log = logging.getLogger(__name__)

_TOPICS: tuple[Topic, ...] = get_args(Topic)
_KEEP_FOREVER = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
_COMPACT = {"cleanup.policy": "compact", "segment.bytes": str(64 * 2**20)}


def partition_of(key: bytes, partitions: int) -> int:
    """As Java's and aiokafka's producers choose it."""
    return int(murmur2(key) & 0x7FFFFFFF) % partitions


async def count_partitions(settings: KafkaSettings) -> int:
    """The partition count of a pipeline that a worker has already set up."""
    await check_connection(settings)
    async with admin_client(settings) as admin:
        counts = await _partition_counts(admin, settings)
    if "input" not in counts:
        raise DescentError(
            f"{settings.broker} has no topic {settings.topic('input')} that this user may see: "
            "start `descent worker` first, or check --prefix"
        )
    return counts["input"]


async def prepare_topics(settings: KafkaSettings) -> int:
    """Create what is missing, check what is there, and return the partition count."""
    await check_connection(settings)
    async with admin_client(settings) as admin:
        counts = await _partition_counts(admin, settings)
        if "input" not in counts:
            # Alone and first, so that processes which start together agree on one count.
            counts = await _create(admin, settings, {"input": settings.partitions})
        missing = {t: 1 if t == "layout" else counts["input"] for t in _TOPICS if t not in counts}
        if missing:
            await _create(admin, settings, missing)
        await _check_retention(admin, settings)
    await check_partitions(settings, counts["input"])
    partitions = await _first_count(settings, counts["input"])
    await check_partitions(settings, partitions)
    return partitions


async def check_partitions(settings: KafkaSettings, partitions: int) -> None:
    """Raise unless every topic still has this many partitions."""
    async with admin_client(settings) as admin:
        counts = await _partition_counts(admin, settings)
    for topic in _TOPICS:
        if (count := counts.get(topic)) is None:
            raise DescentError(f"the topic {settings.topic(topic)} was deleted")
        if topic != "layout" and count != partitions:
            raise DescentError(
                f"the partition count changed: {settings.topic(topic)} has {count}, but this "
                f"pipeline has {partitions}. Auctions would move and could be paid twice; "
                "use a new --prefix for another count"
            )


async def _partition_counts(
    admin: AIOKafkaAdminClient, settings: KafkaSettings
) -> dict[Topic, int]:
    # Asking for a topic by name could make the broker create it, with unsafe defaults.
    found = {topic["topic"]: len(topic["partitions"]) for topic in await admin.describe_topics()}
    return {t: found[settings.topic(t)] for t in _TOPICS if found.get(settings.topic(t))}


async def _create(
    admin: AIOKafkaAdminClient, settings: KafkaSettings, wanted: dict[Topic, int]
) -> dict[Topic, int]:
    replicas = settings.replication or min(3, len((await admin.describe_cluster())["brokers"]))
    durable = {"min.insync.replicas": str(replicas // 2 + 1 if replicas > 2 else 1)}
    response = await admin.create_topics(
        [
            NewTopic(
                settings.topic(topic),
                count,
                replicas,
                topic_configs=durable | (_COMPACT if topic == "checkpoints" else _KEEP_FOREVER),
            )
            for topic, count in wanted.items()
        ]
    )
    for name, code, *message in response.topic_errors:
        if code not in (errors.NoError.errno, errors.TopicAlreadyExistsError.errno):
            cause = (message and message[0]) or errors.for_code(code).__name__
            raise DescentError(f"cannot create the topic {name}: {cause}")
    for _ in range(300):
        counts = await _partition_counts(admin, settings)
        if counts.keys() >= wanted.keys():
            return counts
        await asyncio.sleep(0.1)
    raise DescentError(f"the topics {settings.prefix}.* were created but did not appear")


async def _check_retention(admin: AIOKafkaAdminClient, settings: KafkaSettings) -> None:
    names = [settings.topic("input"), settings.topic("checkpoints")]
    resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in names]
    for response in await admin.describe_configs(resources):
        for _, _, _, name, entries in response.resources:
            config = {key: value for key, value, *_ in entries}
            policy = config.get("cleanup.policy", "")
            if name == names[0] and "compact" in policy:
                raise DescentError(
                    f"{name} is compacted, which loses events; set cleanup.policy=delete"
                )
            if "delete" in policy and {config["retention.ms"], config["retention.bytes"]} != {"-1"}:
                log.warning("retention may delete records that are needed", extra={"topic": name})


async def _first_count(settings: KafkaSettings, partitions: int) -> int:
    async with PartitionReader(settings, "layout", 0) as reader:
        start, end = await reader.bounds()
        if start == end:
            async with AIOKafkaProducer(**settings.client_options(), acks="all") as producer:
                layout = json.dumps({"partitions": partitions}).encode()
                await producer.send_and_wait(settings.topic("layout"), layout, key=b"layout")
        records = [record async for batch in reader.read(start, start + 1) for record in batch]
    return int(json.loads(records[0].value)["partitions"])
