"""Plays a market through Kafka as one auction, in the order that `simulate` would use."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import aclosing, suppress
from itertools import chain, islice
from time import monotonic

from producers.client import Client, opening_events
from producers.sellers import answer_offers
from producers.wire import arrival_line, check_sizes, cost_line, demand_parts
from stream.errors import DescentError
from stream.events import Decision, MarketHeader, Open, Reject, Report, Result
from stream.events.codec import decode_output, decode_report, encode
from stream.kafka.history.feed import follow
from stream.kafka.history.output_check import OutputCheck
from stream.kafka.service.membership import cancel
from stream.kafka.settings import OUTPUT_TOPICS
from stream.market import Market
from stream.money import parse_money
from stream.simulation import arrival_order

AHEAD = 20_000
"""With live answers, the most arrivals that are sent and not yet decided."""
STALL_SECONDS = 120
_CHUNK = 2_000


async def replay(
    client: Client,
    market: Market,
    opening: Open,
    on_decision: Callable[[Decision], object] = lambda decision: None,
    *,
    shuffle: bool = True,
    sealed: bool = False,
) -> Result:
    """Run the auction to its result. If that fails, the auction is closed."""
    auction, partition = opening.auction, client.partition(opening.auction)
    # The seed that orders the arrivals is the auction's too, even when it is the default.
    setup = opening_events(opening.model_copy(update={"seed": opening.seed}), market.demand)
    check = OutputCheck(auction, parse_money(opening.budget))
    check_sizes(auction, market.agents)
    starts = {topic: await client.feed(auction).end(topic) for topic in OUTPUT_TOPICS}
    offers_start = starts.pop("offers")

    lines = (
        arrival_line(auction, market.agents[index], market.costs[index] if sealed else None)
        for index in arrival_order(market, opening.seed, shuffle=shuffle)
    )
    room = asyncio.Semaphore(AHEAD // _CHUNK)
    await client.send(*setup)
    helpers = [asyncio.create_task(_arrive(client, auction, lines, None if sealed else room))]
    if not sealed:
        costs = {agent.id: cost for agent, cost in zip(market.agents, market.costs, strict=True)}
        helpers.append(asyncio.create_task(answer_offers(client, auction, costs, offers_start)))
    try:
        heard = monotonic()
        async with aclosing(follow(client.settings, partition, auction, starts)) as batches:
            async for batch in batches:
                for event in map(decode_output, batch):
                    heard = monotonic()
                    if isinstance(event, Reject):
                        raise DescentError(f"the worker rejected {event.excerpt}: {event.cause}")
                    check.take(event)
                    if isinstance(event, Decision):
                        on_decision(event)
                        if event.position % _CHUNK == 0:
                            room.release()
                    elif isinstance(event, Result):
                        return event
                for helper in helpers:
                    if helper.done():
                        helper.result()
                if monotonic() - heard > STALL_SECONDS:
                    break
        raise DescentError(f"no decision came for {STALL_SECONDS} s: is a worker running?")
    except BaseException:
        with suppress(Exception):
            await asyncio.wait_for(client.close(auction), 2)
        raise
    finally:
        for helper in helpers:
            await cancel(helper)


async def publish_costs(
    client: Client, market: Market, opening: Open, time_limit: float | None = None
) -> None:
    """Tell the oracle the true costs. The worker never reads their topic."""
    auction = opening.auction
    parts = demand_parts(auction, market.demand)
    header = MarketHeader(
        auction=auction,
        budget=opening.budget,
        agents=len(market.agents),
        valuation=market.valuation,
        radius=market.demand.radius,
        parts=len(parts),
        time_limit=time_limit,
    )
    costs = (cost_line(auction, *pair) for pair in zip(market.agents, market.costs, strict=True))
    await client.send_lines("costs", auction, chain(map(encode, [header, *parts]), costs))


async def wait_for_report(client: Client, auction: str) -> Report:
    """The oracle's report on the auction."""
    feed = follow(client.settings, client.partition(auction), auction, {"reports": 0})
    async with aclosing(feed) as batches:
        while not (batch := await anext(batches)):
            pass
    return decode_report(batch[0])


async def _arrive(
    client: Client, auction: str, lines: Iterator[bytes], room: asyncio.Semaphore | None
) -> None:
    while chunk := list(islice(lines, _CHUNK)):
        if room:
            await room.acquire()
        await client.send_lines("input", auction, chunk)
