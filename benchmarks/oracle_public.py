"""Runs the oracle on public instances, and compares it with their published values.

    python -m benchmarks.oracle_public DATA_DIR

The folder holds the logs and `optima.csv`, with the columns log, valuation, budget, weights, opt
and status. The exit status is 1 if an answer contradicts a published value or its own set.
"""

import argparse
import csv
import sys
from math import isclose
from pathlib import Path
from time import perf_counter

from producers.logs import LogOptions, read_log
from stream.market import Market
from stream.money import Money, parse_money
from stream.oracle import Optimum, solve
from stream.valuations import value_of


def faults_of_set(market: Market, budget: Money, optimum: Optimum) -> list[str]:
    """Checks the chosen set with the auction's own valuation, which shares no code with it."""
    chosen = set(optimum.chosen)
    hires = [pair for pair in zip(market.agents, market.costs, strict=True) if pair[0].id in chosen]
    value = value_of(market.valuation, market.demand, (agent for agent, _ in hires))
    faults = []
    if sum(cost for _, cost in hires) > budget:
        faults.append("the set is over budget")
    if not isclose(value, optimum.lower, rel_tol=1e-9):
        faults.append(f"the set is worth {value}")
    return faults


def gap(optimum: Optimum) -> float:
    return 1 - optimum.lower / optimum.upper if optimum.upper else 0.0


def run(folder: Path, row: dict[str, str], time_limit: float) -> list[str]:
    weights = folder / row["weights"] if row["weights"] else None
    options = LogOptions(valuation=row["valuation"], weights=weights)
    market, budget = read_log(folder / row["log"], options).market, parse_money(row["budget"])
    started = perf_counter()
    optimum = solve(market, budget, time_limit=time_limit)
    seconds = perf_counter() - started

    published = float(row["opt"])
    faults = faults_of_set(market, budget, optimum)
    if optimum.upper < published:
        faults.append("the upper bound is below the published value")
    if row["status"] == "optimal" and optimum.lower > published:
        faults.append("the set beats the published optimum")
    print(
        f"| {Path(row['log']).stem} | {published:,.0f} ({row['status']}) | {optimum.lower:,.0f} "
        f"| {optimum.upper:,.0f} | {optimum.lower / published:.2%} "
        f"| {'proved' if optimum.exact else f'{gap(optimum):.3%}'} | {seconds:.1f} |",
        flush=True,
    )
    return [f"{row['log']}: {fault}" for fault in faults]


def main() -> None:
    parser = argparse.ArgumentParser(description="Run the oracle on public instances.")
    parser.add_argument("folder", type=Path, metavar="DATA_DIR")
    parser.add_argument("--time-limit", type=float, default=10.0, metavar="SECONDS")
    parser.add_argument("--only", default="", metavar="TEXT", help="logs whose name holds this")
    arguments = parser.parse_args()
    index = arguments.folder / "optima.csv"
    if not index.is_file():
        parser.error(f"{index} does not exist")
    with index.open(newline="") as lines:
        rows = [row for row in csv.DictReader(lines) if arguments.only in row["log"]]

    print("| Instance | Published | Lower | Upper | Of published | Gap | Seconds |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    faults = [fault for row in rows for fault in run(arguments.folder, row, arguments.time_limit)]
    if faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
