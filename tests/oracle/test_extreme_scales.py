"""Values at the ends of a float's range, with OPT from brute force."""

from dataclasses import replace

import pytest

from stream.agents import Agent
from stream.errors import InputError
from stream.market import Market
from stream.oracle import black_box, solve
from stream.valuations import VALUATIONS
from tests.oracle.small_markets import MODELLED, brute_force, check, small_market

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SEEDS = (1, 7, 12, 13, 18, 19, 24, 25)
"""Amounts that are whole or from 1 to 2, with every kind of cost."""


def scaled(market, factor):
    def times(amounts):
        return {name: amount * factor for name, amount in amounts.items()}

    agents = [
        agent._replace(
            value=agent.value * factor,
            links=times(agent.links),
            features=times(agent.features),
            clauses=times(agent.clauses),
        )
        for agent in market.agents
    ]
    # The weight of an item that nobody covers must not set the scale.
    weights = times({"a": 1, **market.demand.weights}) | {"unwanted": 1.0}
    targets = [target._replace(weight=target.weight * factor) for target in market.demand.targets]
    demand = replace(market.demand, weights=weights, targets=targets)
    return replace(market, agents=agents, demand=demand)


@pytest.mark.parametrize("factor", [1e-310, 1e-200, 1e300])
@pytest.mark.parametrize("valuation", [*MODELLED, "xos"])
def test_the_optimum_is_found_at_any_scale(valuation, factor):
    for seed in SEEDS:
        market, budget = small_market(valuation, seed)
        market = scaled(market, factor)
        best = brute_force(market, budget)
        check(solve(market, budget, time_limit=0), market, budget, best)
        optimum = solve(market, budget, time_limit=120)
        check(optimum, market, budget, best)
        assert optimum.exact, seed


@pytest.mark.parametrize("factor", [1e-310, 1e200])
def test_a_plug_in_is_bracketed_at_any_scale(factor, monkeypatch):
    monkeypatch.setattr(black_box, "VALUATIONS", {"plug-in": VALUATIONS["additive"]})
    for seed in SEEDS:
        market, budget = small_market("additive", seed)
        market = scaled(market, factor)
        optimum = solve(replace(market, valuation="plug-in"), budget, time_limit=120)
        check(optimum, market, budget, brute_force(market, budget))

    # Unscaled, each tiny value for money rounds to 0, and the first two would pass for the best.
    agents = [Agent("a", factor), Agent("b", 5 * factor), Agent("c", 5 * factor)]
    market = Market("plug-in", agents, [10**17 + 1, 10**17, 10**17 + 2])
    assert solve(market, 2 * 10**17 + 2, time_limit=0).upper >= 2 * agents[1].value


@pytest.mark.parametrize("value", [1e308, float("inf"), float("nan")])
def test_values_that_no_float_can_sum_are_refused(value):
    with pytest.raises(InputError, match="must be finite"):
        solve(Market("additive", [Agent("a", value), Agent("b", value)], [1, 1]), 2)
