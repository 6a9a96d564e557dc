"""Looks for a better set: rounds of local search that grow longer until they stop paying."""

from collections.abc import Callable, Iterator
from functools import partial
from math import inf
from typing import TypeAlias

import numpy as np

from stream.oracle.arrays import Indices
from stream.oracle.bounds.lagrangian import Relaxation
from stream.oracle.bracket import Bracket
from stream.oracle.deadline import Deadline
from stream.oracle.knapsack import Knapsack
from stream.oracle.models.coverage import CoverageModel
from stream.oracle.models.protocol import Model
from stream.oracle.search.greedy import complete
from stream.oracle.search.local_search import anneal, nearly_covered, tabu_search, weight_items

_FIRST_STEPS = 200
_STEPS_AN_AGENT = 20
"""The search gives up after a round of this length has found nothing."""
_LEAST_CANDIDATES = 2000
_CANDIDATES_A_MEMBER = 2
_MOST_MEMBERS_MOVED_SINGLY = 300

_Method: TypeAlias = Callable[
    [Knapsack, Indices, int, np.random.Generator, Deadline], Iterator[tuple[float, Indices]]
]


def search(
    model: Model, knapsack: Knapsack, relaxation: Relaxation, bracket: Bracket, deadline: Deadline
) -> Iterator[int]:
    """Offers its finds to the bracket. Yields the round's number at each step, to be paused."""
    candidates = _candidates(knapsack, relaxation, bracket.members)
    model, knapsack = model.among(candidates), knapsack.among(candidates)
    random = np.random.default_rng(0)
    methods = _methods(model, bracket)
    for number in range(64):
        steps, before = _FIRST_STEPS * 2**number, bracket.lower
        for method in methods:
            if deadline.passed:
                return
            start = np.flatnonzero(np.isin(candidates, bracket.members))
            best_value, best, last = -inf, start, start
            for value, last in method(knapsack, start, steps, random, deadline.part(0.9)):
                if value > best_value and knapsack.fits(last):
                    best_value, best = value, last
                    if value >= bracket.upper:
                        break
                yield number
            bracket.offer(candidates[best])
            for members in (last, best):
                if not deadline.passed:
                    bracket.offer(candidates[complete(model, knapsack, members, deadline)])
        if bracket.lower == before and steps >= _STEPS_AN_AGENT * len(candidates):
            return


def _methods(model: Model, bracket: Bracket) -> list[_Method]:
    """The searches to run. All but annealing move one agent a step, which suits a small set."""
    if len(bracket.members) > _MOST_MEMBERS_MOVED_SINGLY:
        return [partial(anneal, model)]
    if isinstance(model, CoverageModel) and nearly_covered(model, bracket.lower):
        return [partial(weight_items, model), partial(anneal, model)]
    return [partial(anneal, model), partial(tabu_search, model)]


def _candidates(knapsack: Knapsack, relaxation: Relaxation, members: Indices) -> Indices:
    """The members, and the agents that the relaxation likes best. A step costs time for each."""
    count = max(_LEAST_CANDIDATES, _CANDIDATES_A_MEMBER * len(members))
    if knapsack.size <= count or not relaxation.packing.price:
        return np.arange(knapsack.size)
    return np.union1d(members, np.argpartition(-relaxation.surplus(knapsack), count)[:count])
