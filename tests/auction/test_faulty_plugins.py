"""A plug-in that misbehaves ends its own auction, and never breaks the budget."""

from dataclasses import dataclass

import pytest

from producers.wire import arrival_line
from stream.agents import Agent
from stream.errors import InputError
from stream.events.codec import encode
from stream.market import Market
from stream.mechanisms import MECHANISMS, Mechanism, Pass, Quote, Wait
from stream.simulation import play
from stream.valuations import VALUATIONS
from tests.driver import Driver, event, of_type


class Fragile:
    columns, monotone, submodular = ("fault",), True, True

    def __init__(self, demand):
        pass

    def marginal(self, agent):
        if agent.data.get("fault") == "marginal":
            raise KeyError("boom")
        return float("nan") if agent.data.get("fault") == "nan" else 1

    def add(self, agent):
        if agent.data.get("fault") == "add":
            raise KeyError("boom")


@dataclass
class Memory:
    anything: object = None
    count: int = 0


def mechanism_that(quote):
    class Custom(Mechanism):
        def __init__(self, terms):
            self.state = Memory()

        def quote(self, candidate):
            return quote(self)

    return Custom


def wait(mechanism):
    raise Wait


def count_a_half(mechanism):
    mechanism.state.count = 0.5
    return Quote(1, 1.0)


def keep_a_socket(mechanism):
    mechanism.state.anything = object()
    return Quote(1, 1.0)


@pytest.mark.parametrize(("fault", "spent"), [("marginal", 1), ("nan", 1), ("add", 2)])
def test_a_valuation_that_throws_ends_only_its_own_auction(fault, spent, monkeypatch):
    monkeypatch.setitem(VALUATIONS._loaded, "fragile", Fragile)
    driver = Driver()
    terms = {"budget": 9, "agents": 9, "valuation": "fragile", "mechanism": "fixed-rate", "rate": 1}
    driver.send(event("open", "autumn", **terms), key=b"autumn")
    outputs = driver.send(
        event("open", **terms),
        event("arrival", agent="a", reserve=0),
        event("arrival", agent="b", reserve=0, data={"fault": fault}),
    )
    assert [d.agent for d in of_type(outputs, "decision")] == ["a", "b"]
    assert (outputs[-1].status, outputs[-1].spent) == ("failed", spent)
    driver.restart()
    (offer,) = driver.send(event("arrival", "autumn", agent="c"), key=b"autumn")
    assert offer.price == 1


@pytest.mark.parametrize(
    ("quote", "cause"),
    [
        (lambda _: Quote(-1, 1.0), "impossible"),
        (lambda _: Quote(1, 1.0, track=2), "impossible"),
        (lambda _: Quote(0.5, 1.0), "TypeError"),
        (lambda _: None, "AttributeError"),
        (lambda _: Pass("free lunch", "hired"), "impossible"),
        (lambda _: Quote(1, 1.0, threshold="high"), "ValueError"),
        (wait, "no offer was open"),
        (count_a_half, "valid integer"),
        (keep_a_socket, "serialize"),
    ],
)
def test_a_broken_mechanism_fails_its_auction_with_the_cause(quote, cause, monkeypatch):
    monkeypatch.setitem(MECHANISMS._loaded, "custom", mechanism_that(quote))
    driver = Driver()
    outputs = driver.send(
        event("open", budget=9, agents=9, mechanism="custom"), event("arrival", agent="a")
    )
    assert (outputs[-1].status, outputs[-1].spent) == ("failed", 0)
    assert cause in outputs[-1].note
    driver.restart()
    assert not driver.auctions.running


def test_a_spendthrift_mechanism_cannot_break_the_budget(monkeypatch):
    monkeypatch.setitem(
        MECHANISMS._loaded, "custom", mechanism_that(lambda _: Quote(4_000_000, 1.0))
    )
    arrivals = (event("arrival", agent=agent, reserve=0) for agent in "abcd")
    result = Driver().send(event("open", budget=9, agents=4, mechanism="custom"), *arrivals)[-1]
    assert (result.hired, result.spent) == (2, 8)


class Picky(Fragile):
    def check(self, agent):
        if agent.data.get("fault") == "check":
            raise InputError("no licence")


def test_simulate_hires_nobody_whom_the_worker_rejects(monkeypatch):
    monkeypatch.setitem(VALUATIONS._loaded, "picky", Picky)
    market = Market("picky", [Agent("a"), Agent("b", data={"fault": "check"})], [0, 0])
    opening = market.opening(9, "spring", mechanism="fixed-rate", rate=1)
    arrivals = (arrival_line("spring", agent, 0) for agent in market.agents)
    *_, decision, reject = Driver().send(encode(opening), *arrivals)
    assert reject.cause == "no licence"

    events = play(market, opening, shuffle=False)
    assert next(events) == decision
    with pytest.raises(InputError, match="rejects agent 'b': no licence"):
        next(events)
