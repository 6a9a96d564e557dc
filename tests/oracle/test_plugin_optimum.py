"""Valuations that the oracle knows only through the protocol."""

from dataclasses import replace

import pytest

from stream.agents import Agent
from stream.errors import DescentError, InputError
from stream.market import Market
from stream.oracle import black_box, solve
from stream.valuations import VALUATIONS
from tests.oracle.small_markets import brute_force, case, check


class Pairs:
    """Neither monotone nor submodular: worth its values' sum only when its size is even."""

    columns, monotone, submodular = ("value",), False, False

    def __init__(self, demand):
        self.members = []

    def marginal(self, agent):
        return pairs_value(None, [*self.members, agent]) - pairs_value(None, self.members)

    def add(self, agent):
        self.members.append(agent)


def pairs_value(market, members):
    return 0 if len(members) % 2 else sum(agent.value for agent in members)


@pytest.fixture
def install(monkeypatch):
    return lambda kind: monkeypatch.setattr(black_box, "VALUATIONS", {"plug-in": kind})


@pytest.mark.parametrize("valuation", ["additive", "coverage", "cut", "features", "xos"])
def test_a_built_in_under_another_name_is_bracketed_and_then_solved(valuation, install):
    install(VALUATIONS[valuation])
    for seed in range(8):
        market, budget, best = case(valuation, seed)
        disguised = replace(market, valuation="plug-in")
        check(solve(disguised, budget, time_limit=0), market, budget, best)
        optimum = solve(disguised, budget, time_limit=120)
        check(optimum, market, budget, best)
        assert optimum.exact


def test_the_monotone_bound_is_not_used_on_a_valuation_that_is_not_monotone(install):
    install(VALUATIONS["cut"])
    # Greedy takes the hub, after which no marginal is positive. The spokes are worth more.
    spokes = [Agent(f"s{i}", links={"hub": 2}) for i in range(20)]
    hub = Agent("hub", links={spoke.id: 1 for spoke in spokes})
    optimum = solve(Market("plug-in", [hub, *spokes], [1] * 21), 21)
    assert optimum.lower <= 40 <= optimum.upper


def test_with_no_property_to_lean_on_a_small_market_is_enumerated(install):
    install(Pairs)
    market = Market("plug-in", [Agent(f"a{i}", value=i) for i in range(7)], range(1, 8))
    optimum = solve(market, 16, time_limit=0)
    check(optimum, market, 16, brute_force(market, 16, pairs_value), pairs_value)
    assert optimum.exact


def test_with_no_property_to_lean_on_a_large_market_is_refused(install):
    install(Pairs)
    with pytest.raises(InputError, match="neither monotone nor submodular"):
        solve(Market("plug-in", [Agent(f"a{i}") for i in range(17)], [1] * 17), 5)


def test_a_marginal_that_is_not_finite_is_an_error(install):
    install(VALUATIONS["additive"])
    with pytest.raises(DescentError, match="agent 'a' a marginal of nan"):
        solve(Market("plug-in", [Agent("a", value=float("nan"))], [1]), 5)
