"""Times `simulate` on a million additive agents in random order, and prints the seconds.

    python benchmarks/simulation.py MECHANISM

It uses only the public API, so `PYTHONPATH` can point it at another release's source.
"""

import sys
from time import perf_counter

from producers.generate import generate
from stream.simulation import simulate

if __name__ == "__main__":
    generated = generate("additive", 1_000_000)
    opening = generated.market.opening(generated.budget, mechanism=sys.argv[1], seed=1)
    began = perf_counter()
    simulate(generated.market, opening)
    print(perf_counter() - began)
