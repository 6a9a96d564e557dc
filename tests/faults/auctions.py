"""The sequential auctions of a fault run, each with what it must have published."""

import asyncio
import json
from itertools import count, zip_longest

from confluent_kafka import Producer

from producers.generate import generate
from producers.replay import replay
from stream.events import Open
from stream.events.codec import encode
from stream.simulation import play
from stream.valuations import VALUATIONS
from tests.faults.payer import client_options
from tests.services import PATIENCE

MECHANISMS = ("red", "paced", "nm-red", "medium-market", "posted-price")
_PULSE_SECONDS = 0.5


class Replay:
    """A generated market whose sellers answer. It must equal a run with no Kafka and no faults."""

    def __init__(self, number):
        generated = generate(VALUATIONS.built_in[number % 6], 150, number)
        self._market, self._sealed = generated.market, number % 7 == 6
        self._opening = self._market.opening(
            generated.budget,
            f"replay-{number}",
            mechanism=MECHANISMS[number % 5],
            seed=number + 1,
            answer_seconds=3600,
        )

    async def run(self, client, payer):
        await replay(client, self._market, self._opening, sealed=self._sealed)

    def check(self, payer):
        auction = self._opening.auction
        payer.check(auction, self._opening.budget)
        expected = (json.loads(encode(event)) for event in play(self._market, self._opening))
        for pair in zip_longest(payer.decisions[auction] + payer.results[auction], expected):
            assert pair[0] == pair[1], pair
        assert not payer.rejects[auction], payer.rejects[auction]


class Ignored:
    """An auction whose sellers never answer, so that only the worker's timers can finish it."""

    AGENTS = tuple("abcdefghij")

    def __init__(self, number):
        terms = {"mechanism": "fixed-rate", "rate": 1, "window": 2, "answer_seconds": 0.5}
        self._opening = Open(auction=f"ignored-{number}", budget=10, agents=10, seed=1, **terms)

    async def run(self, client, payer):
        await client.open(self._opening)
        for agent in self.AGENTS:
            await client.arrive(self._opening.auction, agent)
        await until(lambda: payer.results[self._opening.auction])

    def check(self, payer):
        auction = self._opening.auction
        payer.check(auction, 10)
        outcomes = [(d["agent"], d["outcome"]) for d in payer.decisions[auction]]
        assert outcomes == [(agent, "expired") for agent in self.AGENTS], outcomes
        assert not payer.rejects[auction], payer.rejects[auction]


class Pulse:
    """An auction in each partition that lasts the whole run, and gets two arrivals a second.

    So a partition always has work, and a pause in its decisions is a stall.
    """

    BUDGET = 100_000

    def __init__(self, client, payer):
        self._client, self._payer, self._sent = client, payer, 0
        self._auctions = [
            next(name for n in count() if client.partition(name := f"pulse-{n}") == partition)
            for partition in range(client.settings.partitions)
        ]

    async def open(self):
        terms = {"budget": self.BUDGET, "mechanism": "fixed-rate", "rate": 1, "seed": 1}
        await self._client.send(*(Open(auction=a, agents=10**6, **terms) for a in self._auctions))

    async def run(self, stop):
        settings = self._client.settings
        in_order = {"enable.idempotence": True, "request.timeout.ms": 3000}
        producer = Producer(client_options(settings.broker) | in_order)
        while not stop.is_set():
            for partition, auction in enumerate(self._auctions):
                arrival = {"type": "arrival", "auction": auction, "agent": str(self._sent)}
                value = json.dumps(arrival | {"reserve": "0"})
                producer.produce(settings.topic("input"), value, auction, partition)
            self._sent += 1
            producer.poll(0)
            await asyncio.sleep(_PULSE_SECONDS)
        async with asyncio.timeout(PATIENCE):
            await self._decided(self._sent)
            for auction in self._auctions:
                await self._client.close(auction)
            await until(lambda: all(self._payer.results[auction] for auction in self._auctions))

    async def recovered(self):
        await self._decided(self._sent + 1)

    def check(self, payer):
        for auction in self._auctions:
            payer.check(auction, self.BUDGET)
            assert payer.owed(auction) == [(str(n), 1) for n in range(self._sent)], auction
            assert not payer.rejects[auction], payer.rejects[auction]

    async def _decided(self, arrivals):
        await until(lambda: all(len(self._payer.decisions[a]) >= arrivals for a in self._auctions))


async def until(condition):
    while not condition():  # noqa: ASYNC110 - the payer has a thread of its own
        await asyncio.sleep(0.1)
