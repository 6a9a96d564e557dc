"""The one rate that buys the most on average, picked knowing every cost.

Value is neither smooth nor single-peaked in the rate. It jumps wherever one more agent would
accept, and sinks between jumps as the same agents are paid more. So the search starts from a wide
grid and from the agents' break-even rates, and then keeps splitting the gaps beside its best few
rates, at break-even rates where there are any.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING, Context, Decimal
from itertools import pairwise
from math import ceil, fsum, log

from stream import limits
from stream.events import Open
from stream.experiments.cores import cores_for, spread
from stream.experiments.repeats import run_seeds
from stream.market import Market
from stream.money import UNIT, Money, parse_money, share, to_decimal
from stream.simulation import arrival_order
from stream.valuations import VALUATIONS

SEARCH_ROUNDS = 6
_GRID = 24
_LEADERS = 3
_CUTS = 3
_EVERY_BREAK_EVEN = 150
"""With no more break-even rates than this, every one is tried."""
_ARRIVALS_A_RATE = 50_000
"""Orders differ less in a larger market, so fewer of them are enough to rank the rates."""

_LEAST, _MOST = Decimal("1e-24"), Decimal(limits.AMOUNT)
_SHORT = Context(prec=5)
# Upward, so that the price reaches the cost; and long, so that it is not a millionth over.
_LONG = Context(prec=20, rounding=ROUND_CEILING)


def best_fixed_rate(
    market: Market,
    opening: Open,
    runs: int = 1,
    *,
    shuffle: bool = True,
    cores: int | None = None,
    advance: Callable[[], object] | None = None,
) -> Open:
    """`opening` as `fixed-rate`, at the best rate found for the orders that `repeat` draws.

    Give it to `repeat` for its value. `advance` is called after each of the `SEARCH_ROUNDS`.
    """
    buyer = _Buyer(market, opening, shuffle)
    agents = len(market.agents)
    seeds = run_seeds(opening.seed, runs)[: ceil(_ARRIVALS_A_RATE / agents) if shuffle else 1]
    break_evens = sorted({rate for rate in buyer.break_evens if rate is not None})
    totals: dict[Decimal, float] = {}

    def rank(rate: Decimal) -> tuple[float, Decimal]:
        return -totals[rate], rate

    rates = _first_rates(break_evens, buyer.highest_rate())
    with spread(buyer.values, cores or cores_for(len(rates), 10 * agents * len(seeds))) as run:
        for _ in range(SEARCH_ROUNDS):
            halves = rates[: len(rates) // 2], rates[len(rates) // 2 :]
            answers = list(run([(seed, half) for seed in seeds for half in halves]))
            by_order = [low + high for low, high in zip(answers[::2], answers[1::2], strict=True)]
            totals.update(zip(rates, map(fsum, zip(*by_order, strict=True)), strict=True))
            leaders = sorted(totals, key=rank)[:_LEADERS]
            rates = _next_rates(sorted(totals), leaders, break_evens)
            if advance:
                advance()
    best = Decimal(f"{min(totals, key=rank).normalize(_LONG):f}")
    return opening.model_copy(update={"mechanism": "fixed-rate", "rate": best, "hedge": 0.0})


class _Buyer:
    """`fixed-rate` with the costs in view, which spares it the agents who are sure to refuse."""

    def __init__(self, market: Market, opening: Open, shuffle: bool) -> None:
        self.market, self.shuffle = market, shuffle
        self.budget, self.tick = parse_money(opening.budget), parse_money(opening.tick)
        empty = VALUATIONS[market.valuation](market.demand)
        self.alone = [empty.marginal(agent) for agent in market.agents]
        self.break_evens = list(map(self._break_even, market.costs, self.alone))

    def _break_even(self, cost: Money, value: float) -> Decimal | None:
        """The least rate at which an agent would accept if it came first."""
        if value <= 0 or cost > self.budget:
            return None
        price = to_decimal(cost + -cost % self.tick)
        return min(max(_LONG.divide(price, Decimal(str(value))), _LEAST), _MOST)

    def highest_rate(self) -> Decimal:
        """Above this, every agent's first price would be over the budget."""
        least = min((value for value in self.alone if value > 0), default=1.0)
        return min(max(_SHORT.divide(to_decimal(self.budget), Decimal(str(least))), _LEAST), _MOST)

    def values(self, task: tuple[int, Sequence[Decimal]]) -> list[float]:
        seed, rates = task
        order = arrival_order(self.market, seed, shuffle=self.shuffle) if rates else ()
        return [self._value(order, rate) for rate in rates]

    def _value(self, order: Sequence[int], rate: Decimal) -> float:
        agents, costs = self.market.agents, self.market.costs
        members = VALUATIONS[self.market.valuation](self.market.demand)
        if members.submodular:  # A marginal is then at most the value alone.
            least = self.break_evens
            order = [index for index in order if (least[index] or rate) <= rate]
        top, bottom = rate.as_integer_ratio()
        left, value = self.budget, 0.0
        for index in order:
            if costs[index] > left or (marginal := members.marginal(agents[index])) <= 0:
                continue
            price = share(UNIT * top, marginal, of=bottom)
            price -= price % self.tick
            if costs[index] <= price <= left:
                members.add(agents[index])
                left -= price
                value += marginal
        return value


def _first_rates(break_evens: Sequence[Decimal], highest: Decimal) -> list[Decimal]:
    lowest = next((rate for rate in break_evens if rate > _LEAST), highest)
    steps = min(_GRID, ceil(2 * log(highest / lowest))) if highest > lowest else 0
    few = len(break_evens) <= _EVERY_BREAK_EVEN
    sample = break_evens if few else _evenly(break_evens, _GRID)
    return sorted({*break_evens[:1], lowest, highest, *sample, *_between(lowest, highest, steps)})


def _next_rates(
    tried: Sequence[Decimal], leaders: Sequence[Decimal], break_evens: Sequence[Decimal]
) -> list[Decimal]:
    rates: set[Decimal] = set()
    for low, high in pairwise(tried):
        if low in leaders or high in leaders:
            inside = break_evens[bisect_right(break_evens, low) : bisect_left(break_evens, high)]
            rates.update(_evenly(inside, _CUTS), _between(low, high, 1 if inside else _CUTS))
    return sorted(rates.difference(tried))


def _evenly(rates: Sequence[Decimal], count: int) -> Sequence[Decimal]:
    if len(rates) <= count:
        return rates
    return [rates[len(rates) * step // (count + 1)] for step in range(1, count + 1)]


def _between(low: Decimal, high: Decimal, count: int) -> list[Decimal]:
    """Rates that cut a range into equal ratios."""
    growth = float(high / low) ** (1 / (count + 1))
    return [_SHORT.multiply(low, Decimal(growth**step)) for step in range(1, count + 1)]
