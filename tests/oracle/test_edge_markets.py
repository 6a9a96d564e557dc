import subprocess
import sys
from dataclasses import replace

import pytest

from stream.agents import Agent, Demand
from stream.errors import InputError
from stream.market import Market
from stream.oracle import Optimum, solve
from stream.valuations import VALUATIONS
from tests.markets import random_market
from tests.oracle.small_markets import LARGEST_AMOUNT, MODELLED, brute_force, check

NOTHING = Optimum(lower=0.0, upper=0.0, exact=True, chosen=())

every_valuation = pytest.mark.parametrize("valuation", VALUATIONS.built_in)


@every_valuation
def test_a_market_that_nobody_can_be_hired_from_is_worth_nothing(valuation):
    market = random_market(valuation, 8, seed=1)
    assert solve(replace(market, costs=[11] * 7 + [10**30]), 10) == NOTHING
    assert solve(replace(market, agents=[], costs=[]), 10) == NOTHING


@pytest.mark.parametrize("valuation", [*MODELLED, "xos"])
def test_a_market_of_worthless_agents_is_worth_nothing(valuation):
    agents = [
        Agent(name, 0, ["sand"], {name: 5, "a": 0}, {"tin": 0}, {"rail": 0}, x=900, y=900)
        for name in "abc"
    ]
    demand = replace(random_market("facility", 3, seed=0).demand, weights={"sand": 0})
    assert solve(Market(valuation, agents, [0, 1, 2], demand), 2) == NOTHING


@every_valuation
@pytest.mark.parametrize("costs", [[0] * 8, [0, 1] * 4])
def test_a_budget_of_nothing_hires_the_free_agents(valuation, costs):
    market = replace(random_market(valuation, 8, seed=2), costs=costs)
    optimum = solve(market, 0)
    check(optimum, market, 0, brute_force(market, 0))
    assert optimum.exact


def test_a_free_agent_that_lowers_a_cut_is_left_out():
    agents = [Agent("hub", links={"free": 5}), Agent("free", links={"outsider": 1})]
    assert solve(Market("cut", agents, [1, 0]), 1) == Optimum(5.0, 5.0, True, ("hub",))


def test_a_link_to_an_agent_dearer_than_the_budget_counts():
    agents = [Agent("a", links={"b": 2}), Agent("b", links={"a": 9})]
    assert solve(Market("cut", agents, [1, 5]), 1) == Optimum(2.0, 2.0, True, ("a",))


def test_costs_whose_sum_overflows_64_bits():
    agents = [Agent(f"a{i}", value=100 + i) for i in range(60)]
    costs = [LARGEST_AMOUNT // 2 + i - 1 for i in range(60)]
    # Two fit only as a0 with a1 or a2.
    optimum = solve(Market("additive", agents, costs), LARGEST_AMOUNT, time_limit=120)
    assert optimum == Optimum(202.0, 202.0, True, ("a0", "a2"))


def test_one_valuable_agent_beats_a_cheap_one_with_no_time_to_search():
    market = Market("additive", [Agent("cheap", value=2), Agent("dear", value=100)], [1, 100])
    assert solve(market, 100, time_limit=0).chosen == ("dear",)


def test_ties_are_proved_with_no_time_to_search():
    market = Market("additive", [Agent(f"a{i}", value=0.7) for i in range(5000)], [3] * 5000)
    optimum = solve(market, 3002, time_limit=0)
    assert (optimum.lower, optimum.exact) == (pytest.approx(700), True)


@pytest.mark.parametrize(
    ("change", "budget", "time_limit", "cause"),
    [
        ({}, -1, 1, "budget"),
        ({}, LARGEST_AMOUNT + 1, 1, "budget"),
        ({}, 1, -1, "time limit"),
        ({}, 1, float("nan"), "time limit"),
        ({"costs": [-1]}, 1, 1, "cost"),
        ({"costs": []}, 1, 1, "cost"),
        ({"valuation": "vibes"}, 1, 1, "unknown valuation"),
        ({"valuation": "facility", "demand": Demand()}, 1, 1, "radius"),
    ],
)
def test_bad_input_is_named(change, budget, time_limit, cause):
    market = replace(Market("additive", [Agent("a")], [1]), **change)
    with pytest.raises(InputError, match=cause):
        solve(market, budget, time_limit=time_limit)


def test_importing_the_oracle_loads_no_solver():
    code = "import sys, stream.oracle; print({'numpy', 'scipy', 'highspy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
