"""What paced learns from time, from expiries and from amendments."""

from dataclasses import replace
from statistics import median

import pytest

from producers.generate import generate
from stream.mechanisms import Terms
from stream.mechanisms.paced.traffic import Traffic
from stream.simulation import simulate
from tests.driver import Driver, appended_at, event, of_type

WEEK = 7 * 86_400


def forecast(count_by, until, **terms):
    """The agents to come at a share of the week, having seen `count_by(share)` at 100 times."""
    traffic = Traffic()
    for step in range(1, 101):
        traffic.mark(WEEK * until * step / 100, round(count_by(until * step / 100)))
    assert len(traffic.counts) <= 32
    return traffic.to_come(Terms(**{"budget": 1, "agents": 0, "seconds": WEEK, **terms}))


@pytest.mark.parametrize("total", [200, 200_000])
def test_steady_traffic_of_any_size_is_expected_to_go_on(total):
    assert forecast(lambda share: total * share, 0.5) == pytest.approx(total / 2, rel=0.2)


def test_a_launch_spike_is_not_expected_to_last():
    # By then 800 have come, and the mean rate so far would promise 1,200 more.
    to_come = forecast(lambda share: 300 * share + 700 * (1 - 0.5 ** (share / 0.04)), 0.4)
    assert to_come == pytest.approx(180, rel=0.35)


def test_the_buyers_traffic_and_estimate_are_believed():
    assert forecast(lambda share: 200 * share, 0.5, traffic=(1, 9)) == pytest.approx(900, rel=0.15)
    assert forecast(lambda share: 1, 1e-9, agents=30) == pytest.approx(30, rel=0.4)


def test_arrivals_where_the_buyer_expected_none_still_give_a_forecast():
    assert 100 < forecast(lambda share: 200 * share, 0.5, traffic=(0, 1)) < 20_000
    assert 1 <= forecast(lambda share: 200 * share, 0.9, traffic=(1, 0)) < 200


@pytest.mark.parametrize(("estimate", "testers"), [(None, ()), (200, ()), (None, (5, 90, 170))])
def test_a_quiet_start_does_not_give_the_budget_to_the_first_who_come(estimate, testers):
    made = generate("additive", 300, 1)
    seconds = [*testers, *range(300 + 3 * len(testers), 1200, 3)]
    market = replace(made.market, times=list(map(appended_at, seconds)))
    terms = {"agents": estimate, "start": appended_at(0), "deadline": appended_at(1200)}
    known = simulate(market, market.opening(made.budget, mechanism="paced"))
    assert simulate(market, market.opening(made.budget, **terms)).value > 0.9 * known.value


def prices_to(driver, agents, answer):
    prices = []
    for agent in agents:
        (offer,) = driver.send(event("arrival", agent=f"a{agent}"))
        driver.send(answer(offer))
        prices.append(offer.price)
    return prices


def opened(**terms):
    driver = Driver()
    driver.send(event("open", **{"budget": 1000, "agents": 1000, "mechanism": "paced", **terms}))
    return driver


def expire(offer):
    return event("expire", agent=offer.agent)


def test_a_run_of_expiries_sends_prices_soaring_only_outside_a_campaign():
    first, *_, last = prices_to(opened(pricing="instant"), range(100), expire)
    assert last < 4 * first
    first, *_, last = prices_to(opened(), range(100), expire)
    assert last > 20 * first


def test_sellers_who_refuse_by_walking_away_are_still_learnt_from():
    def accept_or_leave(offer):
        cost = 2 + int(offer.agent[1:]) * 7 % 10
        return (
            event("response", agent=offer.agent, accept=True)
            if offer.price >= cost
            else expire(offer)
        )

    driver = opened(pricing="instant", agents=300, budget=300)
    prices_to(driver, range(299), accept_or_leave)
    # A flat price of 4 hires three in ten until the money is gone, which is 75 hires.
    assert driver.send(event("close"))[-1].hired > 60


@pytest.mark.parametrize(
    ("terms", "change"),
    [
        ({}, {"budget": 5000}),
        (
            {"agents": None, "deadline": appended_at(2000).isoformat()},
            {"deadline": appended_at(400).isoformat()},
        ),
    ],
)
def test_more_money_or_less_time_raises_the_next_price(terms, change):
    def answer(offer):
        accept = offer.price >= 1 + int(offer.agent[1:]) * 7 % 10
        return event("response", agent=offer.agent, accept=accept)

    driver = opened(**terms)
    before = prices_to(driver, range(100), answer)
    assert driver.send(event("amend", number=1, **change)) == []
    driver.restart()
    assert prices_to(driver, [100], answer)[0] > median(before[-20:]) * 3 / 2


def test_while_nobody_answers_each_arrival_gets_a_price_or_a_skip():
    outputs = opened(pricing="instant", agents=200, budget=100).send(
        *(event("arrival", agent=f"a{agent}") for agent in range(200))
    )
    assert [output.position for output in outputs] == list(range(1, 201))
    prices = [offer.price for offer in of_type(outputs, "offer")]
    assert min(prices) > 0 and 50 < sum(prices) <= 100


def test_under_a_ceiling_the_money_goes_to_those_who_can_be_hired():
    made = generate("additive", 1000, 3)
    paced = made.market.opening(made.budget, mechanism="paced", max_price=8)
    # Those who cost 8 or less are a third, and the budget pays 8 to nearly nine in ten of them.
    assert simulate(made.market, paced).spent > paced.budget * 9 / 10
