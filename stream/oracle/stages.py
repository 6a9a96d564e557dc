"""Narrows the bracket on a model, with the cheapest methods first.

1. Greedy, the best single agent, and the bound at a few guessed levels. These always run.
2. The Lagrangian bound, and the set that its fractional purchases round to. Where agents share
   no items that bound cannot be improved, and dynamic programming takes its place.
3. An exact solve, in this process, of the few agents most in doubt. It ends a small market.
4. For a cut, the semidefinite bound.
5. Local search here, while HiGHS works on the whole core in another process.
"""

from math import inf, ldexp

import numpy as np

from stream.oracle.arrays import NOBODY, normalising_exponent
from stream.oracle.bounds.lagrangian import Relaxation, first_relaxation, tighten
from stream.oracle.bounds.semidefinite import semidefinite_bound
from stream.oracle.bracket import Bracket
from stream.oracle.deadline import Deadline
from stream.oracle.exact.core import MOST_ENUMERATED, Core, find_core, try_every_set
from stream.oracle.exact.frontier import sweep_frontier
from stream.oracle.exact.highs import Finding, highs_process, run_highs
from stream.oracle.knapsack import Knapsack
from stream.oracle.models.cut import CutModel
from stream.oracle.models.protocol import Model
from stream.oracle.search.greedy import complete
from stream.oracle.search.rounds import search

_SMALL_CORE_AGENTS = (20, 50)
"""The first solve is quick, and its set often settles most of the agents of the second."""
_SMALL_CORE_ENTRIES = 2_000
"""On a program this small, HiGHS keeps to its time limit well enough to run in this process."""
_SMALL_CORE_SECONDS = 0.5
_LARGE_CORE_AGENTS, _LARGE_CORE_ENTRIES = 20_000, 200_000
"""On a program larger than this, HiGHS does not get past the root in any likely limit."""
_LEAST_PROCESS_SECONDS = 0.3
"""About what a process takes to start."""


def _first_bracket(model: Model, knapsack: Knapsack) -> tuple[Bracket, Relaxation]:
    bracket = Bracket(model.value, knapsack, whole=model.whole)
    bracket.offer(complete(model, knapsack, NOBODY, Deadline.after(inf)))
    alone = model.profits(np.zeros(model.table.width))
    if knapsack.size:
        bracket.offer(np.array([alone.argmax()]))
    relaxation = first_relaxation(model, knapsack, bracket.members)
    # A submodular set is worth nothing if each of its members is worth nothing alone.
    bracket.cap(relaxation.bound if bracket.lower else 0.0)
    return bracket, relaxation


def bracket_model(model: Model, knapsack: Knapsack, deadline: Deadline) -> Bracket:
    """Run the stages. Extreme values are first scaled by a power of two, which loses no digit."""
    exponent = normalising_exponent(model.profits(np.zeros(model.table.width)))
    scaled = model.scaled(exponent) if exponent else model
    found, relaxation = _first_bracket(scaled, knapsack)
    _narrow(scaled, knapsack, relaxation, found, deadline)
    if not exponent:
        return found
    bracket = Bracket(model.value, knapsack)
    bracket.offer(found.members)
    bracket.cap(bracket.lower if found.closed else ldexp(found.upper, -exponent))
    return bracket


def _narrow(
    model: Model, knapsack: Knapsack, relaxation: Relaxation, bracket: Bracket, deadline: Deadline
) -> None:
    def finished() -> bool:
        return bracket.closed or deadline.passed

    if model.table.width and not finished():
        relaxation, shares = tighten(model, knapsack, relaxation, bracket, deadline.part(0.75))
        if not finished():
            bracket.offer(complete(model, knapsack, np.flatnonzero(shares > 0.5), deadline))
    if not model.table.width and not finished():
        core = find_core(model, knapsack, relaxation, bracket, most=knapsack.size)
        sweep_frontier(relaxation.profits, core, bracket, deadline.part(0.7))
    for most in _SMALL_CORE_AGENTS:
        if not finished():
            core = find_core(model, knapsack, relaxation, bracket, most=most)
            _solve_small_core(model, knapsack, core, bracket, deadline)
    if isinstance(model, CutModel) and not finished():
        price = relaxation.packing.price
        bracket.cap(semidefinite_bound(model, knapsack, price, deadline.part(0.3)))
    if not finished():
        _search_beside_highs(model, knapsack, relaxation, bracket, deadline)


def _solve_small_core(
    model: Model, knapsack: Knapsack, core: Core, bracket: Bracket, deadline: Deadline
) -> None:
    if _entries(model, core) > _SMALL_CORE_ENTRIES:
        return
    task = core.task(model, bracket, deadline.part(0.25))
    if task and len(core.free):
        task = task._replace(seconds=min(task.seconds, _SMALL_CORE_SECONDS))
        run_highs(task, lambda finding: core.record(finding, bracket))
    elif len(core.free) <= MOST_ENUMERATED and try_every_set(
        bracket, knapsack, core.free, deadline.part(0.75), monotone=False, hired=core.hired
    ):
        core.record(Finding(-inf), bracket)


def _search_beside_highs(
    model: Model, knapsack: Knapsack, relaxation: Relaxation, bracket: Bracket, deadline: Deadline
) -> None:
    steps = search(model, knapsack, relaxation, bracket, deadline)
    # A better set makes a smaller core, so the search gets a short head start.
    head_start = deadline.part(0.1)
    for round_number in steps:
        if round_number or bracket.closed or head_start.passed:
            break
    if bracket.closed or deadline.passed:
        return

    core = find_core(model, knapsack, relaxation, bracket, most=_LARGE_CORE_AGENTS)
    worthwhile = deadline.left > _LEAST_PROCESS_SECONDS
    small_enough = _entries(model, core) <= _LARGE_CORE_ENTRIES
    task = core.task(model, bracket, deadline) if worthwhile and small_enough else None
    if task is None:
        for _ in steps:
            if bracket.closed:
                break
        return

    with highs_process(task) as next_finding:
        for _ in steps:
            while finding := next_finding(0):
                core.record(finding, bracket)
            if bracket.closed:
                break
        while not (bracket.closed or deadline.passed) and (finding := next_finding(deadline.left)):
            core.record(finding, bracket)


def _entries(model: Model, core: Core) -> int:
    return int(model.table.lengths[core.free].sum())
