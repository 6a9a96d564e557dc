"""A request that reaches the broker during a later transaction changes nothing (KIP-890)."""

import asyncio

import pytest

from producers.client import Client
from producers.replay import publish_costs, replay, wait_for_report
from producers.wire import arrival_line
from stream.agents import Agent
from stream.kafka.clients.reader import read_all
from stream.kafka.local.broker import free_port, local_cluster
from stream.kafka.settings import KafkaSettings
from stream.market import Market
from stream.simulation import arrival_order
from tests.proxy import Api, Proxy
from tests.services import eventually
from tests.topics import assert_as_undisturbed

pytestmark = pytest.mark.slow


def market_of(agents):
    return Market("additive", [Agent(f"w{i}") for i in range(agents)], [0] * agents)


async def test_no_late_request_commits_half_of_a_transaction(local_kafka, start):
    port = free_port()
    settings = KafkaSettings(broker=f"127.0.0.1:{port}", partitions=1, session_seconds=4)
    with local_cluster(1, advertised=[port]) as cluster:
        async with Proxy(port, cluster.nodes[0].port) as proxy, asyncio.timeout(200):
            worker = start("worker", settings)
            await asyncio.to_thread(worker.wait_for, "worker ready")
            async with Client(settings) as client:
                for api in Api:
                    await late_request_of_the_worker(client, proxy, worker, api)
                oracle = start("oracle", settings, "--patience", "600")
                await late_commit_of_the_oracle(client, proxy, oracle)


async def late_request_of_the_worker(client, proxy, worker, api):
    """The decisions fill two batches, and the late request lands between them."""
    market = market_of(5000)
    opening = market.opening(4000, api.name, mechanism="fixed-rate", rate=1, seed=1)
    restores = len(worker.entries("partition restored"))

    async def restored():
        return len(worker.entries("partition restored")) > restores

    held = proxy.hold(api, "descent.worker-0")
    await client.open(opening)
    await held
    await eventually(restored)
    delivered = proxy.deliver_late()
    order = arrival_order(market, opening.seed)
    lines = [arrival_line(api.name, market.agents[i], 0) for i in order]
    await client.send_lines("input", api.name, [b"\n".join(lines)])
    await delivered
    assert (await client.result(api.name)).spent == 4000
    await assert_as_undisturbed(client, market, opening)


async def late_commit_of_the_oracle(client, proxy, oracle):
    market = market_of(3)
    held = proxy.hold(Api.END_TXN, "descent.oracle-0")
    for auction in ("first", "second"):
        opening = market.opening(2, auction, mechanism="fixed-rate", rate=1, seed=1)
        await publish_costs(client, market, opening)
        await replay(client, market, opening, sealed=True)
        assert (await wait_for_report(client, auction)).value == 2
        if auction == "first":
            await held
            delivered = proxy.deliver_late()
    await delivered
    assert "got no answer" in oracle.entries("partition dropped")[0]["cause"]
    reports = [record.key async for record in read_all(client.settings, "reports", 0)]
    assert reports == [b"first", b"second"]
