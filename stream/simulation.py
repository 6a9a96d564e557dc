"""Runs a market through the auction in process, with each agent answering from its cost."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from stream import draws
from stream.auction.machine import Auction
from stream.errors import DescentError, InputError
from stream.events import Decision, Open, Output, Result
from stream.market import Market

_NO_TIME = datetime.fromtimestamp(0, UTC)  # Sealed answers come at once, so nothing expires.


def arrival_order(market: Market, seed: int, *, shuffle: bool = True) -> Sequence[int]:
    """Indices into `market.agents`: a seeded random order, or the market's own."""
    count = len(market.agents)
    return draws.permutation(seed, count) if shuffle else range(count)


def play(market: Market, opening: Open, *, shuffle: bool = True) -> Iterator[Decision | Result]:
    """The decisions and then the result, just as the worker would publish them.

    Raises `InputError` at an agent whom the worker would reject, as a replay stops there too.
    """
    outbox: list[Output] = []
    auction = Auction(opening, market.demand, outbox)
    for index in arrival_order(market, opening.seed, shuffle=shuffle):
        agent = market.agents[index]
        try:
            auction.check(agent)
        except InputError as error:
            raise InputError(f"the valuation rejects agent {agent.id!r}: {error}") from None
        auction.arrive(agent, market.costs[index], _NO_TIME)
        if auction.failure:
            raise DescentError(f"the auction failed at {agent.id}: {auction.failure}")
        decision = outbox[-1]
        assert isinstance(decision, Decision)
        outbox.clear()
        yield decision
    yield auction.finish()


def simulate(market: Market, opening: Open, *, shuffle: bool = True) -> Result:
    """The auction's result. `opening.seed` fixes the order and the mechanism's draws."""
    return next(e for e in play(market, opening, shuffle=shuffle) if isinstance(e, Result))
