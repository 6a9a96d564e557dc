"""Solves a program under a budget with HiGHS, allowing for what HiGHS gets only nearly right."""

from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

import numpy as np

from stream.oracle.arrays import Indices, are_whole
from stream.oracle.deadline import Deadline
from stream.oracle.knapsack import Knapsack
from stream.oracle.program import Program

_PRUNING_TOLERANCE = 1e-6
_DUAL_TOLERANCE = 1e-7
"""HiGHS's defaults. Both are absolute, and each column can hide one dual tolerance of value."""
_ALLOWANCE = 1e-10
"""The objective is scaled until those tolerances come to this share of the value."""
_LARGEST_WHOLE = 10**9
"""A whole-number objective up to this is left as it is, so that HiGHS rounds its own bounds."""
_BUDGET_ROW = 10**6
"""The largest budget that HiGHS is given. It tells whole numbers of this size apart reliably."""
_BUDGET_SLACK = 1e-9


class Task(NamedTuple):
    program: Program
    knapsack: Knapsack
    """Of the program's agents."""
    to_beat: float
    """Solutions that are worth no more than this are of no interest."""
    magnitude: float
    """The value of the best set known, against which tolerances are measured."""
    seconds: float


class Finding(NamedTuple):
    """No solution within budget beats both `bound` and the task's `to_beat`."""

    bound: float
    members: Indices | None = None
    """A solution, which may be a hair over budget."""


def run_highs(task: Task, report: Callable[[Finding], None]) -> None:
    """Report findings as they come. On a large program HiGHS can overrun the time it is given."""
    deadline = Deadline.after(task.seconds)
    import highspy

    program, knapsack = task.program, task.knapsack
    noise = _PRUNING_TOLERANCE + _DUAL_TOLERANCE * len(program.objective)
    whole = are_whole(program.objective) and task.magnitude <= _LARGEST_WHOLE
    scale = 1.0 if whole else noise / (_ALLOWANCE * task.magnitude)

    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("objective_bound", -task.to_beat * scale - (0.5 if whole else 0.0))
    _load(highs, program, knapsack, scale)

    def finding(dual_bound: float, solution: Any = None) -> Finding:
        members = None if solution is None else np.flatnonzero(np.round(solution[: knapsack.size]))
        return Finding((noise - dual_bound) / scale, members)

    best_dual_bound = -inf

    def on_progress(event: Any) -> None:
        nonlocal best_dual_bound
        if event.data_out.mip_dual_bound > best_dual_bound:
            best_dual_bound = event.data_out.mip_dual_bound
            report(finding(best_dual_bound))

    highs.cbMipInterrupt.subscribe(on_progress)
    highs.cbMipImprovingSolution.subscribe(
        lambda event: report(finding(-inf, event.data_out.mip_solution))
    )

    statuses = highspy.HighsModelStatus
    while not deadline.passed:
        highs.setOptionValue("time_limit", deadline.left)
        highs.run()
        status, solution = highs.getModelStatus(), highs.getSolution()
        if status in (statuses.kInfeasible, statuses.kObjectiveBound):
            report(Finding(-inf))  # Hiring nobody is feasible, so nothing beats `to_beat`.
        if status not in (statuses.kOptimal, statuses.kTimeLimit):
            return
        values = solution.col_value if solution.value_valid else None
        found = finding(highs.getInfo().mip_dual_bound, values)
        report(found)
        if found.members is None or knapsack.fits(found.members):
            return
        _forbid(highs, knapsack, found.members)


def _load(highs: Any, program: Program, knapsack: Knapsack, scale: float) -> None:
    """HiGHS minimises, so it gets the objective's negative."""
    width, height = len(program.objective), len(program.limits)
    agents = np.arange(knapsack.size)
    highs.addVars(width, np.zeros(width), np.ones(width))
    highs.changeColsCost(width, np.arange(width), -scale * program.objective)
    highs.changeColsIntegrality(len(agents), agents, np.ones(len(agents), dtype=np.uint8))

    order = np.argsort(program.rows, kind="stable")
    starts = np.searchsorted(program.rows[order], np.arange(height))
    matrix = starts, program.columns[order], program.coefficients[order]
    highs.addRows(height, np.full(height, -inf), program.limits, len(order), *matrix)

    costs, budget = knapsack.costs.astype(np.float64), float(knapsack.budget)
    if budget > _BUDGET_ROW:
        # The slack keeps every set that fits in exact money feasible in floats.
        costs, budget = costs * (_BUDGET_ROW / budget), _BUDGET_ROW * (1 + _BUDGET_SLACK)
    highs.addRow(-inf, budget, len(agents), agents, costs)


def _forbid(highs: Any, knapsack: Knapsack, members: Indices) -> None:
    """Cut off a set that is over budget in exact money, and the sets like it.

    Its dearest k members are already too many. So are any k drawn from them and from the agents
    that are at least as dear as they all are.
    """
    dearest = members[np.argsort(-knapsack.costs[members])]
    most = len(knapsack.prefix(dearest))
    as_dear = np.flatnonzero(knapsack.costs >= knapsack.costs[dearest[0]])
    group = np.union1d(dearest[: most + 1], as_dear)
    highs.addRow(-inf, most, len(group), group, np.ones(len(group)))
