"""A service that is held up recovers, or exits with the cause, or shows it."""

import asyncio
import logging
import signal

import aiohttp
import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaTimeoutError

from producers.client import Client
from producers.generate import generate
from producers.replay import publish_costs, replay, wait_for_report
from stream.kafka.clients.cluster import admin_client
from stream.kafka.clients.reader import PartitionReader
from stream.kafka.local.broker import local_broker, local_cluster
from stream.kafka.service.monitoring import RepeatFilter
from stream.kafka.settings import KafkaSettings
from stream.kafka.topics import prepare_topics
from tests.driver import event
from tests.services import descent, eventually
from tests.topics import assert_as_undisturbed

MARKET = generate("additive", 40).market


async def run_auction(client, auction):
    opening = MARKET.opening(50, auction, mechanism="paced", seed=1, answer_seconds=600)
    await publish_costs(client, MARKET, opening)
    await replay(client, MARKET, opening)
    await assert_as_undisturbed(client, MARKET, opening)


async def test_another_producers_open_transaction_shows_in_health_metrics_and_log(settings, start):
    worker = start("worker", settings, "--stall-seconds", "2")
    worker.wait_for("worker ready")
    port = worker.wait_for("serving /health")["port"]
    async with (
        aiohttp.ClientSession(f"http://127.0.0.1:{port}") as http,
        AIOKafkaProducer(**settings.client_options(), transactional_id=settings.prefix) as seller,
    ):
        async with seller.transaction():
            await seller.send_and_wait(settings.topic("input"), event("close"), key=b"spring")
            assert "transaction is open" in worker.wait_for("unhealthy")["cause"]
            health, metrics = await http.get("/health"), await http.get("/metrics")
            assert health.status == 503
            assert f"open at {settings.topic('input')} offset 0" in await health.text()
            shown = (await metrics.text()).splitlines()
            assert {"descent_healthy 0.0", 'descent_lag{partition="0"} 1.0'} <= set(shown)
        worker.wait_for("healthy again")


def test_a_librarys_repeated_complaint_is_logged_twice_a_minute():
    repeats = RepeatFilter()
    complaint = {"name": "aiokafka", "pathname": "client.py", "lineno": 1}
    records = [logging.makeLogRecord(complaint | {"created": n / 200}) for n in range(19_000)]
    passed = [record for record in records if repeats.filter(record)]
    assert [record.created for record in passed] == [0, 30, 60, 90]
    assert passed[1].repeats == 30 * 200 - 1


@pytest.mark.long
async def test_idle_services_keep_working_and_a_standby_takes_over(local_kafka, start):
    forgetful = {
        "connections.max.idle.ms": "3000",
        "transactional.id.expiration.ms": "3000",
        "transaction.remove.expired.transaction.cleanup.interval.ms": "1000",
        "producer.id.expiration.ms": "3000",
        "producer.id.expiration.check.interval.ms": "1000",
        "group.min.session.timeout.ms": "2000",
    }
    with local_broker(properties=forgetful) as node:
        settings = KafkaSettings(broker=node.address, partitions=1, session_seconds=2)
        hasty = settings.model_copy(update={"session_seconds": 1})
        for service in [start("worker", hasty), start("oracle", hasty)]:
            assert "group.min.session.timeout.ms" in service.last_words()

        workers = [start("worker", settings) for _ in range(2)]
        start("oracle", settings).wait_for("oracle ready")
        for worker in workers:
            worker.wait_for("worker ready")
        await asyncio.sleep(12 * settings.session_seconds)  # A member that never polls has left.
        async with Client(settings) as client:
            await run_auction(client, "owner")
            assert (await wait_for_report(client, "owner")).problems == []
            (owner,) = [w for w in workers if w.entries("worker ready")[-1]["partitions"]]
            owner.process.kill()
            await asyncio.wait_for(run_auction(client, "standby"), 60)


@pytest.mark.long
def test_a_cluster_too_small_for_its_transaction_log_is_named(local_kafka, start):
    with local_broker(properties={"transaction.state.log.replication.factor": "3"}) as node:
        settings = KafkaSettings(broker=node.address, partitions=1)
        for service in [start("worker", settings), start("oracle", settings)]:
            assert "transaction.state.log.replication.factor" in service.last_words()


@pytest.mark.long
async def test_work_goes_on_beside_a_frozen_broker_and_a_dead_one(local_kafka, start):
    with local_cluster(3) as cluster:
        settings = KafkaSettings(broker=cluster.address, partitions=1, session_seconds=6)
        start("worker", settings).wait_for("worker ready")

        async def decisions_partition():
            async with admin_client(settings) as admin:
                (topic,) = await admin.describe_topics([settings.topic("decisions")])
            return topic["partitions"][0]

        async def all_in_sync():
            return len((await decisions_partition())["isr"]) == 3

        async with Client(settings) as client:
            await run_auction(client, "before")
            for fault in (signal.SIGSTOP, signal.SIGKILL):
                await eventually(all_in_sync)
                leader = cluster.nodes[(await decisions_partition())["leader"] - 1].process
                leader.send_signal(fault)
                status = asyncio.to_thread(descent, settings, "status", "before")
                shown, _ = await asyncio.gather(status, run_auction(client, fault.name))
                assert "complete" in shown.stdout
                leader.send_signal(signal.SIGCONT)


@pytest.mark.long
async def test_only_our_reader_finds_the_successor_of_a_frozen_leader(local_kafka):
    quick = {"broker.session.timeout.ms": "3000", "broker.heartbeat.interval.ms": "500"}
    with local_cluster(3, properties=quick) as cluster:
        settings = KafkaSettings(broker=cluster.address, partitions=1)
        await prepare_topics(settings)
        place = TopicPartition(settings.topic("input"), 0)
        theirs = AIOKafkaConsumer(**settings.client_options() | {"request_timeout_ms": 3000})
        async with PartitionReader(settings, "input", 0) as ours, theirs:
            assert await ours.end() == (await theirs.end_offsets([place]))[place] == 0
            leader = theirs._client.cluster.leader_for_partition(place)
            cluster.nodes[leader - 1].process.send_signal(signal.SIGSTOP)
            assert await ours.end() == 0
            for _ in range(2):
                with pytest.raises(KafkaTimeoutError):
                    await theirs.end_offsets([place])
