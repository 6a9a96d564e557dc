import pytest

from stream.mechanisms.guarantees import guarantee_of
from stream.valuations import VALUATIONS


def status(mechanism, size, valuation="coverage", affordable=True, shuffled=True):
    kind = VALUATIONS[valuation]
    guarantee = guarantee_of(mechanism, monotone=kind.monotone)
    return guarantee.standing(kind, size, affordable=affordable, shuffled=shuffled).status


@pytest.mark.parametrize(
    ("mechanism", "size", "expected"),
    [
        ("red", (8000, 8000), "met"),
        ("red", (7999, 8000), "unknown"),
        ("red", (1, 7999), "not met"),
        ("nm-red", (49_999, 49_999), "not met"),
        ("nm-red", (50_000, 90_000), "met"),
        ("medium-market", (29, 8000), "met"),
        ("medium-market", (28, 30), "unknown"),
        ("medium-market", (8001, 9000), "not met"),
        ("dynkin", (1, 29), "met"),
        ("dynkin", (30, 31), "not met"),
        ("posted-price", (1, 10**9), "met"),
    ],
)
def test_a_condition_is_met_only_if_both_bounds_on_opt_meet_it(mechanism, size, expected):
    assert status(mechanism, size) == expected


def test_the_assumptions_count_too():
    assert status("posted-price", (1, 1), affordable=False) == "not met"
    assert status("posted-price", (1, 1), shuffled=False) == "unknown"
    assert status("posted-price", (1, 1), "cut") == "not met"
    assert status("nm-posted-price", (1, 1), "cut") == "met"
    assert status("nm-posted-price", (1, 1), "xos") == "not met"


def test_paced_has_a_bound_only_when_hedged():
    assert guarantee_of("paced", monotone=True) is None
    assert guarantee_of("paced", monotone=True, hedge=0.25).ratio == 4184
    assert guarantee_of("paced", monotone=False, hedge=0.25).ratio == 724_000


def test_what_was_bought_bounds_opt_when_it_is_not_solved(study_of):
    study = study_of("medium-market", "dynkin", "red", outcome={"value": 30.0})
    assert [study.guarantee(trial)[1].status for trial in study.trials] == [
        "met",
        "not met",
        "not met",
    ]


@pytest.mark.parametrize(
    ("mechanism", "terms", "budget", "reason"),
    [
        ("posted-price", {"tick": "0.25"}, 100, None),
        ("posted-price", {"tick": "0.3"}, 100, "a cost is not a multiple of the tick"),
        ("paced", {"tick": "2", "hedge": 0.5}, 100, "a cost is not a multiple of the tick"),
        ("posted-price", {}, "0.5", "a cost is above the budget"),
        ("red", {}, 100, "OPT is too small"),
        ("dynkin", {}, 100, "OPT is too large"),
    ],
)
def test_a_bound_that_does_not_apply_says_why(study_of, mechanism, terms, budget, reason):
    study = study_of(mechanism, terms=terms, budget=budget, opt=(100, 100))
    assert study.guarantee(study.trials[0])[1] == ("not met" if reason else "met", reason)
