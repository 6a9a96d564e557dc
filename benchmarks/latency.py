"""Times what a client waits for: an offer, a decision under steady load, and a command."""

import asyncio
import sys
from collections.abc import Sequence
from contextlib import aclosing
from statistics import median, quantiles
from time import perf_counter

from aiokafka import AIOKafkaProducer

from benchmarks.stopwatch import peak_megabytes, running, sealed_load
from producers.client import Client
from stream.events import Open
from stream.kafka.history.feed import Feed
from stream.kafka.settings import KafkaSettings

_WARM_UP = 20
_RATES = (1000, 2000, 3000, 4000, 5000, 6000, 8000, 10_000, 12_000, 15_000, 18_000, 21_000, 25_000)
_SECONDS_AT_A_RATE = 4
_P99_SECONDS = 0.1


async def time_offers(client: Client, auction: str, count: int, pause: float) -> dict[str, float]:
    """From an arrival to its offer, for one arrival at a time."""
    terms = {"mechanism": "fixed-rate", "rate": 1, "window": 1000, "seed": 1}
    await client.open(Open(auction=auction, budget=1000, agents=1000, **terms))
    waits = []
    async with aclosing(client.feed(auction).follow({"offers": 0})) as fetches:
        for number in range(_WARM_UP + count):
            await asyncio.sleep(pause)
            began = perf_counter()
            await client.arrive(auction, f"a{number}")
            while not (await anext(fetches))["offers"]:
                pass
            waits.append(1000 * (perf_counter() - began))
    cuts = quantiles(waits[_WARM_UP:], n=100, method="inclusive")
    return {"ms p50": cuts[49], "ms p99": cuts[98]}


async def highest_steady_rate(broker: str, command: Sequence[str]) -> dict[str, float]:
    """Raise the rate step by step, until it has been too high twice in a row. 0 if none will do."""
    best, misses = 0, 0
    async with running(broker, command) as run:
        await _p99_at(run.settings, _RATES[0] // 2)  # So that Java has compiled the broker's paths.
        for rate in _RATES:
            p99 = await _p99_at(run.settings, rate)
            print(f"    at {rate:,} a second, p99 is {1000 * p99:,.0f} ms", flush=True)
            if p99 < _P99_SECONDS:
                best, misses = rate, 0
            elif (misses := misses + 1) == 2:
                break
    return {"arrivals/s": best}


async def _p99_at(settings: KafkaSettings, rate: int) -> float:
    """A wait counts from when the arrival was due, so a sender that falls behind hides nothing."""
    load = sealed_load("additive", rate * _SECONDS_AT_A_RATE, batched=False, name=f"at{rate}-")
    (key, opening), *arrivals = load.records
    feed, topic, waits = Feed(settings, 0, key.decode()), settings.topic("input"), []

    async def send(began: float) -> None:
        for number, (_, value) in enumerate(arrivals):
            if (early := began + number / rate - perf_counter()) > 0:
                await asyncio.sleep(max(early, 0.002))
            await producer.send(topic, value, key, partition=0)

    async with (
        asyncio.timeout(120),
        AIOKafkaProducer(**settings.client_options()) as producer,
        aclosing(feed.follow({"decisions": await feed.end("decisions")})) as fetches,
    ):
        await producer.send_and_wait(topic, opening, key, partition=0)
        await anext(fetches)
        sender = asyncio.create_task(send(began := perf_counter()))
        while len(waits) < len(arrivals):
            decided, now = len((await anext(fetches))["decisions"]), perf_counter()
            waits += [now - began - n / rate for n in range(len(waits), len(waits) + decided)]
        await sender
    return quantiles(waits[: len(arrivals)], n=100)[98]


async def run_command(settings: KafkaSettings, *words: str) -> tuple[float, float]:
    """The milliseconds of a `descent` command, start-up and all, and its peak megabytes."""
    began, peak = perf_counter(), 0.0
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "stream", *words),
        *("--broker", settings.broker, "--prefix", settings.prefix),
        stdout=asyncio.subprocess.DEVNULL,
        stderr=asyncio.subprocess.PIPE,
    )
    ended = asyncio.create_task(process.communicate())
    while not ended.done():
        peak = max(peak, peak_megabytes(process.pid))
        await asyncio.wait([ended], timeout=0.1)
    assert process.returncode == 0, ended.result()
    return 1000 * (perf_counter() - began), peak


async def time_command(settings: KafkaSettings, *words: str) -> float:
    """The median milliseconds of three runs."""
    return median([(await run_command(settings, *words))[0] for _ in range(3)])
