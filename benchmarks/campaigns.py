"""What `paced` keeps of its value in a campaign: priced at once, with a deadline, or in an outage.

    python -m benchmarks.campaigns [PART ...] [--data DATA_DIR]

The parts are instant, deadline, mailing, outage and logs. The last reads public logs in DATA_DIR,
and is left out without it. The constants were tuned on other markets, seeds and traffic.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from benchmarks.paced import COSTS, SUBMODULAR, mean_and_least, row, run_parts, table
from producers.generate import Generated, generate
from producers.generate.distributions import Numbers
from producers.logs import LogOptions, read_log
from stream.events import Open
from stream.experiments import repeat, summarise
from stream.market import Market
from stream.money import parse_money
from stream.oracle import solve
from stream.simulation import Order, Sellers, end_of, start_of
from stream.simulation.sellers import EPOCH, PROMPT

SEED = 7_000
BUDGET_SHARES = (0.2, 0.05)
PEOPLE = {rate: Sellers(arrival_rate=rate, answer_time=10, silent=0.1) for rate in (1, 5)}

WEEK = timedelta(days=7)
HOURS: Numbers = np.arange(168.0) + 0.5


def with_crowd(share: float, weights: Numbers) -> Numbers:
    """Steady traffic, and this share of the agents in a crowd with these weights."""
    return (1 - share) / len(weights) + share * weights / float(weights.sum())


TRAFFIC: dict[str, Numbers] = {
    "Steady": np.ones_like(HOURS),
    "Daily cycle": 1 + 0.8 * np.sin(2 * np.pi * HOURS / 24),
    "Launch spike": with_crowd(0.7, np.exp(-HOURS / 10)),
    "Late rush": with_crowd(0.6, np.where(HOURS > 144, 1.0, 0.0)),
    "Quiet start": np.where(HOURS > 42, 1.0, 0.0),
}
"""Relative arrivals in each hour of a week."""
MAILING: Numbers = np.exp(-HOURS / 2)


@dataclass(frozen=True)
class Outage(Sellers):
    """Sellers of whom the first in the file never answer."""

    lost: int = 0

    def delay(self, opening: Open, index: int) -> float | None:
        return None if index < self.lost else super().delay(opening, index)


def markets(kind: str, agents: int, budget_share: float) -> Iterator[tuple[int, Generated]]:
    """A market for each kind of costs, and its seed."""
    first = SEED + agents + 100 * SUBMODULAR.index(kind) + 10 * BUDGET_SHARES.index(budget_share)
    for seed, options in enumerate(COSTS.values(), first):
        yield seed, generate(kind, agents, seed, budget_share=budget_share, **options)


def value(
    market: Market,
    budget: str,
    runs: int,
    sellers: Sellers = PROMPT,
    order: Order = "random",
    **terms: Any,
) -> float:
    opening = market.opening(budget, **{"mechanism": "paced", "seed": SEED, **terms})
    return summarise(repeat(market, opening, runs, order=order, sellers=sellers)).value


def instant_shares(market: Market, budget: str, runs: int, seed: int = SEED) -> list[float]:
    """A share for each rate. With no deadline, the rate changes no sequential price."""
    sequential = value(market, budget, runs, PEOPLE[1], seed=seed)
    return [
        value(market, budget, runs, sellers, seed=seed, pricing="instant") / sequential
        for sellers in PEOPLE.values()
    ]


def instant() -> None:
    print("\nInstant pricing's share of sequential paced: mean (least), with 2,000 agents")
    table("Budget / costs", "Arrivals a second", *SUBMODULAR, "All")
    for budget_share in BUDGET_SHARES:
        shares = np.array(
            [
                [
                    instant_shares(made.market, made.budget, 2, seed)
                    for seed, made in markets(kind, 2_000, budget_share)
                ]
                for kind in SUBMODULAR
            ]
        )
        for rate, by_kind in zip(PEOPLE, shares.transpose(2, 0, 1), strict=True):
            row(budget_share, rate, *map(mean_and_least, by_kind.tolist()), f"{by_kind.mean():.3f}")


def over_a_week(market: Market, weights: Numbers, seed: int) -> Market:
    random = np.random.default_rng(seed)
    hours = random.choice(len(weights), len(market.agents), p=weights / weights.sum())
    hours = hours + random.random(len(hours))
    return replace(market, times=[EPOCH + timedelta(hours=hour) for hour in hours.tolist()])


def deadline() -> None:
    print("\nShare of paced with n known, under a deadline of a week: mean (least) of valuations")
    table("Agents", "Told", *TRAFFIC)
    for agents, runs in ((150, 3), (1_000, 1)):
        shares = np.array([deadline_shares(kind, agents, runs) for kind in SUBMODULAR])
        for told, by_shape in zip(("Nothing", "`traffic`"), shares.transpose(1, 2, 0), strict=True):
            row(f"{agents:,}", told, *map(mean_and_least, by_shape.tolist()))


def deadline_shares(kind: str, agents: int, runs: int) -> Numbers:
    """By whether the traffic is told, and by its shape. Each is a mean over the kinds of costs."""
    shares = np.zeros((2, len(TRAFFIC)))
    for seed, made in markets(kind, agents, BUDGET_SHARES[0]):
        known = value(made.market, made.budget, runs, seed=seed)
        terms: dict[str, Any] = {"seed": seed, "start": EPOCH, "deadline": EPOCH + WEEK}
        for shape, weights in enumerate(TRAFFIC.values()):
            market = over_a_week(made.market, weights, seed)
            for told, traffic in enumerate((None, weights.tolist())):
                shares[told, shape] += (
                    value(market, made.budget, runs, traffic=traffic, **terms) / known
                )
    return shares / len(COSTS)


def mailing() -> None:
    print("\nShare of paced with n known, when 150 agents come within hours: mean (least)")
    plans: dict[str, dict[str, Any]] = {
        "Nothing": {},
        "`agents`": {"agents": 150},
        "`agents`, and a deadline of a day": {"agents": 150, "deadline": EPOCH + WEEK / 7},
    }
    table("Told", "Share")
    for told, plan in plans.items():
        row(told, mean_and_least([mailing_share(kind, plan) for kind in SUBMODULAR]))


def mailing_share(kind: str, plan: dict[str, Any]) -> float:
    terms = {"start": EPOCH, "deadline": EPOCH + WEEK} | plan
    return fmean(
        value(over_a_week(made.market, MAILING, seed), made.budget, 3, seed=seed, **terms)
        / value(made.market, made.budget, 3, seed=seed)
        for seed, made in markets(kind, 150, BUDGET_SHARES[0])
    )


def outage() -> None:
    print("\nInstant pricing when the first of 1,000 agents expire: share of the others alone")
    table("Expire", *SUBMODULAR, "All")
    for lost in (100, 400):
        shares = [
            [outage_share(made, lost, seed) for seed, made in markets(kind, 1_000, 0.2)]
            for kind in SUBMODULAR
        ]
        row(lost, *map(mean_and_least, shares), f"{fmean(map(fmean, shares)):.3f}")


def outage_share(made: Generated, lost: int, seed: int) -> float:
    market, sellers = made.market, Outage(arrival_rate=1, answer_time=10, lost=lost)
    others = replace(market, agents=market.agents[lost:], costs=market.costs[lost:])
    terms: dict[str, Any] = {"seed": seed, "pricing": "instant"}
    alone = value(others, made.budget, 1, replace(sellers, lost=0), "file", **terms)
    return value(market, made.budget, 1, sellers, "file", **terms) / alone


def logs(folder: Path) -> None:
    print("\nInstant pricing's share of sequential paced, over 8 orders")
    table("Log", "One arrival a second", "Five")
    for name, budget, options in (
        ("scp41", "429", LogOptions(valuation="coverage")),
        ("airbnb-albany", "1500", LogOptions(radius=0.5)),
    ):
        market = read_log(folder / f"{name}.csv", options).market
        row(name, *(f"{share:.2f}" for share in instant_shares(market, budget, 8)))

    print("\nShare of OPT on agent-bids, over 4 seeds")
    table("Budget", "Time order, deadline", "Random order, deadline", "Random order, n known")
    market = read_log(folder / "agent-bids.csv", LogOptions(time_column="created_at")).market
    span: dict[str, Any] = {
        "start": start_of(market, "time"),
        "deadline": end_of(market, SEED, "time"),
    }
    for budget in ("500", "2000"):
        best = solve(market, parse_money(budget), time_limit=3).lower
        values = (
            value(market, budget, 4, order="time", **span),
            value(market, budget, 4, **span),
            value(market, budget, 4),
        )
        row(budget, *(f"{bought / best:.2f}" for bought in values))


if __name__ == "__main__":
    run_parts("Measure what paced buys in campaigns.", (instant, deadline, mailing, outage), logs)
