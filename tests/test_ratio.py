"""The oracle reads decisions, so it must not pass over a wrong one."""

from dataclasses import replace
from decimal import Decimal

import pytest

from producers.wire import cost_line
from stream.agents import Agent
from stream.events import Decision, MarketHeader
from stream.events.codec import encode
from stream.market import Market
from stream.ratio import RatioCheck
from stream.simulation import play

MARKET = Market("coverage", [Agent(n, covers=(n, "z" + n)) for n in "abc"], [0, 0, 0])
OPENING = MARKET.opening(10, "spring", mechanism="fixed-rate", rate=2)
A, B, C, RESULT = play(MARKET, OPENING, shuffle=False)  # Two are hired, for 4 each.
HIRED_C = replace(C, outcome="hired", price=Decimal(4))
LATE = Decision("spring", 5, "d", 4, "skipped")


def problems(events, agents=MARKET.agents):
    check = RatioCheck("spring")
    header = MarketHeader(auction="spring", budget=10, agents=3, valuation="coverage")
    for line in (encode(header), *(cost_line("spring", agent, 0) for agent in agents)):
        check.take_cost(line)
    for event in events:
        check.take_decision(encode(event))
    return check.report(time_limit=0).problems


def test_a_campaign_is_held_to_its_amended_budget_and_to_those_who_came_in_time():
    amended = {"version": 2, "budget": Decimal(12)}
    # The last to arrive is decided first, and d comes after the deadline.
    decisions = [replace(HIRED_C, kept=True), replace(LATE, seq=2), A, B]
    events = [replace(event, seq=seq, **amended) for seq, event in enumerate(decisions, 1)]
    result = replace(RESULT, seq=5, arrived=4, spent=Decimal(12), value=6.0, **amended)
    assert problems([*events, result]) == []
    events[-1].budget = Decimal(11)
    assert problems([*events, result]) == [
        "overspent: hires past the budget of their time: 1, first 'b'"
    ]


def test_an_auction_that_was_closed_early_needs_the_costs_of_those_who_came():
    assert problems([A, B, C, replace(RESULT, status="closed", agents=100)]) == []
    lacking = problems([A, B, C, replace(LATE, seq=4), replace(RESULT, seq=5, agents=4, arrived=4)])
    assert lacking == ["missing costs: agents that arrived with no cost: 1, first 'd'"]


def test_honest_decisions_have_no_problem():
    retried = [*MARKET.agents, Agent("a", covers=("za", "a"))]
    assert problems([A, B, C, RESULT, LATE], retried) == []


@pytest.mark.parametrize("agents", [MARKET.agents, []], ids=["with costs", "with none"])
@pytest.mark.parametrize(
    ("events", "problem"),
    [
        ([A, B, HIRED_C, replace(RESULT, spent=Decimal(12))], "overspent: 12 on a budget of 10"),
        ([A, B, HIRED_C, RESULT], "overspent: 12 on a budget of 10"),
        ([A, B, C, replace(RESULT, spent=Decimal(18))], "overspent: 18 on a budget of 10"),
        ([A, B, C, RESULT, replace(HIRED_C, seq=5)], "overspent: 12 on a budget of 10"),
        ([A, B, RESULT], "broken sequence: gaps in seq: 1, first '4 after 2'"),
        ([B, C, RESULT], "broken sequence: gaps in seq: 1, first '2 after 0'"),
        ([A, B, C, C, RESULT], "broken sequence: repeats in seq: 1, first '3 after 3'"),
        ([A, B, C, RESULT, RESULT], "broken sequence: repeats in seq: 1, first '4 after 4'"),
    ],
)
def test_an_overspend_or_a_broken_sequence_is_a_problem(events, problem, agents):
    assert problem in problems(events, agents)


@pytest.mark.parametrize(
    ("result", "problem"),
    [
        (replace(RESULT, spent=Decimal("7.999999")), "cost 8, but the result says 7.999999"),
        (replace(RESULT, spent=Decimal(9)), "cost 8, but the result says 9"),
        (replace(RESULT, value=3.0), "are worth 4.0, but the result says 3.0"),
        (replace(RESULT, value=4.000001), "are worth 4.0, but the result says 4.000001"),
    ],
)
def test_a_wrong_spend_or_value_is_a_problem_even_within_the_budget(result, problem):
    assert problems([A, B, C, result]) == [f"the hires {problem}"]
