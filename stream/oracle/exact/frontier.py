"""Dynamic programming on the core of an additive market, in exact money.

A large market's core is agents of nearly equal value for money. That is close to subset sum, where
a linear bound prunes little: HiGHS can need seconds for 35 agents that take milliseconds here.
"""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream.oracle.arrays import Floats, Indices
from stream.oracle.bracket import Bracket
from stream.oracle.deadline import Deadline
from stream.oracle.exact.core import Core
from stream.oracle.exact.highs import Finding

_MOST_SETS = 500_000
"""On the frontier at once, which bounds the time of a step."""
_MOST_REMEMBERED = 30_000_000
"""Over all steps, at four bytes each."""


class _Step(NamedTuple):
    """One step of a sweep: `before` sets were copied with `agent` moved, and `kept` survived."""

    agent: int
    before: int
    kept: NDArray[np.int32]


def sweep_frontier(values: Floats, core: Core, bracket: Bracket, deadline: Deadline) -> None:
    """Start from the greedy set, and reconsider its members and the others from the margin out.

    The frontier holds each set that no other beats in both value and money left, and that could
    still become the best. If it grows too large the sweep stops, and its bound stands.
    """
    knapsack, values = core.knapsack, values[core.free]
    rates = knapsack.rates(values)
    ranked = np.argsort(-rates)
    start = knapsack.prefix(ranked)
    # Both lists end with the agent that is nearest to the margin.
    insiders, outsiders = start.tolist(), ranked[len(start) :][::-1].tolist()

    left = np.array([knapsack.budget - knapsack.cost(start)])
    worth = np.array([values[start].sum()])
    history: list[_Step] = []
    remembered = 0
    core.record(Finding(inf, start), bracket)
    while insiders or outsiders:
        hiring = bool(outsiders) and (len(history) % 2 == 0 or not insiders)
        agent, sign = (outsiders.pop(), 1) if hiring else (insiders.pop(), -1)
        before = len(left)
        left = np.concatenate([left, left - sign * knapsack.costs[agent]])
        worth = np.concatenate([worth, worth + sign * values[agent]])

        # Money left buys at best the next outsider's rate. A debt costs at least an insider's.
        buying = rates[outsiders[-1]] if outsiders else 0.0
        selling = rates[insiders[-1]] if insiders else inf
        bounds = worth + left * np.where(left >= 0, buying, selling)
        # No debt above the budget can be repaid, and dropping those keeps `left` within 64 bits.
        hopeful = (core.hired_value + bounds >= bracket.worth_seeking) & (left >= -knapsack.budget)
        kept = _unbeaten(np.flatnonzero(hopeful), left, worth)
        left, worth = left[kept], worth[kept]
        history.append(_Step(agent, before, kept.astype(np.int32)))
        remembered += len(kept)

        best = int(np.count_nonzero(left >= 0)) - 1
        is_better = best >= 0 and core.hired_value + worth[best] > bracket.lower
        members = np.setxor1d(start, _moved(history, best)) if is_better else None
        core.record(Finding(float(bounds[kept].max(initial=-inf)), members), bracket)
        too_large = len(kept) > _MOST_SETS or remembered > _MOST_REMEMBERED
        if too_large or not len(kept) or bracket.closed or deadline.passed:
            return
    core.record(Finding(-inf), bracket)


def _unbeaten(sets: Indices, left: NDArray[np.int64], worth: Floats) -> Indices:
    """Those that no other matches in both money left and worth, with the most money first."""
    sets = sets[np.argsort(-left[sets], kind="stable")]
    sets = sets[np.diff(np.maximum.accumulate(worth[sets]), prepend=-inf) > 0]
    is_last_of_its_cost = np.diff(left[sets], append=left[sets[-1:]] - 1) < 0
    return sets[is_last_of_its_cost]


def _moved(history: list[_Step], position: int) -> Indices:
    """The agents in which the set at this position of the last frontier differs from the start."""
    agents = []
    for agent, before, kept in reversed(history):
        moved, position = divmod(int(kept[position]), before)
        if moved:
            agents.append(agent)
    return np.array(agents, dtype=np.intp)
