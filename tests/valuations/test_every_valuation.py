import random

import pytest

from stream.valuations import VALUATIONS
from tests.markets import random_market, value_from_scratch

pytestmark = [
    pytest.mark.parametrize("name", VALUATIONS.built_in),
    pytest.mark.parametrize("seed", range(4)),
]


def holding(market, members):
    valuation = VALUATIONS[market.valuation](market.demand)
    for agent in members:
        valuation.add(agent)
    return valuation


def test_marginals_are_differences_of_the_value_from_scratch(name, seed):
    market = random_market(name, 60, seed)
    valuation, members, value = holding(market, []), [], 0
    for agent in market.agents:
        members.append(agent)
        before, value = value, value_from_scratch(market, members)
        assert valuation.marginal(agent) == pytest.approx(value - before, abs=1e-9)
        valuation.add(agent)
    assert value_from_scratch(market, members[:30]) > 0


def test_a_valuation_is_monotone_and_submodular_just_when_it_says_so(name, seed):
    market = random_market(name, 200, seed)
    few, many = holding(market, market.agents[:2]), holding(market, market.agents[:100])
    rest = market.agents[100:]
    assert all(many.marginal(agent) >= 0 for agent in rest) == few.monotone
    if few.submodular:
        assert all(many.marginal(agent) <= few.marginal(agent) + 1e-12 for agent in rest)
    else:
        assert not hasattr(few, "footprint")


def test_a_hire_changes_no_marginal_outside_its_footprint(name, seed):
    market = random_market(name, 40, seed)
    agents = random.Random(seed).sample(market.agents, 40)
    before = holding(market, agents[:10])
    for hire in agents[10:]:
        after = holding(market, [*agents[:10], hire])
        for other in agents[10:]:
            changed = other is not hire and after.marginal(other) != before.marginal(other)
            if changed and before.submodular:
                assert set(before.footprint(hire).writes) & set(before.footprint(other).reads)
