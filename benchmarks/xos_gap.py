"""E[OPT] against each mechanism's mean value on the paper's hard XOS instance, as n grows.

    python -m benchmarks.xos_gap

E[OPT] has a closed form, which checks the draws and reaches sizes that nobody can run.
"""

from collections import Counter
from math import comb, expm1, log, log1p
from statistics import fmean

from producers.generate import generate
from producers.generate.xos_hard import group_size
from stream.simulation import simulate

DRAWS = {100: 200, 1_000: 100, 10_000: 30, 100_000: 6}
POWERS = (2, 6, 9, 20, 100)
"""Of ten, for the closed form alone."""
MECHANISMS = {
    "dynkin": {},
    "medium-market": {},
    "red": {},
    "posted-price": {},
    "paced": {},
    "fixed-rate": {"rate": 1},  # The one cost, for a marginal of 1.
}


def expected_optimum(agents: int) -> float:
    """The mean of the largest of n / m counts, each Binomial(m, 1 / m)."""
    size = group_size(agents)
    chances = [comb(size, k) * (size - 1) ** (size - k) / size**size for k in range(size + 1)]
    tails = [sum(chances[least:]) for least in range(1, size + 1)]
    return sum(-expm1(agents // size * log1p(-tail)) for tail in tails)


def measured(agents: int, draws: int) -> list[float]:
    """The means of OPT and of each mechanism's value."""
    rows = []
    for seed in range(draws):
        made = generate("xos-hard", agents, seed)
        # The budget buys any whole group, so OPT is the most active agents in one.
        active = Counter(group for agent in made.market.agents for group in agent.clauses)
        openings = [
            made.market.opening(made.budget, mechanism=name, seed=seed, **terms)
            for name, terms in MECHANISMS.items()
        ]
        values = [simulate(made.market, opening).value for opening in openings]
        rows.append([max(active.values(), default=0), *values])
    return [fmean(column) for column in zip(*rows, strict=True)]


def main() -> None:
    print(f"| n | Draws | E[OPT] | Mean OPT | {' | '.join(MECHANISMS)} |")
    print("|" + " --- |" * (4 + len(MECHANISMS)))
    for agents, draws in DRAWS.items():
        figures = [expected_optimum(agents), *measured(agents, draws)]
        print(f"| {agents:,} | {draws} | {' | '.join(f'{x:.2f}' for x in figures)} |", flush=True)

    print("\n| n | E[OPT] | log n / (log log n)² |\n| --- | --- | --- |")
    for power in POWERS:
        logarithm = power * log(10)
        bound = logarithm / log(logarithm) ** 2
        print(f"| 10^{power} | {expected_optimum(10**power):.1f} | {bound:.1f} |")


if __name__ == "__main__":
    main()
