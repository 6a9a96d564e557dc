"""Runs many auctions on two workers and a real broker while breaking all three.

    python -m tests.faults.fault_run [--kills 50] [--seed 0]

Every output must equal that of an undisturbed run, and `audit` must pass.
"""

import argparse
import asyncio
import itertools
import logging
import random
import signal
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from producers.client import Client
from producers.generate import generate
from producers.replay import replay
from stream.kafka.audit.outputs import audit
from stream.kafka.local.broker import free_port, local_broker
from stream.kafka.settings import KafkaSettings
from stream.kafka.topics import prepare_topics
from stream.valuations import VALUATIONS
from tests.services import PATIENCE, Service
from tests.topics import assert_as_undisturbed, published

MECHANISMS = ("red", "paced", "nm-red", "medium-market", "posted-price")
SESSION_SECONDS = 2


class Cluster(ExitStack):
    """A broker and its workers, with a method for each fault."""

    def __init__(self, folder: Path, rng: random.Random) -> None:
        super().__init__()
        self.folder, self.rng, self.port = folder, rng, free_port()
        self.settings = KafkaSettings(
            broker=f"127.0.0.1:{self.port}", partitions=4, session_seconds=SESSION_SECONDS
        )
        self.broker_life = self.enter_context(ExitStack())
        self.workers: list[Service] = []

    def start_broker(self) -> None:
        self.broker = self.broker_life.enter_context(local_broker(self.port, self.folder / "data"))

    def start_worker(self) -> Service:
        self.workers.append(self.enter_context(Service("worker", self.settings, self.folder)))
        return self.workers[-1]

    async def settle(self) -> None:
        """Wait until the newest worker is at work, or sometimes only until it is restoring."""
        milestone = self.rng.choice(["worker ready"] * 3 + ["partition restored"])
        await asyncio.to_thread(self.workers[-1].wait_for, milestone)
        await asyncio.sleep(self.rng.uniform(0, 1.5))
        for worker in self.workers:
            assert worker.process.poll() is None, worker.log.read_text()

    async def kill(self) -> None:
        self.workers.pop(self.rng.randrange(len(self.workers))).close()
        self.start_worker()

    async def freeze(self) -> None:
        """For longer than its session, so that it wakes as a zombie."""
        process = self.rng.choice(self.workers).process
        process.send_signal(signal.SIGSTOP)
        await asyncio.sleep(SESSION_SECONDS * self.rng.uniform(1.5, 3))
        process.send_signal(signal.SIGCONT)

    async def join_and_leave(self) -> None:
        await asyncio.to_thread(self.start_worker().wait_for, "worker ready")
        await asyncio.to_thread(self.workers.pop(0).stop)

    async def restart_broker(self) -> None:
        self.broker.process.kill()
        self.broker_life.close()
        self.start_broker()


async def fault_run(faults: Counter[str], seed: int = 0, *, lanes: int = 8) -> dict[str, int]:
    """`lanes` auctions run at once, and new ones keep starting until the last fault is over."""
    rng = random.Random(seed)
    schedule = list(faults.elements())
    rng.shuffle(schedule)
    finished, numbers, over = [], itertools.count(), asyncio.Event()

    async def lane(client: Client) -> None:
        while not over.is_set():
            number = next(numbers)
            generated = generate(VALUATIONS.built_in[number % 6], 600, number)
            opening = generated.market.opening(
                generated.budget,
                f"auction-{number}",
                mechanism=MECHANISMS[number % 5],
                seed=number,
                answer_seconds=3600,
            )
            await replay(client, generated.market, opening, sealed=number % 7 == 0)
            finished.append((generated.market, opening))

    with TemporaryDirectory() as folder, Cluster(Path(folder), rng) as cluster:
        cluster.start_broker()
        await prepare_topics(cluster.settings)
        cluster.start_worker()
        cluster.start_worker()
        await cluster.settle()
        async with Client(cluster.settings, timeout=None) as client:
            async with (
                asyncio.timeout(PATIENCE * (len(schedule) + 2)),
                asyncio.TaskGroup() as group,
            ):
                for _ in range(lanes):
                    group.create_task(lane(client))
                group.create_task(_ignore_every_offer(client, over))
                for fault in schedule:
                    await cluster.settle()
                    await getattr(cluster, fault)()
                await cluster.settle()
                over.set()
            for market, opening in finished:
                await assert_as_undisturbed(client, market, opening)
        audited = await audit(cluster.settings)
    assert audited.pending == 0
    return {**faults, "auctions": audited.auctions, "outputs": audited.outputs}


async def _ignore_every_offer(client: Client, over: asyncio.Event) -> None:
    """Auctions that only the worker's timers can finish."""
    market = generate("additive", 20).market
    for number in itertools.takewhile(lambda _: not over.is_set(), itertools.count()):
        terms = {"mechanism": "fixed-rate", "rate": 1, "window": 2, "answer_seconds": 0.3}
        opening = market.opening(1000, f"silent-{number}", **terms)
        await client.open(opening)
        for agent in market.agents:
            await client.arrive(opening.auction, agent.id)
        await client.result(opening.auction)
        *decisions, _ = await published(client, opening.auction, "decisions")
        assert [(d.agent, d.outcome) for d in decisions] == [
            (a.id, "expired") for a in market.agents
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    faults = Counter(kill=options.kills, freeze=6, join_and_leave=6, restart_broker=2)
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # It logs every retry.
    began = time.monotonic()
    figures = asyncio.run(fault_run(faults, options.seed))
    print(", ".join(f"{name} {count:,}" for name, count in figures.items()))
    print(
        f"None lost, repeated or changed, and the audit passed, in {time.monotonic() - began:.0f} s"
    )


if __name__ == "__main__":
    main()
