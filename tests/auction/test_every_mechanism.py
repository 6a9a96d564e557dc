"""What must hold for every mechanism on every valuation."""

import random
from dataclasses import replace
from decimal import Decimal

import pytest

from stream.auction.machine import Auction
from stream.money import parse_money
from stream.simulation import play
from tests.driver import NOW, of_type
from tests.markets import PAIRS, opening_for, random_market, value_from_scratch

pytestmark = pytest.mark.parametrize(("mechanism", "valuation"), PAIRS)


def in_file_order(market, opening):
    return list(play(market, opening, shuffle=False))


def answer_live(market, opening, rng):
    """Arrivals and answers in a random interleaving, checking the money at every step."""
    outbox, waiting = [], list(reversed(market.agents))
    costs = {agent.id: cost for agent, cost in zip(market.agents, market.costs, strict=True)}
    auction = Auction(opening, market.demand, outbox)
    published, unanswered, owed = [], {}, 0
    while waiting or unanswered:
        if waiting and (not unanswered or rng.random() < 0.9):
            auction.arrive(waiting.pop(), None, NOW)
        else:
            agent = rng.choice(list(unanswered))
            price = unanswered.pop(agent)
            owed += price * (price >= costs[agent])
            auction.answer(agent, "hired" if price >= costs[agent] else "declined", NOW)
        unanswered |= {o.agent: parse_money(o.price) for o in of_type(outbox, "offer")}
        published += outbox
        outbox.clear()
        assert owed + sum(unanswered.values()) <= parse_money(opening.budget)
        assert len(unanswered) <= opening.window
    return [*of_type(published, "decision"), auction.finish()]


@pytest.mark.parametrize("late_giants", [False, True])
def test_payments_fit_the_budget_and_cover_the_costs(mechanism, valuation, late_giants):
    for seed in range(3):
        market = random_market(valuation, 240, seed, late_giants=late_giants)
        opening = opening_for(market, mechanism, seed, tick="0.01")
        *decisions, result = in_file_order(market, opening)

        assert [d.agent for d in decisions] == [agent.id for agent in market.agents]
        assert sum(d.price for d in decisions if d.outcome == "hired") == result.spent
        assert result.spent <= opening.budget
        for decision, cost in zip(decisions, market.costs, strict=True):
            if decision.price is not None:
                assert (decision.outcome == "hired") == (parse_money(decision.price) >= cost)
                assert decision.price % Decimal("0.01") == 0
        kept = [a for a, d in zip(market.agents, decisions, strict=True) if d.kept]
        assert result.value == pytest.approx(value_from_scratch(market, kept))


def test_an_agents_price_does_not_depend_on_its_own_cost(mechanism, valuation):
    market = random_market(valuation, 200, seed=1)
    opening = opening_for(market, mechanism, seed=1)
    *decisions, _ = in_file_order(market, opening)
    offered = [d for d in decisions if d.price is not None]
    for decision in [*offered[:2], *offered[-2:], decisions[-1]]:
        costs = list(market.costs)
        costs[decision.position - 1] = 10**15 if decision.outcome == "hired" else 0
        again = in_file_order(replace(market, costs=costs), opening)
        assert again[decision.position - 1].price == decision.price


@pytest.mark.parametrize("window", [1, 3, 256])
def test_no_window_or_order_of_answers_changes_a_decision(mechanism, valuation, window):
    for seed in range(2):
        market = random_market(valuation, 500, seed + window, late_giants=seed)
        opening = opening_for(market, mechanism, seed + window, window=window)
        sequential = opening.model_copy(update={"window": 1})
        assert answer_live(market, opening, random.Random(seed)) == in_file_order(
            market, sequential
        )
