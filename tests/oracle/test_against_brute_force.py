"""lower <= OPT <= upper on every path, for every valuation, with OPT from brute force."""

import numpy as np
import pytest

from stream.oracle import solve, stages
from stream.oracle.deadline import Deadline
from stream.oracle.highs import Task, run_highs
from stream.oracle.knapsack import Knapsack
from stream.oracle.models import facility
from stream.oracle.routes import build_model
from stream.oracle.semidefinite import semidefinite_bound
from stream.valuations import VALUATIONS
from tests.markets import value_from_scratch
from tests.oracle.small_markets import case, check

SEEDS = range(30)
AMPLE = 120
"""Seconds. No solve here needs one, so a slow machine gets the same answers."""

every_valuation = pytest.mark.parametrize("valuation", VALUATIONS.built_in)


def model_of(market, budget):
    pairs = [pair for pair in zip(market.agents, market.costs, strict=True) if pair[1] <= budget]
    agents, costs = [agent for agent, _ in pairs], [cost for _, cost in pairs]
    return agents, build_model(market, agents), Knapsack(np.array(costs, dtype=np.int64), budget)


@every_valuation
def test_a_small_market_is_solved_exactly(valuation):
    for seed in SEEDS:
        market, budget, best = case(valuation, seed)
        optimum = solve(market, budget, time_limit=AMPLE)
        check(optimum, market, budget, best)
        assert optimum.exact, seed


@every_valuation
def test_no_time_at_all_still_brackets_opt(valuation):
    for seed in SEEDS:
        market, budget, best = case(valuation, seed)
        check(solve(market, budget, time_limit=0), market, budget, best)


@every_valuation
def test_the_large_market_path_brackets_opt(valuation, monkeypatch):
    monkeypatch.setattr(stages, "_SMALL_CORE_ENTRIES", -1)
    monkeypatch.setattr(stages, "_LARGE_CORE_ENTRIES", -1)
    monkeypatch.setattr("stream.oracle.search._FIRST_STEPS", 20)
    monkeypatch.setattr("stream.oracle.search._STEPS_AN_AGENT", 1)
    monkeypatch.setattr(stages, "sweep_frontier", lambda *_: None)
    unproved = 0
    for seed in SEEDS:
        market, budget, best = case(valuation, seed)
        optimum = solve(market, budget, time_limit=AMPLE)
        check(optimum, market, budget, best)
        assert optimum.lower >= 0.95 * best, seed
        unproved += not optimum.exact
    assert unproved, "an exact method ran, so this path went untested"


@every_valuation
def test_a_core_that_is_cut_short_still_brackets_opt(valuation, monkeypatch):
    monkeypatch.setattr(stages, "_SMALL_CORE_AGENTS", [3])
    monkeypatch.setattr("stream.oracle.frontier._MOST_SETS", 1)
    monkeypatch.setattr(stages, "_search_beside_highs", lambda *_: None)
    for seed in SEEDS:
        market, budget, best = case(valuation, seed)
        check(solve(market, budget, time_limit=AMPLE), market, budget, best)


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


@pytest.mark.parametrize("valuation", ["coverage", "cut", "facility", "features"])
def test_any_levels_bound_any_set(valuation):
    random = np.random.default_rng(0)
    for seed in SEEDS:
        market, budget, _ = case(valuation, seed)
        agents, model, _ = model_of(market, budget)
        for _ in range(10):
            levels = model.caps * random.uniform(-0.3, 1.3, len(model.caps)).clip(0, 1)
            members = np.flatnonzero(random.random(len(agents)) < 0.5)
            value = value_from_scratch(market, [agents[i] for i in members])
            bound = levels.sum() + model.profits(levels)[members].sum()
            assert value <= bound + 1e-12 * model.caps.sum() + 1e-12 * value, seed


@pytest.mark.parametrize("valuation", ["additive", "coverage", "cut", "facility", "features"])
def test_changes_are_differences_of_the_value(valuation):
    random = np.random.default_rng(0)
    for seed in SEEDS[::6]:  # Small whole amounts, whose differences do not cancel.
        market, budget, _ = case(valuation, seed)
        agents, model, _ = model_of(market, budget)
        inside = random.random(len(agents)) < 0.5
        for agent, change in zip(agents, model.changes(inside), strict=True):
            rest = [a for a, own in zip(agents, inside, strict=True) if own and a is not agent]
            gain = value_from_scratch(market, [*rest, agent]) - value_from_scratch(market, rest)
            assert change == pytest.approx(gain, abs=1e-9)


def test_the_semidefinite_bound_holds_at_any_price():
    for seed in SEEDS:
        market, budget, best = case("cut", seed)
        _, model, knapsack = model_of(market, budget)
        for price in (0, best / max(knapsack.budget, 1) / 3) if best else ():
            bound = semidefinite_bound(model, knapsack, price, Deadline.after(AMPLE))
            assert best <= bound < np.inf, seed


def test_a_facility_market_too_dense_for_a_table_is_solved_through_marginals(monkeypatch):
    monkeypatch.setattr(facility, "_MOST_ENTRIES", 0)
    for seed in SEEDS[:3]:
        market, budget, best = case("facility", seed)
        check(solve(market, budget, time_limit=AMPLE), market, budget, best)
