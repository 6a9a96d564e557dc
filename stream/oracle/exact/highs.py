"""Solves an integer program under a budget with HiGHS, allowing for its tolerances."""

import logging
from bisect import bisect_left
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from math import inf
from queue import Empty, SimpleQueue
from subprocess import DEVNULL
from threading import TIMEOUT_MAX
from typing import Any, NamedTuple

import numpy as np

from stream.oracle.arrays import Indices, mask_of
from stream.oracle.deadline import Deadline
from stream.oracle.knapsack import Knapsack
from stream.oracle.models.protocol import Program
from stream.processes import process_pool

_log = logging.getLogger(__name__)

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
    """One integer program for HiGHS to solve under a budget."""

    program: Program
    knapsack: Knapsack
    """Of the program's agents."""
    to_beat: float
    """Solutions that are worth no more than this are of no interest."""
    magnitude: float
    """The value of the best set known, against which tolerances are measured."""
    whole: bool
    """Every solution is worth a whole number."""
    seconds: float


class Finding(NamedTuple):
    """A bound that an exact method has proved, and perhaps a solution that it has found."""

    bound: float
    """No solution within budget beats this, the task's `to_beat` and all reported so far."""
    members: Indices | None = None
    """A solution, which may be a hair over budget."""


@contextmanager
def highs_process(task: Task) -> Iterator[Callable[[float], Finding | None]]:
    """Runs HiGHS in a child process. Yields a function that waits some seconds for a finding.

    HiGHS can go long without a look at its clock, and a process, unlike a thread, can be stopped.
    If the process cannot start, or dies, its findings just end: the bounds so far still hold.
    """
    findings: SimpleQueue[Finding | None] = SimpleQueue()

    def take(seconds: float) -> Finding | None:
        with suppress(Empty):
            if finding := findings.get(timeout=min(seconds, TIMEOUT_MAX)):
                return finding
            findings.put(None)  # The end stays in the queue, for the next call.
        return None

    pool = process_pool(run_highs, 1, stderr=DEVNULL, environment={"OPENBLAS_NUM_THREADS": "1"})
    with ExitStack() as stack:
        try:
            solving = stack.enter_context(pool)(task, findings.put)
        except OSError as error:
            solving = Future()
            solving.set_exception(error)
        solving.add_done_callback(lambda _: findings.put(None))
        yield take
        if solving.done() and solving.exception():
            _log.info("HiGHS failed: %s", solving.exception())


def run_highs(task: Task, report: Callable[[Finding], None]) -> None:
    """Solve in this process, and report findings as they come. A large program can overrun."""
    deadline = Deadline.after(task.seconds)
    import highspy

    program, knapsack = task.program, task.knapsack
    noise = _PRUNING_TOLERANCE + _DUAL_TOLERANCE * len(program.objective)
    whole = task.whole and task.magnitude <= _LARGEST_WHOLE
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
            report(Finding(-inf))  # No set that is left beats `to_beat`.
        if status not in (statuses.kOptimal, statuses.kTimeLimit):
            return
        values = np.array(solution.col_value)
        found = finding(highs.getInfo().mip_dual_bound, values if solution.value_valid else None)
        report(found)
        if found.members is None or found.bound <= task.to_beat:
            return
        if not knapsack.fits(found.members):
            _forbid_overspending(highs, knapsack, found.members)
        elif program.objective @ (values - np.round(values)) > _ALLOWANCE * task.magnitude:
            _forbid_repeat(highs, knapsack, found.members)
        else:
            return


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


def _forbid_overspending(highs: Any, knapsack: Knapsack, members: Indices) -> None:
    """Cut off a set that is over budget in exact money, and the sets like it.

    Its dearest k members are already too many. So are any k of a wider group, as long as the
    cheapest k of that group overspend. The group takes in as many dear agents as that allows.
    """
    by_cost = np.argsort(knapsack.costs)
    dearest = members[np.argsort(-knapsack.costs[members])]
    too_many = len(knapsack.prefix(dearest)) + 1

    def group_from(rank: int) -> Indices:
        group = mask_of(np.concatenate([dearest[:too_many], by_cost[rank:]]), knapsack.size)
        return by_cost[group[by_cost]]

    def overspends(rank: int) -> bool:
        return not knapsack.fits(group_from(rank)[:too_many])

    group = group_from(bisect_left(range(knapsack.size), True, key=overspends))
    highs.addRow(-inf, too_many - 1, len(group), group, np.ones(len(group)))


def _forbid_repeat(highs: Any, knapsack: Knapsack, members: Indices) -> None:
    """Cut off one set, already reported, whose value HiGHS padded with slivers of other agents."""
    signs = np.where(mask_of(members, knapsack.size), 1.0, -1.0)
    highs.addRow(-inf, len(members) - 1, knapsack.size, np.arange(knapsack.size), signs)
