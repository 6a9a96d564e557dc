"""The frontier and HiGHS prove OPT, and the bounds hold when HiGHS's process fails."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from stream.oracle import solve, stages
from stream.oracle.exact import highs
from stream.oracle.exact.core import Core
from stream.oracle.exact.highs import Task, run_highs
from tests.markets import value_from_scratch
from tests.oracle.larger_markets import correlated_knapsack, random_cut
from tests.oracle.small_markets import AMPLE, SEEDS, case, check, model_of


@pytest.fixture
def processes(monkeypatch):
    """Leaves all exact work to HiGHS's own process, and lists those that were started."""
    started, start = [], subprocess.Popen

    def record(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(stages, "_SMALL_CORE_ENTRIES", -1)
    monkeypatch.setattr(stages, "sweep_frontier", lambda *_: None)
    monkeypatch.setattr(subprocess, "Popen", record)
    return started


def test_the_frontier_alone_proves_a_knapsack(monkeypatch):
    monkeypatch.setattr(stages, "_SMALL_CORE_AGENTS", [])
    monkeypatch.setattr(stages, "_search_beside_highs", lambda *_: None)
    for seed in range(40):
        market, budget, best = correlated_knapsack(seed)
        optimum = solve(market, budget, time_limit=120)
        check(optimum, market, budget, best)
        assert optimum.exact


def test_highs_proves_opt_from_a_thread_and_prints_nothing(processes, capfd):
    market, budget, best = correlated_knapsack()
    with ThreadPoolExecutor() as pool:
        optimum = pool.submit(solve, market, budget, time_limit=float("inf")).result()
    check(optimum, market, budget, best)
    assert optimum.exact
    assert [process.poll() is None for process in processes] == [False]
    assert capfd.readouterr() == ("", "")


def test_highs_in_this_process_prints_nothing(monkeypatch, capfd):
    monkeypatch.setattr(stages, "sweep_frontier", lambda *_: None)
    market, budget, best = correlated_knapsack()
    check(solve(market, budget), market, budget, best)
    assert capfd.readouterr() == ("", "")


def test_no_process_outlives_the_time_limit(processes):
    optimum = solve(random_cut(300, 12), 300, time_limit=2)
    assert not optimum.exact
    assert all(process.poll() is not None for process in processes)


@pytest.mark.parametrize("script", [None, "#!/bin/sh\nexit 3\n"])
def test_the_bounds_hold_when_highs_cannot_run(script, processes, monkeypatch, tmp_path):
    python = tmp_path / "python"
    if script:
        python.write_text(script)
        python.chmod(0o700)
    monkeypatch.setattr(sys, "executable", str(python))
    monkeypatch.setattr("stream.oracle.search.rounds._STEPS_AN_AGENT", 1)
    market, budget, best = correlated_knapsack()
    optimum = solve(market, budget, time_limit=120)
    check(optimum, market, budget, best)
    assert not optimum.exact


@pytest.mark.parametrize("valuation", ["additive", "coverage", "cut", "facility"])
def test_highs_alone_finds_and_proves_opt(valuation):
    for seed in SEEDS:
        market, budget, best = case(valuation, seed)
        if not best:
            continue
        agents, model, knapsack = model_of(market, budget)
        program = model.program(np.arange(len(agents)), np.arange(0))
        findings = []
        run_highs(Task(program, knapsack, 0.0, best, model.whole, AMPLE), findings.append)
        found = max(
            value_from_scratch(market, [agents[i] for i in members])
            for _, members in findings
            if members is not None and knapsack.fits(members)
        )
        assert found == pytest.approx(best, rel=1e-9, abs=0), seed
        assert min(bound for bound, _ in findings) < best * (1 + 1e-9) + 0.5 * model.whole, seed


def crash_after_one_finding(task, report):
    report(highs.Finding(float("inf")))
    os.kill(os.getpid(), signal.SIGKILL)


def test_the_bounds_hold_when_highs_crashes_midway(processes, monkeypatch):
    monkeypatch.setattr(highs, "run_highs", crash_after_one_finding)
    monkeypatch.setattr("stream.oracle.search.rounds._STEPS_AN_AGENT", 1)
    findings, record = [], Core.record
    monkeypatch.setattr(Core, "record", lambda *given: findings.append(given[1]) or record(*given))
    market, budget, best = correlated_knapsack()
    optimum = solve(market, budget, time_limit=float("inf"))
    check(optimum, market, budget, best)
    assert not optimum.exact
    assert (len(findings), len(processes)) == (1, 1)
