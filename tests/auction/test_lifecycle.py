"""An auction at one unit of money for one unit of value, so that prices can be read off."""

from datetime import timedelta

import pytest

from stream import limits
from stream.auction.budget_guard import Ledger, OverspendError
from stream.kafka.worker.expiry_timers import ExpiryTimers
from tests.driver import NOW, Driver, event, of_type


def opened(**terms):
    driver = Driver()
    defaults = {"budget": "10", "agents": 3, "mechanism": "fixed-rate", "rate": "1"}
    assert driver.send(event("open", **defaults | terms)) == []
    return driver


def arrival(agent, **fields):
    return event("arrival", agent=agent, **fields)


def outcomes(outputs):
    return [(d.agent, d.outcome) for d in of_type(outputs, "decision")]


def test_an_open_offer_holds_its_money_until_it_expires():
    driver = opened()
    (offer,) = driver.send(arrival("a", value=7), arrival("b", value=6))
    assert (offer.agent, offer.price, offer.expiry) == ("a", 7, NOW + timedelta(seconds=60))
    decision, offer = driver.send(event("expire", agent="a"))
    assert (decision.outcome, offer.agent, offer.price) == ("expired", "b", 6)


def test_an_agent_that_the_budget_cannot_cover_gets_no_offer():
    outputs = opened().send(arrival("a", value=7, reserve=7), arrival("b", value=6, reserve=0))
    assert outcomes(outputs) == [("a", "hired"), ("b", "skipped")]
    assert "budget" in outputs[-1].reason


def test_independent_offers_are_open_together_and_overlapping_ones_wait():
    driver = opened(valuation="coverage")
    offers = driver.send(
        *(arrival(a, covers=list(c)) for a, c in zip("abc", ["pq", "r", "qs"], strict=True))
    )
    assert [(offer.agent, offer.price) for offer in offers] == [("a", 2), ("b", 1)]
    assert driver.send(event("response", agent="b", accept=True)) == []
    outputs = driver.send(event("response", agent="a", accept=True))
    assert outcomes(outputs) == [("a", "hired"), ("b", "hired")]
    assert (outputs[-1].agent, outputs[-1].price) == ("c", 1)


def test_red_opens_no_offer_beyond_those_that_could_finish_its_descent():
    driver = opened(agents=400, mechanism="red", rate=None)
    outputs = driver.send(*(arrival(f"a{i}") for i in range(400)))
    assert len(of_type(outputs, "offer")) == 49


def test_closing_early_honours_answers_and_ends_the_rest():
    driver = opened(agents=9, window=2)
    driver.send(*map(arrival, "abcd"), event("response", agent="b", accept=True))
    *decisions, result = driver.send(event("close"))
    assert outcomes(decisions) == [
        ("a", "expired"),
        ("b", "hired"),
        ("c", "expired"),
        ("d", "skipped"),
    ]
    assert (result.status, result.spent, result.arrived) == ("closed", 1, 4)
    assert driver.send(event("close"), event("expire", agent="a")) == []
    (reject,) = driver.send(event("response", agent="a", accept=True))
    assert "late" in reject.cause


def test_arrivals_past_the_declared_number_are_skipped_before_and_after_the_result():
    driver = opened(agents=1)
    *_, extra, result = driver.send(arrival("a", reserve=0), arrival("b", reserve=0))
    driver.restart()
    (latecomer,) = driver.send(arrival("a", reserve=0), arrival("c", reserve=0))
    assert [output.seq for output in (extra, result, latecomer)] == [2, 3, 4]
    assert extra.outcome == latecomer.outcome == "skipped"
    assert extra.reason == latecomer.reason == "arrived after the declared 1 agents"


def test_a_repeat_changes_nothing_however_it_is_spelt():
    driver = opened(valuation="cut", agents=1)
    driver.send(
        arrival("a", links={"x": 1, "y": 1.0}, data={"p": 1, "q": 2}),
        event("response", agent="a", accept=True),
    )
    again = {"budget": 10.0, "agents": 1, "mechanism": "fixed-rate", "rate": "1.0", "seed": 0}
    assert not driver.send(
        event("open", valuation="cut", **again),
        arrival("a", links=["y", "x"], data={"q": 2, "p": 1}),
        event("response", accept=True, agent="a"),
        event("expire", agent="a"),
    )


def test_weights_may_come_in_parts_in_any_order():
    driver = opened(valuation="coverage", parts=2, weights={"p": 2})
    driver.send(event("demand", part=2, weights={"q": 3}))
    (early,) = driver.send(arrival("a", covers=list("pqrs")))
    assert "1 of its demand parts" in early.cause
    driver.restart()
    (offer,) = driver.send(
        event("demand", part=1, weights={"r": 0.5}), arrival("a", covers=list("pqrs"))
    )
    assert offer.price == 2 + 3 + 0.5 + 1


def test_an_auction_that_never_got_its_parts_can_be_closed():
    (result,) = opened(valuation="facility", radius=1, parts=1).send(event("close"))
    assert (result.status, result.spent) == ("closed", 0)


def test_finished_auctions_leave_memory_but_their_ids_stay_taken(monkeypatch):
    monkeypatch.setattr(limits, "REMEMBERED_AGENTS", 3)
    driver = opened(agents=1)
    driver.send(arrival("remembered", reserve=0))
    driver.send(
        event("open", "autumn", budget=1, agents=1),
        event("arrival", "autumn", agent="b"),
        key=b"autumn",
    )
    driver.restart()
    assert not driver.auctions.running
    assert "remembered" not in repr(driver.auctions.save(whole=True))
    rejects = driver.send(arrival("remembered", reserve=0), event("open", budget=5, agents=1))
    assert ["finished" in rejects[0].cause, "second open" in rejects[1].cause] == [True, True]


def test_timers_count_from_publication_and_survive_a_restart():
    driver = opened(answer_seconds=5)
    timers = ExpiryTimers(driver.auctions, NOW)
    timers.start(driver.send(arrival("a"), arrival("b")), delay=timedelta(seconds=2))
    driver.send(event("response", agent="a", accept=False))
    assert timers.due(NOW + timedelta(seconds=6.9)) == []
    assert [expire.agent for expire in timers.due(NOW + timedelta(seconds=7))] == ["b"]
    assert timers.due(NOW + timedelta(seconds=8)) == []
    driver.restart()
    timers = ExpiryTimers(driver.auctions, NOW + timedelta(seconds=100))
    assert timers.due(NOW + timedelta(seconds=104)) == []
    assert [expire.agent for expire in timers.due(NOW + timedelta(seconds=105))] == ["b"]


def test_the_ledger_refuses_to_hold_or_pay_what_it_does_not_have():
    ledger = Ledger(10)
    ledger.hold(6)
    for step, amount in ((ledger.hold, 5), (ledger.hold, -1), (ledger.pay, 7)):
        with pytest.raises(OverspendError):
            step(amount)
    assert (ledger.paid, ledger.held) == (0, 6)
