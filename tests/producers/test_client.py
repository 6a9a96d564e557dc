"""Opening an auction, retries, and a broker that refuses or is away."""

import asyncio
import json
import signal

import pytest
from aiokafka.admin import NewTopic

from producers.client import Client
from stream.cli.running.lookup import refuse_taken_id
from stream.errors import DescentError, InputError
from stream.events import Open
from stream.kafka.clients.cluster import admin_client
from stream.kafka.local.broker import local_broker
from stream.kafka.settings import KafkaSettings
from stream.kafka.topics import prepare_topics
from tests.driver import event
from tests.services import descent, eventually
from tests.topics import open_transaction, published

TERMS = ["--budget", 5, "--agents", 1]


def opening(auction, **terms):
    return Open(auction=auction, budget=5, agents=1, **terms)


async def sent(client, auction, key):
    return [json.loads(record.value)[key] async for record in client.feed(auction).read("input")]


async def test_a_missing_seed_is_drawn_and_a_retry_repeats_it(pipeline):
    async with Client(pipeline) as first, Client(pipeline) as second:
        await asyncio.gather(first.open(opening("drawn")), first.open(opening("drawn")))
        await second.open(opening("drawn"))
        await second.send(opening("drawn-too"))
        seeds, (other,) = await sent(first, "drawn", "seed"), await sent(first, "drawn-too", "seed")
        await first.close("drawn")
        await first.result("drawn")
        assert await published(first, "drawn", "rejects") == []
    assert seeds == [seeds[0]] * 3
    assert len({0, seeds[0], other}) == 3


async def test_a_given_seed_is_kept_and_a_retry_repeats_a_seed_of_0(pipeline):
    async with Client(pipeline) as client:
        await client.open(opening("zero", seed=0))
        await client.open(opening("zero"))
        await client.open(opening("zero", seed=7))
        assert await sent(client, "zero", "seed") == [0, 0, 7]


async def test_the_open_command_can_be_repeated_and_warns_of_no_worker(settings):
    await prepare_topics(settings)
    first, second = (descent(settings, "open", "twice", *TERMS).stderr for _ in range(2))
    async with Client(settings) as client:
        seed, repeated = await sent(client, "twice", "seed")
    assert seed == repeated
    assert f"drew the seed {seed};" in first
    assert f"keeps its seed {seed}" in second
    assert "no worker is running" in first
    other = descent(settings, "open", "twice", *TERMS, "--seed", seed + 1, expect=2)
    assert "is taken" in other.stderr


async def test_an_id_is_not_called_free_behind_an_open_transaction(settings):
    await prepare_topics(settings)
    async with Client(settings, timeout=3) as client:
        async with open_transaction(settings, "input", [(b"other", b"{}")]):
            await client.open(opening("spring", seed=1))
            with pytest.raises(DescentError, match=r"cannot tell whether.*open transaction"):
                await refuse_taken_id(client, "spring")
        with pytest.raises(InputError, match="is taken"):
            await refuse_taken_id(client, "spring")


@pytest.mark.slow
async def test_the_open_command_sends_nothing_behind_an_open_transaction(settings):
    await prepare_topics(settings)
    async with Client(settings) as client:
        async with open_transaction(settings, "input", [(b"other", b"{}")]):
            await client.send_lines("input", "spring", [event("open", budget=9, agents=1)])
            refused = descent(settings, "open", "spring", *TERMS, expect=1)
        assert await sent(client, "spring", "budget") == [9]
    assert "open transaction" in refused.stderr
    assert not refused.stdout


async def test_sends_go_on_after_one_is_refused(settings):
    small = NewTopic(settings.topic("input"), 1, 1, topic_configs={"max.message.bytes": "2000"})
    async with admin_client(settings) as admin:
        await admin.create_topics([small])
        await eventually(lambda: is_listed(admin, small.name))
    async with Client(settings) as client:
        await client.arrive("spring", "before")
        with pytest.raises(DescentError, match=r"refused.*TooLarge"):
            await client.arrive("spring", "large", covers=[str(n) for n in range(1000)])
        await client.arrive("spring", "after")
        assert await sent(client, "spring", "agent") == ["before", "after"]


async def is_listed(admin, topic):
    return topic in await admin.list_topics()


@pytest.mark.long
async def test_every_call_ends_while_the_broker_is_away(local_kafka):
    async def all_fail(*calls):
        async with asyncio.timeout(20):
            for outcome in await asyncio.gather(*calls, return_exceptions=True):
                assert isinstance(outcome, DescentError)
                assert "retry is safe" in str(outcome)

    def calls():
        return client.arrive("spring", "a"), client.open(opening("x")), client.result("spring")

    with local_broker() as kafka:
        settings = KafkaSettings(broker=kafka.address, partitions=1)
        await prepare_topics(settings)
        async with asyncio.timeout(None) as limit, Client(settings, timeout=4) as client:
            for fault in (signal.SIGSTOP, signal.SIGKILL):
                await client.arrive("spring", "b")
                waiting = asyncio.ensure_future(anext(client.offers("spring")))
                assert not (await asyncio.wait([waiting], timeout=5))[0]  # Quiet is no fault.
                kafka.process.send_signal(fault)
                await all_fail(waiting, *calls())
                kafka.process.send_signal(signal.SIGCONT)
            limit.reschedule(asyncio.get_running_loop().time() + 10)
