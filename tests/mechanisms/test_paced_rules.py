"""The promises that paced makes to the auction, whatever the values and answers are."""

import random
from datetime import UTC, datetime
from decimal import Decimal
from math import inf

import pytest
from pydantic import TypeAdapter

from producers.generate import generate
from stream.agents import Agent
from stream.auction.machine import Auction
from stream.events import Decision
from stream.market import Market
from stream.mechanisms import Quote, Terms, Wait
from stream.mechanisms.paced import Paced
from stream.money import parse_money
from stream.simulation import play, simulate

NOW = datetime(2030, 1, 1, tzinfo=UTC)
STATE = TypeAdapter(type(Paced(Terms(1, 1)).state))


class Next:
    def __init__(self, position, marginal, *, settled=True, seconds=0.0, held=0):
        self.seconds, self.held = seconds, lambda: held
        self.position, self._marginal, self._settled = position, marginal, settled

    def marginal(self):
        return self._marginal

    def settled_before(self, position):
        return self._settled


VALUES = {
    "equal": lambda draw: 1.0,
    "every size": lambda draw: 10 ** draw.uniform(-300, 15),
    "the extremes": lambda draw: draw.choice([5e-324, 1e15]),
}
ANSWERS = {
    "everybody": lambda draw: True,
    "nobody": lambda draw: False,
    "at random": lambda draw: draw.random() < 0.5,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("answers", ANSWERS)
@pytest.mark.parametrize(
    ("budget", "agents", "tick"), [(1, 1, 1), (1, 40, 1), (10**18, 10**7, 1), (10**9, 150, 10**8)]
)
def test_every_quote_is_affordable_finite_and_repeatable(values, answers, budget, agents, tick):
    draw, paced, left = random.Random(0), Paced(Terms(budget, agents, tick=tick)), budget
    for position in range(1, min(agents, 150) + 1):
        candidate = Next(position, VALUES[values](draw))
        quote = paced.quote(candidate)
        assert quote == paced.quote(candidate)
        assert 0 <= quote.price <= left
        assert quote.price % tick == 0
        assert 0 < quote.threshold < inf
        accepted = ANSWERS[answers](draw)
        paced.settle(position, quote, accepted)
        left -= quote.price * accepted
    assert STATE.validate_json(STATE.dump_json(paced.state)) == paced.state


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("seconds", [1e-6, 3e10])
@pytest.mark.parametrize(
    "terms",
    [
        {"budget": 1, "agents": 1, "traffic": (0, 1e15, 0)},
        {"budget": 10**18, "agents": 0, "max_rate": Decimal("1e-24")},
        {"budget": 10**9, "agents": 10**7, "max_price": 1},
    ],
)
def test_every_instant_quote_fits_in_the_money_that_is_not_held(values, seconds, terms):
    draw, paced = random.Random(0), Paced(Terms(instant=True, seconds=seconds, **terms))
    left, offers = terms["budget"], {}
    times = sorted(seconds * draw.choice([0, 1, draw.random()]) for _ in range(40))
    for position, time in enumerate(times, 1):
        held = sum(quote.price for quote in offers.values())
        quote = paced.quote(Next(position, VALUES[values](draw), seconds=time, held=held))
        if isinstance(quote, Quote):
            assert 0 <= quote.price <= left - held
            offers[position] = quote
        if offers and draw.random() < 0.7:
            quote = offers.pop(answered := draw.choice(list(offers)))
            paced.settle(answered, quote, accepted := draw.random() < 0.5)
            left -= quote.price * accepted
    assert STATE.validate_json(STATE.dump_json(paced.state)) == paced.state


def test_a_small_saved_state_is_all_that_a_fresh_instance_needs():
    market = generate("additive", 1_500, values="lognormal:1:2", costs="lognormal:1:2").market
    terms = Terms(parse_money(20_000), 1_500, seed=4)
    steady, restored = Paced(terms), Paced(terms)
    for position, (agent, cost) in enumerate(zip(market.agents, market.costs, strict=True), 1):
        quote = steady.quote(Next(position, agent.value))
        assert restored.quote(Next(position, agent.value)) == quote
        saved = STATE.dump_json(restored.state)
        assert len(saved) < 6_000
        restored = Paced(terms)
        restored.state = STATE.validate_json(saved)
        for paced in (steady, restored):
            paced.settle(position, quote, quote.price >= cost)


def test_waiting_changes_nothing():
    paced = Paced(Terms(10**9, 100))
    paced.quote(Next(1, 1.0))
    before = STATE.dump_json(paced.state)
    with pytest.raises(Wait):
        paced.quote(Next(2, 1.0, settled=False))
    assert STATE.dump_json(paced.state) == before


def test_a_large_market_fills_the_window_and_decides_as_if_offers_went_one_at_a_time():
    made = generate("additive", 6_000)
    market, outbox, waves = made.market, [], []
    costs = {agent.id: cost for agent, cost in zip(market.agents, market.costs, strict=True)}
    auction = Auction(market.opening(made.budget, mechanism="paced"), market.demand, outbox)
    for agent in market.agents:
        auction.arrive(agent, None, NOW)
    while offers := list(auction.open_offers.items()):
        waves.append(len(offers))
        for agent, entry in reversed(offers):
            auction.answer(agent, "hired" if entry.quote.price >= costs[agent] else "declined", NOW)

    one_at_a_time = market.opening(made.budget, mechanism="paced", window=1)
    *decisions, _ = play(market, one_at_a_time, shuffle=False)
    assert [event for event in outbox if isinstance(event, Decision)] == decisions
    assert max(waves) == 256
    assert len(waves) < len(market.agents) / 30


@pytest.mark.parametrize(
    ("value", "cost", "note"), [(0, 0, "No agent had any value"), (1, 10**9, "No agent accepted")]
)
def test_it_says_why_it_bought_nothing(value, cost, note):
    market = Market("additive", [Agent(f"a{i}", value) for i in range(20)], [cost] * 20)
    assert simulate(market, market.opening(5, mechanism="paced")).note.startswith(note)
