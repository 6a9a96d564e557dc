"""Every start checks every topic's settings, and names the topic and the setting at fault."""

import pytest
from aiokafka.admin import NewTopic
from confluent_kafka import admin as acls

from producers.client import Client
from stream import limits
from stream.errors import DescentError
from stream.kafka.clients.cluster import admin_client
from stream.kafka.clients.commit import Committer
from stream.kafka.clients.reader import read_all
from stream.kafka.local.broker import local_broker, local_cluster
from stream.kafka.settings import KafkaSettings
from stream.kafka.topic_rules import BATCH_BYTES, TOPICS
from stream.kafka.topics import prepare_topics
from tests.services import eventually

FOREVER = {"retention.ms": "-1", "retention.bytes": "-1"}


async def create(settings, configs, replicas=1):
    """Topics as an operator would make them, before the first worker starts."""
    topics = [
        NewTopic(settings.topic(topic), 1, replicas, topic_configs=FOREVER | config)
        for topic, config in configs.items()
    ]
    async with admin_client(settings) as admin:
        assert not any(code for _, code, *_ in (await admin.create_topics(topics)).topic_errors)


def warned(caplog, *, but=None):
    return {
        (name.partition(".")[2], record.setting)
        for record in caplog.records
        for name in getattr(record, "topics", ())
        if record.setting != but
    }


async def commit_full_batches(settings):
    async with Committer(settings, "worker", 0) as committer:
        await committer.commit({"decisions": [(b"k", bytes(50))] * 40_000})

    async def visible():  # The commit's marker reaches the topic after the commit returns.
        return [record async for record in read_all(settings, "decisions", 0)]

    assert len(await eventually(visible)) == 40_000


@pytest.mark.parametrize(
    ("topic", "setting", "value"),
    [
        ("input", "cleanup.policy", "compact"),
        ("decisions", "cleanup.policy", "compact"),
        ("offers", "cleanup.policy", "compact,delete"),
        ("checkpoints", "max.message.bytes", "524288"),
    ],
)
async def test_a_setting_that_loses_events_is_refused(settings, topic, setting, value):
    await create(settings, {topic: {setting: value}})
    with pytest.raises(DescentError, match=f"{setting}={value} on {settings.topic(topic)}:"):
        await prepare_topics(settings)


async def test_a_worker_names_every_refused_setting_in_one_line(settings, start):
    bad = {"decisions": {"cleanup.policy": "compact"}, "rejects": {"max.message.bytes": "1000"}}
    await create(settings, bad)
    line = start("worker", settings).last_words()
    assert f"cleanup.policy=compact on {settings.topic('decisions')}" in line
    assert f"max.message.bytes=1000 on {settings.topic('rejects')}" in line


async def test_a_weak_setting_is_a_warning(settings, caplog):
    weak = {
        "input": {"max.message.bytes": "524288"},
        "decisions": {"retention.ms": "604800000"},
        "checkpoints": {"cleanup.policy": "compact,delete", "retention.bytes": "1000000"},
        "costs": {"cleanup.policy": "compact"},
        "offers": {"min.insync.replicas": "2"},
    }
    await create(settings, weak)
    assert await prepare_topics(settings) == 1
    expected = {(topic, [*config][-1]) for topic, config in weak.items()}
    assert warned(caplog) >= {(topic, "replication.factor") for topic in weak}
    assert warned(caplog, but="replication.factor") == expected


async def test_topics_as_the_first_release_made_them_pass(settings, caplog):
    released = {topic: {"cleanup.policy": "delete", "min.insync.replicas": "1"} for topic in TOPICS}
    released["checkpoints"] |= {"cleanup.policy": "compact", "retention.ms": "604800000"}
    await create(settings, released)
    assert await prepare_topics(settings) == 1
    assert warned(caplog, but="replication.factor") == set()


async def test_the_smallest_accepted_message_limit_takes_full_batches(settings):
    await create(settings, {"decisions": {"max.message.bytes": str(BATCH_BYTES)}})
    await prepare_topics(settings)
    await commit_full_batches(settings)


async def test_the_input_carries_the_brokers_clock(settings):
    await prepare_topics(settings)
    async with Client(settings) as client:
        await client.close("spring")
    (record,) = [record async for record in read_all(settings, "input", 0)]
    assert record.timestamp_type == 1  # LogAppendTime


@pytest.mark.slow
async def test_new_topics_take_nothing_from_a_brokers_bad_defaults(local_kafka, caplog):
    defaults = {
        "message.max.bytes": "524288",
        "log.cleanup.policy": "compact",
        "log.retention.bytes": "1000000",
    }
    with local_broker(properties=defaults) as kafka:
        settings = KafkaSettings(broker=kafka.address, partitions=1)
        await prepare_topics(settings)
        assert warned(caplog, but="replication.factor") == set()
        await commit_full_batches(settings)
        async with Client(settings) as client:
            await client.send_lines("input", "😀" * limits.ID_LENGTH, [bytes(limits.RECORD_BYTES)])


@pytest.mark.slow
async def test_settings_that_may_not_be_read_do_not_pass_for_clean(local_kafka):
    authorizer = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "allow.everyone.if.no.acl.found": "true",
    }
    with local_broker(properties=authorizer) as kafka:
        settings = KafkaSettings(broker=kafka.address, partitions=1)
        await prepare_topics(settings)
        resource = (acls.ResourceType.TOPIC, "descent.decisions", acls.ResourcePatternType.LITERAL)
        only_read = acls.AclBinding(
            *resource, "User:*", "*", acls.AclOperation.READ, acls.AclPermissionType.ALLOW
        )
        operator = acls.AdminClient({"bootstrap.servers": kafka.address})
        operator.create_acls([only_read])[only_read].result(30)
        with pytest.raises(DescentError, match=r"of descent\.decisions: .* needs DescribeConfigs"):
            for _ in range(50):  # The broker applies the ACL a moment later.
                await prepare_topics(settings)


@pytest.mark.long
async def test_replicas_on_three_brokers_with_one_down(local_kafka, caplog):
    careless = {"unclean.leader.election.enable": "true"}
    with local_cluster(3, properties=careless) as cluster:
        weak = KafkaSettings(broker=cluster.address, prefix="weak", partitions=1)
        clean = {"unclean.leader.election.enable": "false"}
        configs = {
            "input": {"min.insync.replicas": "2"},
            "decisions": clean | {"min.insync.replicas": "1"},
            "offers": clean | {"min.insync.replicas": "3"},
        }
        await create(weak, configs, replicas=3)
        await create(weak, {"rejects": clean}, replicas=2)
        await prepare_topics(weak)
        assert warned(caplog) == {
            ("input", "unclean.leader.election.enable"),
            ("decisions", "min.insync.replicas"),
            ("offers", "min.insync.replicas"),
            ("rejects", "replication.factor"),
        }

        caplog.clear()
        cluster.nodes[2].stop()
        settings = KafkaSettings(broker=cluster.nodes[0].address, partitions=1)

        async def only_two_are_listed():
            async with admin_client(settings) as admin:
                return len((await admin.describe_cluster())["brokers"]) == 2

        await eventually(only_two_are_listed)
        await prepare_topics(settings)
        assert warned(caplog) == set()
        async with admin_client(settings) as admin:
            for topic in await admin.describe_topics([settings.topic(t) for t in TOPICS]):
                assert sorted(topic["partitions"][0]["replicas"]) == [1, 2, 3]
