"""Greedy on a model, making thousands of its hires at a time."""

import numpy as np

from stream.oracle.arrays import Indices, mask_of
from stream.oracle.deadline import Deadline
from stream.oracle.greedy import lazy_greedy
from stream.oracle.knapsack import Knapsack
from stream.oracle.models.protocol import Model

_ENTRIES_A_HIRE = 4_000
"""A pass over this many entries takes about as long as one hire by lazy greedy."""
_LEAST_HIRES = 8


def complete(model: Model, knapsack: Knapsack, members: Indices, deadline: Deadline) -> Indices:
    """Drop the worst value for money until the set fits, and spend what is left greedily.

    Rank the agents by marginal for the money, as far as the budget goes. One that shares no item
    with any above it keeps its marginal until its turn, so greedy is sure to hire it. Rounds hire
    all such agents at once, and when they yield few, lazy greedy finishes the job.
    """
    inside = mask_of(members, knapsack.size)
    if not knapsack.fits(members):
        rates = knapsack.rates(model.changes(inside))
        members = knapsack.prefix(members[np.argsort(-rates[members])])
        inside = mask_of(members, knapsack.size)
    while True:
        marginals = model.changes(inside) * ~inside
        ranked = knapsack.pack(marginals, spent=knapsack.cost(members)).whole
        hires = model.table.apart(ranked[np.argsort(-knapsack.rates(marginals)[ranked])])
        if deadline.passed or len(hires) < _LEAST_HIRES + len(model.table.items) / _ENTRIES_A_HIRE:
            return lazy_greedy(model.tally(members), marginals, knapsack, deadline, members)
        members = np.concatenate([members, hires])
        inside[hires] = True
