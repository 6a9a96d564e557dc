"""Reads back what an auction published, and says what it should have been."""

from itertools import zip_longest

from stream.kafka.history import read_outputs
from stream.simulation import play
from tests.services import eventually


async def published(client, auction, topic):
    partition = client.partition(auction)
    return [event async for event in read_outputs(client.settings, partition, auction, [topic])]


async def wait_for(client, auction, topic, count):
    """At least `count` events of the auction."""

    async def enough():
        events = await published(client, auction, topic)
        return len(events) >= count and events

    return await eventually(enough)


async def assert_as_undisturbed(client, market, opening):
    """Nothing is lost, repeated or changed, next to a run with no Kafka and no faults."""
    expected = list(play(market, opening))
    for pair in zip_longest(await published(client, opening.auction, "decisions"), expected):
        assert pair[0] == pair[1], (opening, *pair)
    priced = [(d.agent, d.position, d.price) for d in expected[:-1] if d.price is not None]
    offers = await wait_for(client, opening.auction, "offers", len(priced)) if priced else []
    assert [(o.seq, o.agent, o.position, o.price) for o in offers] == [
        (seq, *offer) for seq, offer in enumerate(priced, 1)
    ]
    assert await published(client, opening.auction, "rejects") == []
