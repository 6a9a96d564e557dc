"""lower <= OPT <= upper on every path, for every valuation, with OPT from brute force."""

import pytest

from stream.oracle import solve, stages
from stream.valuations import VALUATIONS
from tests.oracle.small_markets import AMPLE, MODELLED, SEEDS, case, check

every_valuation = pytest.mark.parametrize("valuation", VALUATIONS.built_in)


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


@pytest.mark.parametrize("valuation", [*MODELLED, "xos"])
def test_the_large_market_path_brackets_opt(valuation, monkeypatch):
    monkeypatch.setattr(stages, "_SMALL_CORE_ENTRIES", -1)
    monkeypatch.setattr(stages, "_LARGE_CORE_ENTRIES", -1)
    monkeypatch.setattr("stream.oracle.search.rounds._FIRST_STEPS", 20)
    monkeypatch.setattr("stream.oracle.search.rounds._STEPS_AN_AGENT", 1)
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
    monkeypatch.setattr("stream.oracle.exact.frontier._MOST_SETS", 1)
    monkeypatch.setattr(stages, "_search_beside_highs", lambda *_: None)
    for seed in SEEDS:
        market, budget, best = case(valuation, seed)
        check(solve(market, budget, time_limit=AMPLE), market, budget, best)
