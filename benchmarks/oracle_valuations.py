"""Runs the oracle on a generated market of each valuation, to show its gap and its punctuality.

python -m benchmarks.oracle_valuations --agents 2000 --time-limit 2
"""

import argparse
import sys
from functools import partial

from benchmarks.oracle_public import faults_of_set, gap
from benchmarks.oracle_scale import timed
from producers.generate import KINDS, generate
from stream.market import Market
from stream.money import parse_money
from stream.oracle import solve
from stream.valuations import VALUATIONS

_GENERATED = [name for name in VALUATIONS.built_in if name in KINDS]


def main() -> None:
    parser = argparse.ArgumentParser(description="Run the oracle on each valuation.")
    parser.add_argument("--agents", type=int, default=2000)
    parser.add_argument("--time-limit", type=float, default=2.0, metavar="SECONDS")
    parser.add_argument("--only", choices=_GENERATED)
    arguments = parser.parse_args()

    solve(Market("additive", [], []), 0)  # Imports are not timed.
    print("| Valuation | Lower | Upper | Gap | Seconds (CPU) |")
    print("| --- | --- | --- | --- | --- |")
    for valuation in [arguments.only] if arguments.only else _GENERATED:
        generated = generate(valuation, arguments.agents)
        market, budget = generated.market, parse_money(generated.budget)
        optimum, seconds = timed(partial(solve, market, budget, time_limit=arguments.time_limit), 1)
        if faults := faults_of_set(market, budget, optimum):
            sys.exit("\n".join(faults))
        print(
            f"| {valuation} | {optimum.lower:,.1f} | {optimum.upper:,.1f} "
            f"| {'proved' if optimum.exact else f'{gap(optimum):.3%}'} | {seconds} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
