"""The paper's odds, over fixed seeds. A count may stray by four standard deviations."""

from collections import Counter
from itertools import product
from math import e, sqrt

import pytest

from stream.agents import Agent
from stream.market import Market
from stream.mechanisms import MECHANISMS, Terms
from stream.mechanisms.dynkin import ALREADY_HIRED, NOT_THE_BEST
from stream.money import UNIT
from stream.simulation import play

SEEDS = range(6_000)


def assert_odds(outcomes, odds):
    counts = Counter(outcomes)
    assert counts.keys() == {outcome for outcome, tickets in odds.items() if tickets}
    for outcome, tickets in odds.items():
        chance, trials = tickets / sum(odds.values()), counts.total()
        deviation = sqrt(trials * chance * (1 - chance))
        assert counts[outcome] == pytest.approx(trials * chance, abs=4 * deviation), outcome
        assert 8 * deviation <= trials * chance, f"too few trials to notice half as many {outcome}"


def drawn(name, agents=100, **terms):
    return [MECHANISMS[name](Terms(UNIT, agents, seed, **terms)) for seed in SEEDS]


def free_agents(values):
    agents = [Agent(f"a{index}", value) for index, value in enumerate(values)]
    return Market("additive", agents, [0] * len(agents))


def decisions(market, mechanism, seed, **order):
    return list(play(market, market.opening(1000, mechanism=mechanism, seed=seed), **order))[:-1]


MONOTONE = {"dynkin": 80, "medium-market": 326, "red": 640}
NOT_MONOTONE = {"dynkin": 136_000, "nm-red": 44_800}
OUTPUTS = {"S1": 3, "S2": 3, "T1": 2, "T2": 2}
MULTIPLIERS = (5.89, 18.76, 59.00, 184.85, 578.62, 1809.01)


@pytest.mark.parametrize(
    ("name", "odds"), [("posted-price", MONOTONE), ("nm-posted-price", NOT_MONOTONE)]
)
def test_a_mixture_draws_its_branches_at_the_papers_odds(name, odds):
    assert_odds((mechanism.name for mechanism in drawn(name)), odds)


@pytest.mark.parametrize("hedge", [0, 0.25, 1])
@pytest.mark.parametrize(("monotone", "odds"), [(True, MONOTONE), (False, NOT_MONOTONE)])
def test_a_hedge_runs_the_mixture_that_often_and_at_its_own_odds(hedge, monotone, odds):
    expected = {name: hedge * tickets / sum(odds.values()) for name, tickets in odds.items()}
    names = (mechanism.name for mechanism in drawn("paced", hedge=hedge, monotone=monotone))
    assert_odds(names, {**expected, "paced": 1 - hedge})


@pytest.mark.parametrize("name", ["nm-red", "nm-posted-price"])
def test_nm_red_draws_its_output_set_at_the_papers_odds(name):
    assert_odds((one.output for one in drawn(name) if one.name == "nm-red"), OUTPUTS)


def test_nm_red_keeps_all_of_a_track_or_none_or_tosses_a_fair_coin_for_each_hire():
    # With additive values every hire joins track 1, so S2 and T2 keep nothing.
    market, shapes, pairs = free_agents([1] * 100), [], []
    for seed in range(400):
        kept = [d.kept for d in decisions(market, "nm-red", seed) if d.outcome == "hired"]
        assert len(kept) >= 2, "too few hires to tell all from some or none"
        shapes.append("all" if all(kept) else "some" if any(kept) else "none")
        if shapes[-1] == "some":
            pairs += zip(kept[::2], kept[1::2], strict=False)
    assert_odds(shapes, {"all": 3, "some": 2, "none": 5})
    assert_odds(pairs, dict.fromkeys(product([True, False], repeat=2), 1))


def test_nm_reds_coins_for_the_second_track_are_fair_and_keep_nothing_of_the_first():
    mechanisms = [one for one in drawn("nm-red") if one.output == "T2"]
    assert_odds((one.keeps(60, track=2) for one in mechanisms), {True: 1, False: 1})
    assert not any(one.keeps(60, track=1) for one in mechanisms)


def test_medium_market_prices_at_each_multiplier_of_vmax_equally_often():
    market = free_agents([2] * 24)
    multipliers = []
    for seed in range(900):
        (threshold,) = {d.threshold for d in decisions(market, "medium-market", seed) if d.price}
        multipliers.append(round(threshold / 2, 2))
    assert_odds(multipliers, dict.fromkeys(MULTIPLIERS, 1))


def test_medium_market_observes_a_binomial_half():
    sizes = (mechanism.observed for mechanism in drawn("medium-market", agents=4))
    assert_odds(sizes, {0: 1, 1: 4, 2: 6, 3: 4, 4: 1})


AGENTS, OBSERVED = 30, 11
BEST_FOUND = OBSERVED / AGENTS * sum(1 / later for later in range(OBSERVED, AGENTS))
"""The secretary problem's exact chance, which tends to 1 / e."""
AFTER_A_HIRE = {ALREADY_HIRED.reason, NOT_THE_BEST.reason}


def dynkin_hires(values, **order):
    market = free_agents(values)
    for seed in range(1_200):
        made = decisions(market, "dynkin", seed, **order)
        hire = next((d for d in made if d.kept), None)
        if hire:  # The budget guard would stop a second hire anyway, but with a reason of its own.
            assert {d.reason for d in made[hire.position :]} <= AFTER_A_HIRE
        yield hire.agent if hire else None


def test_dynkin_finds_the_best_agent_about_one_time_in_e():
    first = decisions(free_agents([1] * AGENTS), "dynkin", seed=0)
    assert sum(d.outcome == "observed" for d in first) == OBSERVED == int(AGENTS / e)
    found = (hire == "a0" for hire in dynkin_hires(range(AGENTS, 0, -1)))
    assert_odds(found, {True: BEST_FOUND, False: 1 - BEST_FOUND})


@pytest.mark.parametrize("shuffle", [True, False])
def test_dynkin_among_equals_hires_unless_the_top_rank_was_observed(shuffle):
    hired = (hire is not None for hire in dynkin_hires([1] * AGENTS, shuffle=shuffle))
    assert_odds(hired, {True: AGENTS - OBSERVED, False: OBSERVED})


def test_dynkin_with_two_tied_for_best_does_as_well_as_if_they_were_ranked():
    # The second best is hired if it is the first record after the sample, before the best comes.
    second = sum(
        OBSERVED / (at - 1) * (AGENTS - at) / (AGENTS * (AGENTS - 1))
        for at in range(OBSERVED + 1, AGENTS + 1)
    )
    found = (hire in ("a0", "a1") for hire in dynkin_hires([2, 2] + [1] * (AGENTS - 2)))
    assert_odds(found, {True: BEST_FOUND + second, False: 1 - BEST_FOUND - second})
