"""Tries every set, for the few agents of a valuation that has no integer program."""

import numpy as np

from stream.oracle.arrays import NOBODY, Indices
from stream.oracle.bracket import Bracket
from stream.oracle.deadline import Deadline
from stream.oracle.knapsack import Knapsack

MOST_AGENTS = 16


def try_every_set(
    bracket: Bracket,
    knapsack: Knapsack,
    free: Indices,
    deadline: Deadline,
    *,
    monotone: bool,
    hired: Indices = NOBODY,
) -> bool:
    """Offer `hired` with each subset of `free`. Returns whether there was time for them all."""
    costs: list[int] = knapsack.costs[free].tolist()
    money = knapsack.budget - knapsack.cost(hired)
    for subset in range(2 ** len(free)):
        if deadline.passed:
            return False
        inside = [place for place in range(len(free)) if subset >> place & 1]
        left = money - sum(costs[place] for place in inside)
        has_room = any(cost <= left for place, cost in enumerate(costs) if not subset >> place & 1)
        if left >= 0 and not (monotone and has_room):
            bracket.offer(np.concatenate([hired, free[inside]]))
    return True
