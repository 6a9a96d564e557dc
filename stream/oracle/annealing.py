"""Local search by simulated annealing, with many agents moving at each step."""

from collections.abc import Iterator

import numpy as np

from stream.oracle.arrays import Indices, mask_of
from stream.oracle.deadline import Deadline
from stream.oracle.knapsack import Knapsack
from stream.oracle.models.protocol import Model

_HOT, _COLD = 0.3, 0.03
"""Temperatures, as shares of what is at stake for a typical member."""


def anneal(
    model: Model,
    knapsack: Knapsack,
    start: Indices,
    steps: int,
    random: np.random.Generator,
    deadline: Deadline,
) -> Iterator[tuple[float, Indices]]:
    """Yields the set after each step, and its value. It may be a little over budget.

    A step adds noise to what each agent would change, and packs the budget with the result. The
    agents on which that packing and the set disagree move, unless they share an item.
    """
    inside = mask_of(start, knapsack.size)
    value = model.value(start)
    changes = model.changes(inside)
    stakes = np.abs(changes - knapsack.pack(changes).price * knapsack.costs)[start]
    stake = float(stakes.mean()) or value / len(start)
    for progress in deadline.paced(steps):
        temperature = stake * _HOT * (_COLD / _HOT) ** progress
        packing = knapsack.pack(random.logistic(changes, temperature))
        wanted = mask_of(packing.whole, knapsack.size)
        wanted[packing.split] = random.random() < packing.fraction
        movers = model.table.apart(random.permutation(np.flatnonzero(wanted != inside)))
        if len(movers):
            value += float(np.where(inside[movers], -changes[movers], changes[movers]).sum())
            inside[movers] ^= True
            changes = model.changes(inside)
        yield value, np.flatnonzero(inside)
