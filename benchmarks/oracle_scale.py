"""Runs the oracle on a large generated coverage market, beside submodlib's lazy greedy.

    python -m benchmarks.oracle_scale
    python -m benchmarks.oracle_scale --agents 1000000 --no-peer

Each agent covers 1 to 19 items, of twice as many items as there are agents. Costs are log-normal,
and the budget is 2.5% of their sum. submodlib comes with the `bench` extra.
"""

import argparse
import resource
import sys
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from statistics import median
from time import perf_counter, process_time
from typing import TypeVar

import numpy as np

from benchmarks.oracle_public import faults_of_set, gap
from stream.agents import Agent
from stream.market import Market
from stream.money import UNIT, Money
from stream.oracle import solve
from stream.valuations import value_of

T = TypeVar("T")


def coverage_market(agents: int, seed: int) -> tuple[Market, Money]:
    random = np.random.default_rng(seed)
    names = [f"e{item}" for item in range(2 * agents)]
    members = []
    for index, size in enumerate(random.integers(1, 20, agents).tolist()):
        items = random.choice(len(names), size, replace=False).tolist()
        members.append(Agent(f"a{index}", covers=tuple(names[item] for item in items)))
    costs = np.ceil(random.lognormal(0, 1, agents) * UNIT).astype(np.int64).tolist()
    return Market("coverage", members, costs), sum(costs) // 40


def timed(work: Callable[[], T], repeats: int) -> tuple[T, str]:
    """The last result, and the median seconds by the clock and on this process's processor."""
    clock, processor = [], []
    for _ in range(repeats):
        started = perf_counter(), process_time()
        result = work()
        clock.append(perf_counter() - started[0])
        processor.append(process_time() - started[1])
    return result, f"{median(clock):.2f} ({median(processor):.2f})"


def run_submodlib(market: Market, budget: Money, repeats: int) -> None:
    """It takes items as numbers. Numbering them is timed apart, though our own time includes it."""
    from submodlib import SetCoverFunction

    def number_items() -> tuple[list[set[int]], int]:
        numbers: dict[str, int] = {}
        sets = [{numbers.setdefault(i, len(numbers)) for i in a.covers} for a in market.agents]
        return sets, len(numbers)

    def maximize() -> list[int]:
        function = SetCoverFunction(n=len(sets), cover_set=sets, num_concepts=items)
        picks = function.maximize(
            budget=budget / UNIT,
            optimizer="LazyGreedy",
            costs=costs,
            costSensitiveGreedy=True,
            show_progress=False,
        )
        return [index for index, _ in picks]

    costs = [cost / UNIT for cost in market.costs]
    (sets, items), numbering_seconds = timed(number_items, repeats)
    picks, seconds = timed(maximize, repeats)
    value = value_of(market.valuation, market.demand, (market.agents[index] for index in picks))
    note = "" if sum(market.costs[index] for index in picks) <= budget else " (over budget)"
    print(
        f"| submodlib, lazy greedy | {value:,.0f}{note} | none | none "
        f"| {seconds}, and {numbering_seconds} to number the items |"
    )


def peak_megabytes(who: int) -> float:
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description="Run the oracle on a large coverage market.")
    parser.add_argument("--agents", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=10.0, metavar="SECONDS")
    parser.add_argument("--repeats", type=int, default=3, help="of each greedy run")
    parser.add_argument("--no-peer", action="store_true", help="leave submodlib out")
    arguments = parser.parse_args()
    if arguments.agents < 10 or arguments.repeats < 1:
        parser.error("--agents must be at least 10, and --repeats at least 1")
    if not arguments.no_peer and find_spec("submodlib") is None:
        parser.error("submodlib is not installed: pip install -e '.[bench]', or pass --no-peer")

    market, budget = coverage_market(arguments.agents, arguments.seed)
    market_megabytes = peak_megabytes(resource.RUSAGE_SELF)
    solve(Market("coverage", [], []), budget)  # Neither side's imports are timed.
    print("| Solver | Value | Upper bound | Gap | Seconds (CPU) |")
    print("| --- | --- | --- | --- | --- |")
    for limit, repeats in ((0.0, arguments.repeats), (arguments.time_limit, 1)):
        optimum, seconds = timed(partial(solve, market, budget, time_limit=limit), repeats)
        if faults := faults_of_set(market, budget, optimum):
            sys.exit("\n".join(faults))
        print(
            f"| oracle, limit {limit:g} | {optimum.lower:,.0f} | {optimum.upper:,.0f} "
            f"| {gap(optimum):.2%} | {seconds} |",
            flush=True,
        )
    megabytes = peak_megabytes(resource.RUSAGE_SELF)
    if not arguments.no_peer:
        run_submodlib(market, budget, arguments.repeats)
    print(f"\nPeak memory: {megabytes:,.0f} MB, of which the market is {market_megabytes:,.0f} MB")


if __name__ == "__main__":
    main()
