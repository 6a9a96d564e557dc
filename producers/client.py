"""A small typed client for live auctions, for buyers and sellers alike."""

from collections.abc import AsyncGenerator, Iterable, Mapping
from contextlib import aclosing
from decimal import Decimal
from typing import Any, Self

from aiokafka import AIOKafkaProducer
from pydantic import ValidationError

from producers.wire import demand_parts, pack
from stream import limits
from stream.agents import Demand
from stream.auction.listing import Listing
from stream.errors import DescentError, InputError
from stream.events import Arrival, Close, Input, Offer, Open, Output, Response, Result
from stream.events.codec import decode_output, describe, encode
from stream.kafka.feed import follow
from stream.kafka.history import OUTPUT_TOPICS
from stream.kafka.settings import KafkaSettings, Topic
from stream.kafka.topics import count_partitions, partition_of


class Client:
    """Use it with `async with`. A method that sends returns once Kafka has the events.

    The worker has the last word: what it cannot apply comes back from `events` as a `Reject`.
    Sending an event twice is harmless, so any call may be retried.
    """

    def __init__(self, settings: KafkaSettings | None = None) -> None:
        self.settings = settings or KafkaSettings()

    async def __aenter__(self) -> Self:
        self._partitions = await count_partitions(self.settings)
        self._producer = AIOKafkaProducer(**self.settings.client_options(), enable_idempotence=True)
        try:
            await self._producer.start()
        except BaseException:
            await self._producer.stop()
            raise
        return self

    async def __aexit__(self, *error: object) -> None:
        await self._producer.stop()

    async def open(self, opening: Open, demand: Demand | None = None) -> None:
        """Start an auction. Weights and targets of any size may be given as `demand`."""
        await self.send(*opening_events(opening, demand))

    async def arrive(
        self, auction: str, agent: str, *, reserve: Decimal | str | None = None, **traits: Any
    ) -> None:
        """Join the queue. `traits` are the valuation's columns, such as `covers=["north"]`."""
        try:
            arrival = Arrival(auction=auction, agent=agent, reserve=reserve, **traits)
        except ValidationError as error:
            raise InputError(describe(error)) from None
        await self.send(arrival)

    async def answer(self, offer: Offer, *, accept: bool) -> None:
        """Take or leave an offer. It is a hire only once the decision says so."""
        await self.send(Response(auction=offer.auction, agent=offer.agent, accept=accept))

    async def close(self, auction: str) -> None:
        """End an auction early."""
        await self.send(Close(auction=auction))

    async def send(self, *events: Input) -> None:
        """Send events in order, many to a record."""
        lines: dict[str, list[bytes]] = {}
        for event in events:
            line = encode(event)
            if len(line) > limits.RECORD_BYTES:
                raise InputError(f"an event is over the limit of {limits.RECORD_BYTES:,} bytes")
            lines.setdefault(event.auction, []).append(line)
        for auction in lines:
            await self.send_lines("input", auction, lines[auction])

    async def offers(
        self, auction: str, *, until_result: bool = True
    ) -> AsyncGenerator[Offer, None]:
        """The auction's offers from its first on, to every agent.

        A seller who may not read the decisions topic passes `until_result=False`.
        """
        starts: dict[Topic, int] = {"offers": 0, "decisions": 0} if until_result else {"offers": 0}
        async with aclosing(self._until_result(auction, starts)) as events:
            async for event in events:
                if isinstance(event, Offer):
                    yield event

    def events(self, auction: str) -> AsyncGenerator[Output, None]:
        """Its offers, decisions and rejects from the first on, and last its result."""
        return self._until_result(auction, dict.fromkeys(OUTPUT_TOPICS, 0))

    async def result(self, auction: str) -> Result:
        """Wait for the auction to end."""
        async with aclosing(self._until_result(auction, {"decisions": 0})) as events:
            async for event in events:
                if isinstance(event, Result):
                    return event
        raise DescentError(f"auction {auction!r} ended without a result")

    def partition(self, auction: str) -> int:
        """Where the auction lives, in every topic."""
        return partition_of(auction.encode(), self._partitions)

    async def send_lines(self, topic: Topic, auction: str, lines: Iterable[bytes]) -> None:
        """Send events that are already JSON, unchecked."""
        name, key, partition = self.settings.topic(topic), auction.encode(), self.partition(auction)
        for record in pack(lines):
            await self._producer.send_and_wait(name, record, key=key, partition=partition)

    async def _until_result(
        self, auction: str, starts: Mapping[Topic, int]
    ) -> AsyncGenerator[Output, None]:
        # Topics are fetched apart, so the result can overtake the last offers. It counts them.
        result, offers = None, 0
        feed = follow(self.settings, self.partition(auction), auction, starts)
        async with aclosing(feed) as batches:
            async for batch in batches:
                for event in map(decode_output, batch):
                    if isinstance(event, Result):
                        result = event
                    else:
                        offers += isinstance(event, Offer)
                        yield event
                if result and ("offers" not in starts or offers >= result.offers):
                    yield result
                    return


def opening_events(opening: Open, demand: Demand | None) -> list[Input]:
    """The `open` and its demand parts, tried here first so that a mistake publishes nothing."""
    parts = demand_parts(opening.auction, demand) if demand else []
    if demand:
        radius = demand.radius or opening.radius
        opening = opening.model_copy(update={"parts": len(parts), "radius": radius})
    trial = Listing(opening.auction, [])
    trial.open(opening)
    for part in parts:
        trial.add_part(part)
    if trial.auction and trial.auction.failure:
        raise InputError(trial.auction.failure.removeprefix("InputError: "))
    return [opening, *parts]
