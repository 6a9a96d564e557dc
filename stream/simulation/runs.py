"""One simulated auction. Where time matters, it runs on a virtual clock."""

from collections import deque
from collections.abc import Iterator
from datetime import datetime, timedelta
from heapq import heappop, heappush

from stream.agents import Agent
from stream.auction.machine import Answer, Auction
from stream.errors import DescentError, InputError
from stream.events import Decision, Offer, Open, Output, Result
from stream.market import Market
from stream.money import Money, round_up
from stream.simulation.sellers import (
    EPOCH,
    PROMPT,
    Order,
    Sellers,
    arrival_order,
    arrivals,
    choose_order,
    start_of,
)


def play(
    market: Market,
    opening: Open,
    *,
    shuffle: bool = True,
    order: Order | None = None,
    sellers: Sellers = PROMPT,
    waits: list[float] | None = None,
) -> Iterator[Decision | Result]:
    """The decisions and then the result, just as the worker would publish them.

    A deadline, a start, the time order or `sellers` put it on a virtual clock, and each decision
    then has its `time`. Those who would come after the deadline stay away. `waits` is given each
    offer's seconds from arrival to offer.

    Raises `InputError` at an agent whom the worker would reject, as a replay stops there too.
    """
    order, waits = choose_order(order, shuffle=shuffle), [] if waits is None else waits
    if opening.deadline or opening.start or order == "time" or sellers != PROMPT:
        return _TimedRun(market, opening, order, sellers, waits).play()
    return _play_untimed(market, opening, order, waits)


def simulate(
    market: Market,
    opening: Open,
    *,
    shuffle: bool = True,
    order: Order | None = None,
    sellers: Sellers = PROMPT,
    waits: list[float] | None = None,
) -> Result:
    """The auction's result. `opening.seed` fixes the order and every draw."""
    events = play(market, opening, shuffle=shuffle, order=order, sellers=sellers, waits=waits)
    (result,) = deque(events, maxlen=1)
    assert isinstance(result, Result)
    return result


def _play_untimed(
    market: Market, opening: Open, order: Order, waits: list[float]
) -> Iterator[Decision | Result]:
    outbox: list[Output] = []
    auction = Auction(opening, market.demand, outbox)
    for index in arrival_order(market, opening.seed, shuffle=order == "random"):
        _arrive(auction, market.agents[index], market.costs[index], EPOCH)
        decision = outbox[-1]
        assert isinstance(decision, Decision)
        outbox.clear()
        yield decision
    waits += [0.0] * auction.tally.offers
    yield auction.finish()


class _TimedRun:
    """An auction on a virtual clock, which jumps to the next arrival, answer or expiry."""

    def __init__(
        self, market: Market, opening: Open, order: Order, sellers: Sellers, waits: list[float]
    ) -> None:
        start = opening.start or start_of(market, order, sellers)
        self._market, self._sellers, self._waits = market, sellers, waits
        self._opening = opening = opening.model_copy(update={"start": start})
        self._outbox: list[Output] = []
        self._auction = Auction(opening, market.demand, self._outbox)
        self._arrivals = [
            (index, max(time or start, start))
            for index, time in arrivals(market, opening, order, sellers)
            if not (time and opening.deadline and time > opening.deadline)
        ]
        self._answers: list[tuple[datetime, int, str, Answer]] = []
        """A heap of the answers on their way, by time and position."""

    def play(self) -> Iterator[Decision | Result]:
        auction, market = self._auction, self._market
        for index, time in self._arrivals:
            yield from self._run_until(time)
            reserve = market.costs[index] if self._sellers.sealed else None
            _arrive(auction, market.agents[index], reserve, time)
            yield from self._publish(time)
        if deadline := self._opening.deadline:
            yield from self._run_until(deadline + timedelta.resolution)
        while self._answers:
            yield from self._run_until(self._answers[0][0])
        yield auction.finish()

    def _run_until(self, end: datetime) -> Iterator[Decision]:
        auction = self._auction
        while self._answers and self._answers[0][0] <= end:
            time, _, agent, answer = heappop(self._answers)
            auction.set_time(time)
            auction.answer(agent, answer, time)
            if auction.failure:
                raise _failure(auction, agent)
            yield from self._publish(time)
        auction.set_time(end)
        yield from self._publish(end)

    def _publish(self, now: datetime) -> Iterator[Decision]:
        for output in self._outbox:
            if isinstance(output, Decision):
                yield output
            elif isinstance(output, Offer):
                self._consider(output, now)
        self._outbox.clear()

    def _consider(self, offer: Offer, now: datetime) -> None:
        index, arrived = self._arrivals[offer.position - 1]
        self._waits.append((now - arrived).total_seconds())
        if offer.expiry is None:
            return
        answer: Answer = "expired"
        time = offer.expiry
        if (delay := self._sellers.delay(self._opening, index)) is not None:
            answer = "hired" if round_up(offer.price) >= self._market.costs[index] else "declined"
            time = now + timedelta(seconds=delay)
        heappush(self._answers, (time, offer.position, offer.agent, answer))


def _arrive(auction: Auction, agent: Agent, reserve: Money | None, now: datetime) -> None:
    try:
        auction.check(agent)
    except InputError as error:
        raise InputError(f"the valuation rejects agent {agent.id!r}: {error}") from None
    auction.arrive(agent, reserve, now)
    if auction.failure:
        raise _failure(auction, agent.id)


def _failure(auction: Auction, agent: str) -> DescentError:
    return DescentError(f"the auction failed at {agent}: {auction.failure}")
