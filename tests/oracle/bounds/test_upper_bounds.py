"""Each relaxation bounds OPT, which comes from brute force or is known."""

import numpy as np
import pytest

from stream.oracle import solve, stages
from stream.oracle.bounds.semidefinite import semidefinite_bound
from stream.oracle.deadline import Deadline
from tests.markets import value_from_scratch
from tests.oracle.larger_markets import random_cut
from tests.oracle.small_markets import AMPLE, SEEDS, case, check, model_of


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


def test_the_semidefinite_bound_holds_at_any_price():
    for seed in SEEDS:
        market, budget, best = case("cut", seed)
        _, model, knapsack = model_of(market, budget)
        for price in (0, best / max(knapsack.budget, 1) / 3) if best else ():
            bound = semidefinite_bound(model, knapsack, price, Deadline.after(AMPLE))
            assert best <= bound < np.inf, seed


def test_the_cut_of_a_clique_is_proved_where_the_linear_bound_is_nearly_double(monkeypatch):
    monkeypatch.setattr(stages, "_search_beside_highs", lambda *_: None)
    monkeypatch.setattr(stages, "_SMALL_CORE_ENTRIES", -1)
    market = random_cut(40, 40)
    optimum = solve(market, 40, time_limit=120)
    check(optimum, market, 40, 20 * 20)
    assert optimum.exact
