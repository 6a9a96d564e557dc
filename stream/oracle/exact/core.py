"""The core of a market: the agents that a relaxation leaves in doubt, for an exact method."""

from dataclasses import dataclass
from math import inf

import numpy as np

from stream.oracle.arrays import NOBODY, Indices
from stream.oracle.bounds.lagrangian import Relaxation
from stream.oracle.bracket import Bracket
from stream.oracle.deadline import Deadline
from stream.oracle.exact.highs import Finding, Task
from stream.oracle.knapsack import Knapsack
from stream.oracle.models.protocol import Model

MOST_ENUMERATED = 16
"""The most agents for which every set is tried, where there is no integer program."""


@dataclass(frozen=True)
class Core:
    """The sets that hold all of `hired`, any of `free`, and nobody else."""

    hired: Indices
    hired_value: float
    free: Indices
    knapsack: Knapsack
    """Of the free agents, with the money that the hired ones leave."""
    elsewhere: float
    """No set outside the core beats both this and the best set known."""

    def task(self, model: Model, bracket: Bracket, deadline: Deadline) -> Task | None:
        program = model.program(self.free, self.hired)
        if program is None:
            return None
        to_beat = bracket.lower - self.hired_value
        return Task(program, self.knapsack, to_beat, bracket.lower, model.whole, deadline.left)

    def record(self, finding: Finding, bracket: Bracket) -> None:
        if finding.members is not None:
            bracket.offer(np.concatenate([self.hired, self.free[finding.members]]))
        bracket.cap(max(self.hired_value + finding.bound, self.elsewhere))


def find_core(
    model: Model, knapsack: Knapsack, relaxation: Relaxation, bracket: Bracket, *, most: int
) -> Core:
    """Settle each agent whose surplus is so large that no better set can go against it.

    If more than `most` are left, settle the clearest of those too, at the price of a weaker bound.
    """
    surplus = relaxation.surplus(knapsack)
    against = relaxation.bound - np.abs(surplus)
    free = np.flatnonzero(against >= bracket.worth_seeking)
    elsewhere = -inf
    if len(free) > most:
        free = free[np.argpartition(-against[free], most)]
        free, elsewhere = free[:most], float(against[free[most]])

    # The packing's own members fit the budget whatever the rounding of a surplus near zero.
    hired = np.setdiff1d(relaxation.packing.whole, free, assume_unique=True)
    spent = knapsack.cost(hired)
    free = free[knapsack.costs[free] <= knapsack.budget - spent]
    return Core(hired, model.value(hired), free, knapsack.among(free, spent=spent), elsewhere)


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
