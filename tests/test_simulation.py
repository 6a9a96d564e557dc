"""The virtual clock, and the sellers who arrive and answer on it."""

from datetime import timedelta
from decimal import Decimal
from math import log
from statistics import fmean, median, stdev

import pytest

from producers.client import opening_events
from stream.agents import Agent
from stream.errors import InputError
from stream.events.codec import encode
from stream.experiments import best_fixed_rate, repeat, summarise
from stream.market import Market
from stream.money import UNIT, format_money
from stream.simulation import Sellers, arrivals, end_of, play, simulate, start_of
from tests.driver import NOW, Driver, event
from tests.markets import opening_for, random_market

PEOPLE = Sellers(arrival_rate=1, answer_time=10, silent=0.1)


def alike(count):
    return Market("additive", [Agent(f"a{i}") for i in range(count)], [UNIT] * count)


def test_sellers_come_answer_and_stay_silent_as_they_are_told_to():
    market, sellers = alike(4000), Sellers(arrival_rate=4, answer_time=10, silent=0.25)
    opening = market.opening(1, answer_seconds=1000)
    span = end_of(market, 0, "random", sellers) - start_of(market, "random", sellers)
    assert span.total_seconds() == pytest.approx(1000, rel=0.05)
    delays = [d for i in range(4000) if (d := sellers.delay(opening, i)) is not None]
    assert len(delays) == pytest.approx(3000, rel=0.03)
    assert median(delays) == pytest.approx(10, rel=0.05)
    assert stdev(map(log, delays)) == pytest.approx(0.7, rel=0.05)


@pytest.mark.parametrize("mechanism", ["paced", "fixed-rate", "red"])
def test_sealed_answers_under_a_deadline_give_the_workers_outputs(mechanism):
    market, sellers = random_market("additive", 300, 1), Sellers(arrival_rate=1)
    deadline = NOW + timedelta(seconds=250)
    opening = opening_for(market, mechanism, 1, auction="spring", start=NOW, deadline=deadline)
    driver = Driver()
    driver.send(*map(encode, opening_events(opening, market.demand)))
    for index, time in arrivals(market, opening, "random", sellers):
        agent, reserve = market.agents[index], format_money(market.costs[index])
        if time <= deadline:
            traits = {"agent": agent.id, "value": agent.value, "time": time.isoformat()}
            driver.send(event("arrival", reserve=reserve, **traits))
    driver.send(event("clock", time=(deadline + timedelta(seconds=1)).isoformat()))
    played = list(play(market, opening, sellers=sellers))
    assert played == [output for output in driver.outputs if output.type != "offer"]
    assert played[-1].status == "complete" and 0 < played[-1].hired < played[-1].arrived < 300


def test_slow_answers_change_no_sequential_price_and_only_instant_pricing_has_no_wait():
    market, sellers = random_market("coverage", 200, 2), Sellers(arrival_rate=1, answer_time=10)
    opening, waits = opening_for(market, "paced", 2, answer_seconds=10_000), []
    *slow, _ = play(market, opening, sellers=sellers, waits=waits)
    *prompt, result = play(market, opening)
    assert [d.price for d in slow] == [d.price for d in prompt]
    assert len(waits) == result.offers and median(waits) > 60
    assert [d.time for d in slow] == sorted(d.time for d in slow)

    instant, waits = opening_for(market, "paced", 2, pricing="instant"), []
    assert simulate(market, instant, sellers=PEOPLE, waits=waits).offers == len(waits) > 0
    assert not any(waits)


def test_one_offer_at_a_time_to_silent_sellers_waits_a_timeout_each():
    market, waits = alike(20), []
    opening = market.opening(99, mechanism="fixed-rate", rate=1, window=1, answer_seconds=3)
    results = repeat(market, opening, 2, sellers=Sellers(silent=1), waits=waits)
    assert waits == [3.0 * ahead for ahead in range(20)] * 2
    assert summarise(results, waits).wait == (27, 54)


def test_the_best_fixed_rate_counts_only_those_who_come_by_the_deadline():
    market, sellers = alike(40), Sellers(arrival_rate=1)
    market = Market("additive", market.agents, [2 * UNIT] * 10 + [UNIT] * 30)
    opening = market.opening(20, start=NOW)
    assert best_fixed_rate(market, opening, order="file", sellers=sellers).rate == 1
    deadline = arrivals(market, opening, "file", sellers)[9][1]
    opening = market.opening(20, start=NOW, deadline=deadline)
    best = best_fixed_rate(market, opening, order="file", sellers=sellers)
    assert best.rate == Decimal(2)
    assert fmean(r.value for r in repeat(market, best, 1, order="file", sellers=sellers)) == 10


@pytest.mark.parametrize(
    ("terms", "order", "sellers", "cause"),
    [
        ({}, "time", {}, "needs a log with times"),
        ({}, "time", {"arrival_rate": 1}, "takes no arrival rate"),
        ({"deadline": NOW}, "file", {}, "needs arrival times"),
        ({}, "file", {"arrival_rate": 0}, "above 0"),
        ({}, "file", {"arrival_rate": 1e-30}, "over a century"),
        ({}, "file", {"answer_time": float("nan")}, "0 or more"),
        ({}, "file", {"silent": 10}, "from 0 to 1"),
    ],
)
def test_a_clock_that_cannot_run_is_refused(terms, order, sellers, cause):
    with pytest.raises(InputError, match=cause):
        simulate(alike(3), alike(3).opening(1, **terms), order=order, sellers=Sellers(**sellers))
