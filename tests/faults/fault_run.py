"""Runs auctions and campaigns on three brokers while breaking every part.

    python -m tests.faults.fault_run [--faults 200] [--seed 0] [--minutes 60]

The seed fixes the faults, their order and the markets, but not the timing.
"""

import argparse
import asyncio
import logging
import os
import random
import shutil
import time
from collections import Counter
from datetime import UTC, datetime
from functools import partial
from itertools import count
from math import inf
from pathlib import Path
from statistics import mean
from tempfile import mkdtemp

import aiohttp

from producers.client import Client
from stream.kafka.audit.outputs import audit
from tests.faults.auctions import Ignored, Pulse, Replay, until
from tests.faults.campaigns import Caller, Campaign
from tests.faults.deployment import FAULTS, PARTITIONS, Deployment
from tests.faults.payer import Payer

STALL_SECONDS = 30
MIX = Counter(
    kill_broker=7,
    freeze_broker=7,
    rolling_restart=1,
    kill_worker=16,
    freeze_worker=7,
    join_and_leave=6,
    cut_connections=19,
    late_request=25,
    kill_gateway=12,
)
"""Of every hundred faults."""
_PATIENCE = 240
"""For any one fault, and for the auctions to finish after the last."""


class Run:
    """The work, the faults and the checks, on a deployment that has started."""

    def __init__(self, deployment, client, payer, seed, note):
        self._deployment, self._client, self._payer = deployment, client, payer
        self._seed, self._note = seed, note
        self._pulse = Pulse(client, payer)
        deployment.recovered = self._pulse.recovered
        self._over, self._finished, self._loads = asyncio.Event(), [], []
        self.faults = Counter()

    async def play(self, schedule, seconds):
        """New auctions keep starting until the last fault is over."""
        deployment, quiet, numbers = self._deployment, asyncio.Event(), count(self._seed * 10_000)
        await self._pulse.open()
        patience = aiohttp.ClientTimeout(20)
        async with aiohttp.ClientSession(timeout=patience) as session, asyncio.TaskGroup() as group:
            group.create_task(self._pulse.run(quiet))
            watch = group.create_task(self._watch())
            kinds = Replay, Replay, Ignored
            lanes = [group.create_task(self._lane(kind, numbers, self._client)) for kind in kinds]
            await self._fault("upgrade", self._upgrade)
            call = Caller(session, deployment.gateway_urls, deployment.api_key)
            await call("GET", "/health")
            campaign = partial(Campaign, seed=self._seed)
            lanes += [group.create_task(self._lane(campaign, numbers, call)) for _ in range(2)]
            await self._inject(schedule, time.monotonic() + seconds)
            self._over.set()
            async with asyncio.timeout(_PATIENCE):
                await asyncio.wait(lanes)
            watch.cancel()
            self._stalls = self._payer.stalls()
            quiet.set()

    async def check(self):
        """Raise unless every check passes, and give the run's figures."""
        payer = self._payer
        for stall in self._stalls[:5]:
            began = datetime.fromtimestamp(stall.began, UTC)
            self._note(f"partition {stall.partition} stood {stall.seconds:.1f} s from {began:%T}")
        await asyncio.to_thread(payer.check_nothing_changed)
        for auction in (self._pulse, *self._finished):
            auction.check(payer)
        self._note("the payer found nothing wrong")
        audited = await audit(self._deployment.settings)
        outputs = payer.offers, payer.decisions, payer.results, payer.rejects
        assert sum(len(events) for kind in outputs for events in kind.values()) == audited.outputs
        assert audited.pending == 0
        campaigns = [auction for auction in payer.results if auction.startswith("campaign")]
        figures = {
            "faults": self.faults.total(),
            **self.faults,
            "auctions": audited.auctions,
            "campaigns": len(campaigns),
            "hires through a gateway": sum(len(payer.owed(auction)) for auction in campaigns),
            "outputs": audited.outputs,
            "longest stall": round(self._stalls[0].seconds, 1),
            "mean load": round(mean(self._loads), 1),
        }
        self._note(f"none lost, repeated, changed or overspent: {figures}")
        assert self._stalls[0].seconds <= STALL_SECONDS, self._stalls[0]
        return figures

    async def _lane(self, kind, numbers, way_in):
        while not self._over.is_set():
            auction = kind(next(numbers))
            await auction.run(way_in, self._payer)
            self._finished.append(auction)

    async def _upgrade(self):
        """The released workers have run a part of the pulse and of a replay at least."""
        decisions = self._payer.decisions
        await self._pulse.recovered()
        await until(lambda: any(name.startswith("replay") for name in list(decisions)))
        await self._deployment.upgrade()

    async def _inject(self, schedule, deadline):
        """Each fault begins once every partition has got over the last one of its group."""
        rng, running = random.Random(self._seed), {}
        async with asyncio.TaskGroup() as tasks:
            for name in schedule:
                group = next(group for group, names in FAULTS.items() if name in names)
                if group in running:
                    await asyncio.wait([running[group]])
                if time.monotonic() > deadline:
                    break
                await asyncio.sleep(rng.uniform(0, 1))
                fault = partial(getattr(self._deployment, name), random.Random(rng.random()))
                running[group] = tasks.create_task(self._fault(name, fault))

    async def _fault(self, name, fault):
        self.faults[name] += 1
        number, began = self.faults.total(), time.monotonic()
        self._note(f"{number} {name}")
        async with asyncio.timeout(_PATIENCE):
            await fault()
            await self._pulse.recovered()
        self._note(f"{number} {name} is over after {time.monotonic() - began:.1f} s")

    async def _watch(self):
        while True:
            self._deployment.check_running()
            for longest in self._payer.stalls()[:1]:
                assert longest.seconds < 3 * STALL_SECONDS, longest
            self._loads.append(os.getloadavg()[0])
            await asyncio.sleep(1)


async def fault_run(schedule, seed=0, *, seconds=inf, broker_properties=None):
    """An upgrade, and then these faults. None begins after `seconds`."""
    folder = Path(mkdtemp(prefix=f"descent-faults-{seed}-"))

    def note(text):
        print(line := f"{datetime.now(UTC):%T} {text}", flush=True)
        with (folder / "faults.log").open("a") as journal:
            print(line, file=journal)

    try:
        async with Deployment(folder, broker_properties) as deployment:
            await deployment.start()
            settings = deployment.settings
            payer = Payer(settings.broker, settings.prefix, PARTITIONS)
            deployment.callback(payer.save, folder)
            deployment.enter_context(payer)
            async with Client(settings, timeout=None) as client:
                run = Run(deployment, client, payer, seed, note)
                await run.play(schedule, seconds)
            figures = await run.check()
    except BaseException:
        note(f"FAILED with --seed {seed}. The logs are kept in {folder}")
        raise
    shutil.rmtree(folder)
    return figures


def main():
    parser = argparse.ArgumentParser(description="Break every part, and check every output.")
    parser.add_argument("--faults", type=int, default=200, help="beside the upgrade")
    parser.add_argument("--seed", type=int, default=random.randrange(10_000))
    parser.add_argument("--minutes", type=float, default=inf, help="begin no fault after these")
    options = parser.parse_args()
    rng, hundred = random.Random(options.seed), list(MIX.elements())
    schedule = [name for _ in range(0, options.faults, 100) for name in rng.sample(hundred, 100)]
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # It logs every retry.
    print(f"Seed {options.seed}")
    asyncio.run(fault_run(schedule[: options.faults], options.seed, seconds=60 * options.minutes))


if __name__ == "__main__":
    main()
