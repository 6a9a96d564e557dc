"""Three local searches. Each moves from a starting set, and yields each step's value and set.

Annealing suits any size. Tabu search suits sets small enough that one agent matters, and item
weighting a budget that nearly covers everything.
"""

from collections.abc import Iterator

import numpy as np

from stream.oracle.arrays import Floats, Indices, mask_of
from stream.oracle.deadline import Deadline
from stream.oracle.knapsack import Knapsack
from stream.oracle.models.coverage import CoverageModel
from stream.oracle.models.protocol import Model

_HOT, _COLD = 0.3, 0.03
"""Annealing's temperatures, as shares of what is at stake for a typical member."""
_LONGEST_STAY, _LONGEST_ABSENCE = 5, 20
"""In steps: how long tabu search may bar an agent that has just moved from moving back."""
_NEARLY_ALL = 0.95
_PACE = 10
"""Steps of item weighting for each step of the other searches: its weights build slowly."""
_ABSENCE = 3
"""In steps: how long item weighting keeps a dropped agent out."""


def anneal(
    model: Model,
    knapsack: Knapsack,
    start: Indices,
    steps: int,
    random: np.random.Generator,
    deadline: Deadline,
) -> Iterator[tuple[float, Indices]]:
    """Simulated annealing, with many agents moving at each step. A set may be over budget.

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
        movers = model.table.disjoint(random.permutation(np.flatnonzero(wanted != inside)))
        if len(movers):
            value += float(np.where(inside[movers], -changes[movers], changes[movers]).sum())
            inside[movers] ^= True
            changes = model.changes(inside)
        yield value, np.flatnonzero(inside)


def tabu_search(
    model: Model,
    knapsack: Knapsack,
    start: Indices,
    steps: int,
    random: np.random.Generator,
    deadline: Deadline,
) -> Iterator[tuple[float, Indices]]:
    """Tabu search across the edge of the budget. It yields only at a step that is within budget.

    Within budget, hire the best value for money, even if that overspends. Over budget, drop the
    worst. What is yielded is the set with the best single hire that still fits.
    """
    inside = mask_of(start, knapsack.size)
    value = model.value(start)
    left = knapsack.budget - knapsack.cost(start)
    barred_until = np.zeros(knapsack.size, dtype=np.intp)
    for step, _ in enumerate(deadline.paced(steps)):
        changes = model.changes(inside)
        wanted = ~inside & (changes > 0)
        if left >= 0:
            gains = changes * (wanted & (knapsack.costs <= left))
            members, last = np.flatnonzero(inside), gains.argmax()
            yield value + gains[last], np.append(members, last) if gains[last] > 0 else members

        allowed = barred_until <= step
        hiring = left >= 0 and bool((wanted & allowed).any())
        movers = np.flatnonzero((wanted if hiring else inside) & allowed)
        if not len(movers):
            continue
        sign = 1 if hiring else -1
        rates = sign * knapsack.rates(changes)[movers]
        agent = random.choice(movers[rates == rates.max()])
        inside[agent] = hiring
        value += sign * changes[agent]
        left -= sign * int(knapsack.costs[agent])
        barred_until[agent] = step + random.integers(
            2, _LONGEST_STAY if hiring else _LONGEST_ABSENCE
        )


def nearly_covered(model: CoverageModel, value: float) -> bool:
    return not model.own.any() and value >= _NEARLY_ALL * model.caps.sum()


def weight_items(
    model: CoverageModel,
    knapsack: Knapsack,
    start: Indices,
    steps: int,
    random: np.random.Generator,
    deadline: Deadline,
) -> Iterator[tuple[float, Indices]]:
    """Item weighting, as in set-cover solvers: cover an open item, then drop members to fit.

    Near a full cover most moves leave the value as it was, and give a search nothing to follow.
    Here an item counts for more the longer it stays uncovered.
    """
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
