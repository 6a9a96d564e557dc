"""Markets too large for brute force, whose optimum is planted or comes from a table of costs."""

import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from stream.agents import Agent
from stream.market import Market
from stream.oracle import solve, stages
from stream.oracle.arrays import NOBODY
from stream.oracle.bulk_greedy import complete
from stream.oracle.deadline import Deadline
from stream.oracle.knapsack import Knapsack
from stream.oracle.routes import build_model
from stream.valuations import VALUATIONS
from tests.markets import random_market
from tests.oracle.small_markets import check


def correlated_knapsack(seed=1):
    """Values that follow costs, on which greedy and the fractional bound do badly."""
    costs = random.Random(seed).choices(range(20, 200), k=80)
    agents = [Agent(f"a{i}", value=cost + 10) for i, cost in enumerate(costs)]
    budget = 1501
    best = np.zeros(budget + 1)
    for agent, cost in zip(agents, costs, strict=True):
        best[cost:] = np.maximum(best[cost:], best[:-cost] + agent.value)
    return Market("additive", agents, costs), budget, best[-1]


def random_cut(count, degree):
    rng = random.Random(0)
    ids = [f"a{i}" for i in range(count)]
    agents = [Agent(name, links=dict.fromkeys(rng.sample(ids, degree), 1.0)) for name in ids]
    return Market("cut", agents, [1] * count)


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
    monkeypatch.setattr("stream.oracle.search._STEPS_AN_AGENT", 1)
    market, budget, best = correlated_knapsack()
    optimum = solve(market, budget, time_limit=120)
    check(optimum, market, budget, best)
    assert not optimum.exact


def test_a_planted_full_cover_is_found_without_highs(monkeypatch):
    monkeypatch.setattr(stages, "_SMALL_CORE_ENTRIES", -1)
    monkeypatch.setattr(stages, "_LARGE_CORE_ENTRIES", -1)
    rng = random.Random(0)
    items = [f"e{i}" for i in range(120)]
    covers = [items[i : i + 6] for i in range(0, 120, 6)]
    covers += [rng.sample(items, 7) for _ in range(60)]
    market = Market("coverage", [Agent(f"a{i}", covers=c) for i, c in enumerate(covers)], [1] * 80)
    assert solve(market, 20, time_limit=0).lower < 120
    optimum = solve(market, 20, time_limit=120)
    check(optimum, market, 20, 120)
    assert optimum.exact


def test_the_cut_of_a_clique_is_proved_where_the_linear_bound_is_nearly_double(monkeypatch):
    monkeypatch.setattr(stages, "_search_beside_highs", lambda *_: None)
    monkeypatch.setattr(stages, "_SMALL_CORE_ENTRIES", -1)
    market = random_cut(40, 40)
    optimum = solve(market, 40, time_limit=120)
    check(optimum, market, 40, 20 * 20)
    assert optimum.exact


@pytest.mark.parametrize("valuation", ["additive", "coverage", "cut", "facility", "features"])
def test_greedy_in_bulk_hires_whom_plain_greedy_does(valuation):
    costs = random.Random(0).sample(range(10**5, 10**6), 150)
    market = replace(random_market(valuation, 150, seed=4), costs=costs)
    left = budget = sum(costs) // 4
    hires, expected = VALUATIONS[valuation](market.demand), set()
    while True:
        fitting = [i for i, cost in enumerate(costs) if cost <= left and i not in expected]
        rates = [(hires.marginal(market.agents[i]) / costs[i], i) for i in fitting]
        rate, best = max(rates, default=(0, None))
        if rate <= 0:
            break
        hires.add(market.agents[best])
        expected.add(best)
        left -= costs[best]

    model, knapsack = build_model(market, market.agents), Knapsack(np.array(costs), budget)
    assert set(complete(model, knapsack, NOBODY, Deadline.after(120)).tolist()) == expected
