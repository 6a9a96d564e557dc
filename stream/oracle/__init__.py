"""The offline optimum: a set within budget, its value, and a proven upper bound."""

import warnings
from dataclasses import dataclass
from decimal import Decimal

from stream.market import Market
from stream.money import Money, parse_money
from stream.oracle.deadline import Deadline

__all__ = ["Optimum", "solve"]


@dataclass(frozen=True)
class Optimum:
    """The best set found, and the bounds `lower <= OPT <= upper`."""

    lower: float
    upper: float
    exact: bool
    """The bounds have met, to one part in a billion, and `upper` equals `lower`."""
    chosen: tuple[str, ...]
    """The ids, in the market's order, of a set that is within budget and worth `lower`."""


def solve(market: Market, budget: str | Decimal | Money, *, time_limit: float = 10.0) -> Optimum:
    """The most value that the budget buys when each agent is paid its cost.

    A budget as text or a `Decimal` is in units of money, as in an `Open`. An `int` is millionths.

    Reading the market, one greedy pass and a cheap bound always run, so that even a limit of 0 has
    an answer. If they alone look like outlasting any other limit, a `RuntimeWarning` says so at
    once. Everything else stops after `time_limit` seconds, or when the bounds meet.

    >>> from stream.agents import Agent
    >>> from stream.market import Market
    >>> agents = [Agent("a", value=7), Agent("b", value=5), Agent("c", value=5)]
    >>> solve(Market("additive", agents, costs=[6, 5, 5]), budget=10)
    Optimum(lower=10.0, upper=10.0, exact=True, chosen=('b', 'c'))
    """
    deadline = Deadline.after(time_limit)
    from stream.oracle.routes import bracket_market, first_answer_seconds  # NumPy is slow to load.

    money = parse_money(budget) if isinstance(budget, str | Decimal) else budget
    if time_limit and (seconds := first_answer_seconds(market, money)) > time_limit:
        warnings.warn(
            f"the time limit of {time_limit:g} s cannot be kept: the first bounds on OPT for "
            f"{len(market.agents):,} agents take about {seconds:,.1f} s or more",
            RuntimeWarning,
            stacklevel=2,
        )
    agents, bracket = bracket_market(market, money, deadline)
    return Optimum(
        lower=bracket.lower,
        upper=bracket.upper,
        exact=bracket.closed,
        chosen=tuple(agents[index].id for index in sorted(bracket.members.tolist())),
    )
