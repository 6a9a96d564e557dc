"""A topic that has lost its end never makes the worker pay twice."""

import json
import os
from contextlib import asynccontextmanager

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewTopic, RecordsToDelete

from producers.client import Client
from stream.errors import DescentError
from stream.events import Arrival, Open
from stream.kafka.audit.outputs import audit
from stream.kafka.clients.cluster import admin_client
from stream.kafka.clients.commit import CommitError, Committer
from stream.kafka.clients.reader import PartitionReader
from stream.kafka.local.broker import local_broker
from stream.kafka.settings import KafkaSettings
from stream.kafka.topics import prepare_topics
from stream.kafka.worker.processor import Processor
from stream.kafka.worker.restore import restore
from tests.driver import event
from tests.services import eventually
from tests.topics import published, wait_for

OPENING = Open(auction="a", budget=10, agents=30, mechanism="fixed-rate", rate=1, seed=1)
FIRST_TEN = [f"w{i}" for i in range(10)]


class Lossy(Committer):
    """Leaves some topics out of its commits, which is what a lost tail looks like afterwards."""

    lost, first_release = (), False

    async def commit(self, records, offsets=None):
        kept = {topic: list(records[topic]) for topic in records if topic not in self.lost}
        if self.first_release and "checkpoints" in kept:
            kept["checkpoints"] = [(key, without_ends(part)) for key, part in kept["checkpoints"]]
        await super().commit(kept)


def without_ends(part):
    line, _, body = part.partition(b"\n")
    return json.dumps({"version": 1, "more": json.loads(line)["more"]}).encode() + b"\n" + body


@asynccontextmanager
async def owner(settings, republish=False):
    """The partition's committer, and a function that applies all new input."""
    async with (
        Lossy(settings, "worker", 0) as committer,
        PartitionReader(settings, "input", 0) as reader,
    ):
        state = await restore(settings, 0, 1, committer, republish)
        processor = Processor(state, committer, reader, None)

        async def work():
            processor.note_end(await reader.end())
            await processor.catch_up()
            await processor.commit()

        yield committer, work


async def arrive(client, first, last):
    await client.send(*(Arrival(auction="a", agent=f"w{i}", reserve=0) for i in range(first, last)))


async def lose(client, *topics, first_release=False):
    """Two hires and a reject are kept. Of eight more and a second reject, `topics` lose all."""
    await client.open(OPENING)
    async with owner(client.settings) as (committer, work):
        committer.first_release = first_release
        for first, last, lost in ((0, 2, ()), (2, 10, topics)):
            await arrive(client, first, last)
            await client.send_lines("input", "a", [event("nonsense", "a")])
            committer.lost = lost
            await work()


async def assert_ten_are_hired_once(client, **options):
    await arrive(client, 10, 30)
    async with owner(client.settings, **options) as (_, work):
        await work()
    *decisions, result = await wait_for(client, "a", "decisions", 31)
    assert [d.agent for d in decisions if d.outcome == "hired"] == FIRST_TEN
    assert (result.spent, result.seq) == (10, 31)
    assert (await audit(client.settings)).outputs == 10 + 31 + 2
    async with owner(client.settings):  # The mended checkpoint agrees with the topics.
        assert len(await published(client, "a", "decisions")) == 31


async def recreate(settings, topic):
    """Until the broker has carried out the deletion, the creation changes nothing."""
    name = settings.topic(topic)
    async with admin_client(settings) as admin:
        await admin.delete_topics([name])
        await admin.create_topics([NewTopic(name, 1, 1)])

    async def empty():
        async with PartitionReader(settings, topic, 0) as reader:
            return not await reader.end()

    await eventually(empty)


@pytest.fixture
async def client(settings):
    await prepare_topics(settings)
    async with Client(settings) as client:
        yield client


@pytest.mark.parametrize(
    ("topics", "first_release"),
    [(["checkpoints"], False), (["checkpoints"], True), (["checkpoints", "decisions"], False)],
)
async def test_a_checkpoint_behind_the_outputs_is_mended(client, topics, first_release):
    await lose(client, *topics, first_release=first_release)
    await assert_ten_are_hired_once(client)


async def test_a_checkpoint_that_is_gone_is_made_again_from_the_log(client):
    await lose(client)
    await recreate(client.settings, "checkpoints")
    await assert_ten_are_hired_once(client)


@pytest.mark.parametrize(
    ("topic", "first_release"),
    [("offers", False), ("decisions", False), ("rejects", False), ("decisions", True)],
)
async def test_lost_outputs_stop_the_worker_until_it_may_republish(client, topic, first_release):
    await lose(client, topic, first_release=first_release)
    with pytest.raises(DescentError, match=rf"{topic} has lost records.*--republish"):
        await assert_ten_are_hired_once(client)
    await assert_ten_are_hired_once(client, republish=True)


async def test_outputs_that_the_log_does_not_give_are_never_mended(client):
    await lose(client, "checkpoints", "decisions")
    async with Committer(client.settings, "worker", 0) as forger:
        await forger.commit({"decisions": [(b"a", event("decision", "a", seq=3, agent="x"))]})
    with pytest.raises(DescentError, match=r"decisions offset .* but the input log gives"):
        await assert_ten_are_hired_once(client)


async def test_input_that_was_lost_and_written_over_is_noticed(client):
    await lose(client)
    await recreate(client.settings, "input")
    async with Client(client.settings) as later:
        for number in range(10, 20):
            await arrive(later, number, number + 1)
    with pytest.raises(DescentError, match="input has lost its end"):
        async with owner(client.settings):
            pass


async def test_retention_on_the_outputs_is_no_loss_but_rules_out_mending(client):
    await lose(client)
    settings = client.settings
    async with PartitionReader(settings, "decisions", 0) as reader, admin_client(settings) as admin:
        everything = RecordsToDelete(await reader.settled_end())
        await admin.delete_records({TopicPartition(reader.topic, 0): everything})
    async with owner(settings) as (_, work):
        await arrive(client, 10, 11)
        await work()
    await recreate(settings, "checkpoints")
    with pytest.raises(DescentError, match="has lost some to retention"):
        async with owner(settings):
            pass


async def test_a_running_worker_commits_nothing_after_a_lost_tail(client):
    await lose(client)
    async with owner(client.settings) as (_, work):
        await recreate(client.settings, "decisions")
        await arrive(client, 10, 30)
        with pytest.raises(CommitError, match="decisions has lost records"):
            await work()


@pytest.mark.slow
async def test_a_power_cut_that_takes_the_end_of_one_file(local_kafka, tmp_path, start):
    with local_broker(data_dir=tmp_path / "data") as node:
        pipelines = {
            topic: KafkaSettings(broker=node.address, prefix=topic, partitions=1)
            for topic in ("checkpoints", "decisions")
        }
        sizes = {}
        for topic, settings in pipelines.items():
            await prepare_topics(settings)
            async with Client(settings) as client, owner(settings) as (_, work):
                await client.open(OPENING)
                for first, last in ((0, 2), (2, 10)):
                    await arrive(client, first, last)
                    await work()
                    async with PartitionReader(settings, topic, 0) as reader:
                        await reader.settled_end()
                    (segment,) = (node.data / f"{topic}.{topic}-0").glob("*.log")
                    sizes.setdefault(segment, segment.stat().st_size)
        node.kill()
        for segment, size in sizes.items():
            os.truncate(segment, size)
        node.start()

        assert "has lost records" in start("worker", pipelines["decisions"]).last_words()
        for topic, flags in (("checkpoints", []), ("decisions", ["--republish"])):
            start("worker", pipelines[topic], *flags)
            async with Client(pipelines[topic]) as client:
                await arrive(client, 10, 30)
                *decisions, _ = await wait_for(client, "a", "decisions", 31)
            assert [d.agent for d in decisions if d.outcome == "hired"] == FIRST_TEN
