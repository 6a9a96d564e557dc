import random
from itertools import pairwise

import pytest

from stream.valuations import VALUATIONS
from tests.markets import random_market, value_from_scratch

pytestmark = pytest.mark.parametrize("seed", range(4))
every_valuation = pytest.mark.parametrize("name", VALUATIONS.built_in)
WITH_FOOTPRINTS = [name for name in VALUATIONS.built_in if hasattr(VALUATIONS[name], "footprint")]


def holding(market, members):
    valuation = VALUATIONS[market.valuation](market.demand)
    for agent in members:
        valuation.add(agent)
    return valuation


@every_valuation
def test_marginals_are_differences_of_the_value_from_scratch(name, seed):
    market = random_market(name, 60, seed)
    valuation, members, value = holding(market, []), [], 0
    for agent in market.agents:
        members.append(agent)
        before, value = value, value_from_scratch(market, members)
        assert valuation.marginal(agent) == pytest.approx(value - before, abs=1e-9)
        valuation.add(agent)
    assert value_from_scratch(market, members[:30]) > 0


@every_valuation
def test_a_valuation_is_monotone_and_submodular_just_when_it_says_so(name, seed):
    market, kind = random_market(name, 200, seed), VALUATIONS[name]
    marginals = []  # A row is one agent's, to ever larger sets.
    for start in range(0, 50, 5):
        sets = [holding(market, market.agents[start : start + size]) for size in (0, 1, 3, 10, 50)]
        marginals += [[held.marginal(agent) for held in sets] for agent in market.agents[100:]]
    never_negative = all(min(row) >= 0 for row in marginals)
    never_rising = all(new <= old + 1e-12 for row in marginals for old, new in pairwise(row))
    assert (never_negative, never_rising) == (kind.monotone, kind.submodular)
    assert kind.submodular or name not in WITH_FOOTPRINTS


@pytest.mark.parametrize("name", WITH_FOOTPRINTS)
def test_a_hire_changes_no_marginal_outside_its_footprint(name, seed):
    market = random_market(name, 40, seed)
    agents = random.Random(seed).sample(market.agents, 40)
    before, changed, overlapping = holding(market, agents[:10]), set(), set()
    for hire in agents[10:]:
        after = holding(market, [*agents[:10], hire])
        for other in (agent for agent in agents[10:] if agent is not hire):
            if after.marginal(other) != before.marginal(other):
                changed.add((hire.id, other.id))
            if set(before.footprint(hire).writes) & set(before.footprint(other).reads):
                overlapping.add((hire.id, other.id))
    assert changed <= overlapping
    assert bool(changed) == bool(overlapping), "the footprints overlap, but nothing changed"
