"""`fixed-rate` with the costs in view, which spares it every agent who is sure to refuse."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, Context, Decimal

from stream import limits
from stream.events import Open
from stream.market import Market
from stream.money import UNIT, Money, parse_money, share, to_decimal
from stream.simulation import arrival_order
from stream.valuations import VALUATIONS

LEAST_RATE, MOST_RATE = Decimal("1e-24"), Decimal(limits.AMOUNT)

# Upward, so that the price reaches the cost; and long, so that it is not a millionth over.
_LONG = Context(prec=20, rounding=ROUND_CEILING)


class Clairvoyant:
    """It buys just what the auction would buy at the same rate, several times as fast."""

    def __init__(self, market: Market, opening: Open, *, shuffle: bool) -> None:
        self._market, self._shuffle = market, shuffle
        self._budget, self._tick = parse_money(opening.budget), parse_money(opening.tick)
        empty = VALUATIONS[market.valuation](market.demand)
        self._break_evens = [
            self._break_even(cost, empty.marginal(agent))
            for agent, cost in zip(market.agents, market.costs, strict=True)
        ]

    def break_evens(self) -> list[Decimal]:
        """Each least rate at which some agent would accept if it came first, lowest first."""
        return sorted({rate for rate in self._break_evens if rate is not None})

    def highest_rate(self, value: float) -> Decimal:
        """No higher rate can buy this value, even if every price is rounded down a whole tick."""
        return _rate(self._budget + self._tick * len(self._market.agents), value)

    def values(self, task: tuple[int, Sequence[Decimal]]) -> list[float]:
        """What each rate buys, in the order that the seed draws."""
        seed, rates = task
        order = arrival_order(self._market, seed, shuffle=self._shuffle) if rates else ()
        return [self._value(order, rate) for rate in rates]

    def _break_even(self, cost: Money, value: float) -> Decimal | None:
        if value <= 0 or cost > self._budget:
            return None
        return _rate(cost + -cost % self._tick, value)

    def _value(self, order: Sequence[int], rate: Decimal) -> float:
        agents, costs = self._market.agents, self._market.costs
        members = VALUATIONS[self._market.valuation](self._market.demand)
        if members.submodular:  # A marginal is then at most the value alone.
            order = [index for index in order if (self._break_evens[index] or rate) <= rate]
        top, bottom = rate.as_integer_ratio()
        left, value = self._budget, 0.0
        for index in order:
            if costs[index] > left or (marginal := members.marginal(agents[index])) <= 0:
                continue
            price = share(UNIT * top, marginal, of=bottom)
            price -= price % self._tick
            if costs[index] <= price <= left:
                members.add(agents[index])
                left -= price
                value += marginal
        return value


def _rate(price: Money, value: float) -> Decimal:
    rate = _LONG.divide(to_decimal(price), Decimal(str(value))).normalize(_LONG)
    return min(max(rate, LEAST_RATE), MOST_RATE)
