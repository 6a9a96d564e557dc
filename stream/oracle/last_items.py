"""Local search for a budget that nearly covers everything, by the weighting of set-cover solvers.

Near a full cover most moves leave the value as it was, and give a search nothing to follow. Here
an item counts for more the longer it stays uncovered, until covering it is worth an upheaval.
"""

from collections.abc import Iterator

import numpy as np

from stream.oracle.arrays import Floats, Indices, mask_of
from stream.oracle.deadline import Deadline
from stream.oracle.knapsack import Knapsack
from stream.oracle.models.coverage import CoverageModel

_NEARLY_ALL = 0.95
_PACE = 10
"""Steps here for each step of the other searches: these are cheap, and weights build slowly."""
_ABSENCE = 3
"""In steps: how long a dropped agent stays out."""


def nearly_covered(model: CoverageModel, value: float) -> bool:
    return not model.own.any() and value >= _NEARLY_ALL * model.caps.sum()


def chase_last_items(
    model: CoverageModel,
    knapsack: Knapsack,
    start: Indices,
    steps: int,
    random: np.random.Generator,
    deadline: Deadline,
) -> Iterator[tuple[float, Indices]]:
    """A step covers one open item and drops members until the set fits. Yields value and set."""
    table, by_item = model.table, model.table.transposed()
    urgency = model.caps.copy()
    counts = model.counts(start)
    inside = mask_of(start, knapsack.size)
    left = knapsack.budget - knapsack.cost(start)
    barred_until = np.zeros(knapsack.size, dtype=np.intp)

    def rates(count: int) -> Floats:
        """For the money, the urgency of each agent's items that have this many members."""
        return knapsack.rates(table.dot(urgency * (counts == count)))

    def move(agent: np.intp, sign: int) -> None:
        nonlocal left
        inside[agent] = sign > 0
        counts[table.items[table.row(int(agent))]] += sign
        left -= sign * int(knapsack.costs[agent])

    for step, _ in enumerate(deadline.paced(_PACE * steps)):
        members = np.flatnonzero(inside)
        open_weights = model.caps * (counts == 0)
        yield float((model.caps - open_weights).sum()), members
        open_items = np.flatnonzero(open_weights)
        if not len(open_items):
            return
        urgency += open_weights

        able = by_item.items[by_item.row(open_items[random.integers(len(open_items))])]
        able = able[barred_until[able] <= step]
        if len(able):
            move(able[rates(0)[able].argmax()], +1)
        while left < 0:
            members = members[inside[members]]
            dropped = members[rates(1)[members].argmin()]
            move(dropped, -1)
            barred_until[dropped] = step + _ABSENCE
