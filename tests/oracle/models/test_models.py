"""The models agree with each valuation's definition."""

import numpy as np
import pytest

from stream.oracle import solve
from stream.oracle.models import facility
from tests.markets import value_from_scratch
from tests.oracle.small_markets import AMPLE, MODELLED, SEEDS, case, check, model_of


@pytest.mark.parametrize("valuation", MODELLED)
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


def test_a_facility_market_too_dense_for_a_table_is_solved_through_marginals(monkeypatch):
    monkeypatch.setattr(facility, "_MOST_ENTRIES", 0)
    for seed in SEEDS[:3]:
        market, budget, best = case("facility", seed)
        check(solve(market, budget, time_limit=AMPLE), market, budget, best)
