"""What paced buys where the best that posted prices can do is known."""

from itertools import accumulate
from math import exp, log, sqrt
from statistics import fmean

import numpy as np
import pytest

from producers.generate import generate
from stream.agents import Agent
from stream.experiments import best_fixed_rate, repeat, summarise
from stream.market import Market
from stream.mechanisms.paced.acceptance import Curve
from stream.mechanisms.paced.last_hires import last_prices
from stream.money import UNIT
from stream.simulation import simulate


def paced_value(market, budget, runs=1, *, shuffle=True, **terms):
    opening = market.opening(budget, mechanism="paced", **terms)
    return summarise(repeat(market, opening, runs, shuffle=shuffle, cores=1)).value


def equal_values(costs, agents, seed=0):
    return generate("additive", agents, seed, costs=costs, values="constant:1").market


@pytest.mark.parametrize(
    ("costs", "published"),
    [("normal:20:5", 0.818), ("uniform:0:40", 0.711), ("exponential:20", 0.743)],
)
def test_it_comes_near_the_published_offline_mechanisms(costs, published):
    shares = []
    for seed in range(4):
        market = equal_values(costs, 1_000, seed)
        optimum = sum(total <= 20_000 * UNIT for total in accumulate(sorted(market.costs)))
        shares.append(paced_value(market, 20_000, seed=seed) / optimum)
    assert fmean(shares) > published - 0.025  # 0.01, and the noise of four draws.


@pytest.mark.parametrize("kind", ["additive", "coverage", "cut", "features"])
def test_it_buys_what_the_best_fixed_rate_does(kind):
    made = generate(kind, 600, seed=3)
    opening = made.market.opening(made.budget)
    fixed = best_fixed_rate(made.market, opening, 2, cores=1)
    benchmark = summarise(repeat(made.market, fixed, 2, cores=1)).value
    assert paced_value(made.market, made.budget, 2) >= 0.97 * benchmark


def test_a_lottery_beats_any_one_price_where_costs_have_two_humps():
    # One price hires the 1,500 cheap agents, or 7,500 / 4 = 1,875 of any. A lottery between the
    # two costs can hire 2,143.
    market = equal_values("constant:1+constant:4", 3_000)
    assert paced_value(market, 7_500) > 2_000


def test_it_does_not_pay_more_for_value_when_everyone_costs_the_same():
    market = generate("additive", 2_000, costs="constant:1", values="pareto:1:2").market
    best = sorted((agent.value for agent in market.agents), reverse=True)
    # A fixed rate that hires an agent worth v pays the others in proportion, and buys 200 v.
    fixed_rate = max(min(total, 200 * v) for total, v in zip(accumulate(best), best, strict=True))
    assert fixed_rate < paced_value(market, 200, 2) <= sum(best[:200])


@pytest.mark.parametrize(("tick", "price"), [("1", 3), ("5", 5), ("100", 100)])
def test_a_coarse_tick_costs_little_more_than_the_rounding(tick, price):
    market = equal_values("constant:2.5", 1_000)
    assert paced_value(market, 1_000, tick=tick) >= 0.9 * (1_000 // price)


@pytest.mark.parametrize("value", [1e-300, 1, 1e15])
@pytest.mark.parametrize("cost", [1, 10**16])
def test_the_units_of_value_and_money_do_not_matter(value, cost):
    market = Market("additive", [Agent(f"a{i}", value) for i in range(400)], [cost] * 400)
    opening = market.opening(f"{100 * cost}e-6", mechanism="paced")
    assert simulate(market, opening).hired >= 90


@pytest.mark.parametrize("drift", [0.25, 4])
def test_it_follows_costs_that_drift(drift):
    market = generate(
        "additive", 2_000, costs="uniform:0:1", values="constant:1", drift=drift
    ).market
    # Where costs are uniform up to `top`, the price that spends 0.05 hires sqrt(0.05 / top).
    tops = [drift ** (position / 1_999 - 0.5) for position in range(2_000)]
    even_spend = sum(sqrt(0.05 / top) for top in tops)
    assert paced_value(market, 100, shuffle=False) >= 0.9 * even_spend


def test_a_budget_to_spare_hires_nearly_everyone():
    assert paced_value(equal_values("uniform:1:2", 200), 2_000) >= 198


@pytest.mark.parametrize("to_come", [1, 2, 5, 20])
def test_with_money_for_one_hire_it_holds_out_as_optimal_stopping_does(to_come):
    values, cost = [1, 2, 4, 8], 0.8 * UNIT
    waiting = 0
    for _ in range(to_come):
        waiting = fmean(max(value, waiting) for value in values)

    everyone_alike = Curve(exponent=0, median=log(cost), slope=500)
    prices = last_prices(everyone_alike, np.log(values), np.full(4, 0.25), UNIT, to_come)
    assert exp(prices.log_price(log(1.06 * waiting), 0)) > cost
    assert exp(prices.log_price(log(0.94 * waiting), 0)) < cost
