"""Each of the paper's mechanisms on a market that meets its condition: measured against proven.

    python -m benchmarks.regimes

The measured ratio is the oracle's upper bound on OPT over the mean value. The exit status is 1 if
a market misses its condition, or a measured ratio is above the proven one.
"""

import sys
from typing import NamedTuple

from producers.generate import generate
from stream.experiments import repeat, summarise
from stream.mechanisms.guarantees import guarantee_of
from stream.money import parse_money
from stream.oracle import solve
from stream.valuations import VALUATIONS


class Regime(NamedTuple):
    mechanism: str
    kind: str
    agents: int
    budget_share: float
    runs: int


REGIMES = (
    Regime("dynkin", "coverage", 500, 0.01, 400),
    Regime("medium-market", "coverage", 2_000, 0.2, 200),
    Regime("red", "coverage", 50_000, 0.2, 5),
    Regime("nm-red", "cut", 180_000, 0.2, 10),
    Regime("posted-price", "coverage", 2_000, 0.2, 200),
    Regime("nm-posted-price", "cut", 2_000, 0.2, 200),
)


def measure(regime: Regime) -> bool:
    """Print the regime's row, and say whether the guarantee applies and holds."""
    made = generate(regime.kind, regime.agents, 1, budget_share=regime.budget_share)
    market, budget, valuation = made.market, parse_money(made.budget), VALUATIONS[regime.kind]
    guarantee = guarantee_of(regime.mechanism, monotone=valuation.monotone)
    optimum = solve(market, budget, time_limit=3)
    vmax = max(map(valuation(market.demand).marginal, market.agents))
    standing = guarantee.standing(
        valuation,
        (optimum.lower / vmax, optimum.upper / vmax),
        affordable=max(market.costs) <= budget,
        shuffled=True,
    )
    opening = market.opening(made.budget, mechanism=regime.mechanism, seed=1)
    summary = summarise(repeat(market, opening, regime.runs))
    ratio = optimum.upper / summary.value
    print(
        f"| `{regime.mechanism}` | {regime.kind}, {regime.agents:,} | {optimum.lower / vmax:,.0f} "
        f"| {standing.status} | {regime.runs} | {ratio:,.1f} ±{summary.margin / summary.value:.0%} "
        f"| {guarantee.ratio:,} |",
        flush=True,
    )
    return standing.status == "met" and ratio <= guarantee.ratio


def main() -> None:
    print("| Mechanism | Market | OPT / vmax | Condition | Runs | Measured ratio | Proven |")
    print("|" + " --- |" * 7)
    verdicts = [measure(regime) for regime in REGIMES]
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
