"""Tabu search across the edge of the budget, for sets small enough that one agent matters."""

from collections.abc import Iterator

import numpy as np

from stream.oracle.arrays import Indices, mask_of
from stream.oracle.deadline import Deadline
from stream.oracle.knapsack import Knapsack
from stream.oracle.models.protocol import Model

_LONGEST_STAY, _LONGEST_ABSENCE = 5, 20
"""In steps: how long an agent that has just moved may be barred from moving back."""


def tabu_search(
    model: Model,
    knapsack: Knapsack,
    start: Indices,
    steps: int,
    random: np.random.Generator,
    deadline: Deadline,
) -> Iterator[tuple[float, Indices]]:
    """Yields a set within budget at each step that has one, and its value.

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
