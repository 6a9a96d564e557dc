import decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream.errors import InputError
from stream.money import format_money, parse_cost, parse_money, share, to_decimal

amounts = st.integers(0, 10**18)
seeded = settings(derandomize=True, database=None, deadline=None)


@seeded
@given(amounts)
def test_an_amount_survives_being_written_and_read(money):
    assert parse_money(format_money(money)) == money
    assert parse_money(str(to_decimal(money))) == money


@seeded
@given(amounts, st.integers(0, 10**9), st.integers(1, 10**9))
def test_a_share_of_decimal_values_is_the_exact_floor(money, part, whole):
    assert share(money, part / 1000, of=whole / 10) == money * Fraction(part, 100 * whole) // 1


def test_a_cost_finer_than_a_millionth_rounds_up():
    assert parse_cost("0.1000001") == 100_001
    assert parse_cost("1e-30") == 1
    assert parse_cost("1." + "0" * 60 + "1") == 1_000_001


def test_a_callers_decimal_context_changes_nothing():
    with decimal.localcontext(prec=3):
        assert parse_money("123456.789012") == 123_456_789_012
        assert format_money(123_456_789_012) == "123456.789012"


@pytest.mark.parametrize(
    ("amount", "cause"),
    [
        ("nan", "not a finite"),
        ("inf", "not a finite"),
        ("-1", "negative"),
        ("ten", "not a number"),
        ("1e13", "limit"),
        ("0.0000001", "6 decimal places"),
    ],
)
def test_a_bad_amount_names_its_fault(amount, cause):
    with pytest.raises(InputError, match=cause):
        parse_money(amount)
