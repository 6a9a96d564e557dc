"""Lazy greedy: hire the best marginal for the money until nobody else is worth hiring or fits."""

from heapq import heappop, heappush
from typing import Protocol

import numpy as np

from stream.oracle.arrays import NOBODY, Floats, Indices
from stream.oracle.deadline import Deadline
from stream.oracle.knapsack import Knapsack

_BATCH = 2048


class Tally(Protocol):
    """A growing set of agents, as a valuation keeps one, but by position."""

    def marginal(self, agent: int) -> float: ...

    def add(self, agent: int) -> None: ...


def lazy_greedy(
    tally: Tally,
    marginals: Floats,
    knapsack: Knapsack,
    deadline: Deadline,
    start: Indices = NOBODY,
) -> Indices:
    """Extend `start`, which `tally` already holds and to which `marginals` are relative.

    Submodular marginals only fall, so a stale one is an upper bound, and only the agent at the
    head of the queue needs a fresh one. Most agents never get there: they wait in a sorted array,
    and enter the heap a batch at a time.
    """
    members: list[int] = start.tolist()
    left = knapsack.budget - knapsack.cost(start)
    keys = -knapsack.rates(marginals)
    keys[start] = 0
    waiting = np.flatnonzero((keys < 0) & (knapsack.costs <= left))
    waiting = waiting[np.argsort(keys[waiting])]
    heap: list[tuple[float, int, int]] = []
    while heap or len(waiting):
        batch, waiting = waiting[:_BATCH], waiting[_BATCH:]
        batch = batch[knapsack.costs[batch] <= left]
        columns = keys[batch].tolist(), batch.tolist(), knapsack.costs[batch].tolist()
        for entry in zip(*columns, strict=True):
            heappush(heap, entry)
        next_waiting = float(keys[waiting[0]]) if len(waiting) else 0.0
        while heap and heap[0][0] <= next_waiting:
            _, agent, cost = heappop(heap)
            if cost > left:
                continue
            if deadline.passed:
                return np.array(members, dtype=np.intp)
            key = -tally.marginal(agent) / (cost or 1e-100)
            if key >= 0:
                continue
            if key > next_waiting or (heap and key > heap[0][0]):
                heappush(heap, (key, agent, cost))
            else:
                tally.add(agent)
                members.append(agent)
                left -= cost
    return np.array(members, dtype=np.intp)
