"""Simulated sellers: they read real offers from Kafka, and answer from their private costs."""

from collections.abc import Mapping
from contextlib import aclosing

from producers.client import Client
from stream.events import Offer, Response
from stream.events.codec import decode_output
from stream.kafka.history.feed import follow
from stream.kafka.history.output_check import OutputCheck
from stream.money import Money, round_up


async def answer_offers(
    client: Client, auction: str, costs: Mapping[str, Money], start: int = 0
) -> None:
    """Accept each price that covers its agent's cost, from offset `start`, until cancelled."""
    check = OutputCheck(auction)
    feed = follow(client.settings, client.partition(auction), auction, {"offers": start})
    async with aclosing(feed) as batches:
        async for batch in batches:
            offers = [decode_output(value) for value in batch]
            for offer in offers:
                check.take(offer)
            await client.send(
                *(
                    Response(
                        auction=auction,
                        agent=offer.agent,
                        accept=round_up(offer.price) >= costs[offer.agent],
                    )
                    for offer in offers
                    if isinstance(offer, Offer) and offer.expiry and offer.agent in costs
                )
            )
