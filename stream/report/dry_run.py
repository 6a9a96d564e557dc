"""A dry run of an auction's terms on made-up sellers, to find those that buy next to nothing."""

from itertools import accumulate
from statistics import fmean
from typing import Any

from stream import draws
from stream.agents import Agent
from stream.auction.rules import mechanism_name
from stream.errors import DescentError
from stream.events import Open
from stream.market import Market
from stream.money import parse_money
from stream.plurals import counted
from stream.simulation import simulate

_NEXT_TO_NOTHING = 0.1
"""As a share of what the budget buys at cost."""
_SELLERS_A_HIRE = 10
_USUAL_SELLERS, _MOST_SELLERS = 200, 5_000
_FEWEST_HIRES = 3
_MOST_RUNS, _ARRIVALS = 20, 10_000


def poor_prospect(opening: Open) -> str | None:
    """A warning if the mechanism would buy next to nothing where `paced` would not."""
    name = mechanism_name(opening)
    if opening.rate is not None or (name == "paced" and not opening.hedge):
        return None  # What a rate buys hangs on the unit of value, which is not known yet.
    sellers = min(opening.agents or _USUAL_SELLERS, _MOST_SELLERS)
    runs = min(_MOST_RUNS, _ARRIVALS // sellers)
    try:
        share = _share_bought(opening, sellers, runs, mechanism=name, hedge=opening.hedge)
        if share >= _NEXT_TO_NOTHING:
            return None
        paced = _share_bought(opening, sellers, 1, mechanism="paced")
    except DescentError:  # A plug-in may not take these sellers.
        return None
    if paced < 3 * _NEXT_TO_NOTHING:
        return None
    return (
        f"{name} is likely to buy next to nothing. On {counted(sellers, 'made-up seller')} it "
        f"bought {share:.0%} of what the budget could, and --mechanism paced bought {paced:.0%}"
    )


def _share_bought(opening: Open, sellers: int, runs: int, **rule: Any) -> float:
    """The mean value over OPT, on sellers of equal value of whom the budget can pay a tenth."""
    budget, tick = parse_money(opening.budget), parse_money(opening.tick)
    typical = budget / max(_FEWEST_HIRES, sellers / _SELLERS_A_HIRE) / tick
    costs = sorted(
        tick * max(1, round(typical * (0.75 + draws.uniform(0, "dry run", n))))
        for n in range(sellers)
    )
    best = sum(total <= budget for total in accumulate(costs))
    market = Market("additive", [Agent(str(n)) for n in range(sellers)], costs)
    terms = (market.opening(opening.budget, tick=opening.tick, seed=s, **rule) for s in range(runs))
    return fmean(simulate(market, each).value for each in terms) / best
