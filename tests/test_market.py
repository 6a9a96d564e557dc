import warnings
from decimal import Decimal

import pytest

from stream.agents import Agent
from stream.market import Market
from stream.money import format_money, parse_money
from stream.oracle import solve

MARKET = Market("additive", [Agent("a"), Agent("b")], [parse_money("1000")] * 2)


def test_millionths_passed_as_units_draw_a_warning_at_the_callers_line():
    with pytest.warns(UserWarning, match="budget 1180000000 .* not as millionths") as caught:
        assert MARKET.opening(parse_money("1180")).budget == 1_180_000_000
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="rate 2000000"):
        MARKET.opening("1180", mechanism="fixed-rate", rate=parse_money("2"))


@pytest.mark.parametrize("budget", [1180, "2000000", Decimal(2_000_000)])
def test_a_plain_amount_draws_none(budget):
    with warnings.catch_warnings(action="error"):
        assert MARKET.opening(budget).budget == Decimal(budget)


@pytest.mark.parametrize("budget", ["1180", Decimal(1180), format_money(1_180_000_000)])
def test_text_or_a_decimal_is_the_same_budget_for_an_auction_and_the_oracle(budget):
    assert MARKET.opening(budget).budget == 1180
    assert solve(MARKET, budget).lower == 1
