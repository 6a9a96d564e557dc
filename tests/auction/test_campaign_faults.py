"""Campaigns under random delays, silences, amendments and crashes, checked from outside."""

import json
import random
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import cycle

import pytest

from stream.kafka.worker import checkpoints
from stream.mechanisms import MECHANISMS, Mechanism, Quote
from stream.money import UNIT
from stream.valuations import VALUATIONS
from tests.driver import NOW, Driver, appended_at, of_type
from tests.markets import opening_for, random_market, value_from_scratch
from tests.unruly import outputs_despite_crashes, unruly_log

AGENTS = 90
TERMS = {
    "instant": {"pricing": "instant"},
    "deadline": {"deadline": appended_at(AGENTS), "agents": AGENTS // 2, "max_price": "0.8"},
    "replay": {"start": NOW, "deadline": appended_at(AGENTS - 9), "traffic": [3, 0, 1]},
    "sequential": {"pricing": "sequential", "deadline": appended_at(2 * AGENTS), "tick": "0.05"},
    "ceilings": {"max_price": "0.6", "max_rate": "0.7", "tick": "0.05"},
}
SEQUENTIAL = [name for name in MECHANISMS.built_in if name not in ("paced", "fixed-rate")]
KINDS = VALUATIONS.built_in
CASES = [
    *(("paced", "instant", valuation) for valuation in KINDS),
    *zip(cycle(["paced"]), cycle(list(TERMS)[1:]), [*KINDS, *KINDS[:2]]),
    *zip(cycle(["fixed-rate"]), cycle(TERMS), KINDS),
    *zip(cycle(["spendthrift"]), ["instant", "deadline", "ceilings"], KINDS),
    *zip(SEQUENTIAL, cycle(["ceilings"]), cycle(KINDS)),
    *zip(SEQUENTIAL, cycle(["deadline"]), cycle(KINDS[::-1])),
]


@dataclass
class Refusals:
    count: int = 0


class Spendthrift(Mechanism):
    """A plug-in that heeds no ceiling, and overstates every marginal."""

    instant = parallel = True

    def __init__(self, terms):
        self.state = Refusals()

    def quote(self, candidate):
        return Quote(UNIT // 4 * (1 + self.state.count % 8), 100 + candidate.marginal())

    def settle(self, position, quote, accepted):
        self.state.count += not accepted


@pytest.mark.parametrize(("mechanism", "terms", "valuation"), CASES)
def test_a_campaign_keeps_its_promises(mechanism, terms, valuation, monkeypatch):
    monkeypatch.setitem(MECHANISMS._loaded, "spendthrift", Spendthrift)
    monkeypatch.setattr(checkpoints, "SNAPSHOT_AFTER_BYTES", 5000)
    seed = CASES.index((mechanism, terms, valuation))
    market = random_market(valuation, 120 if mechanism in SEQUENTIAL else AGENTS, seed)
    budget = 60 if mechanism in SEQUENTIAL else 7
    opening = opening_for(market, mechanism, seed, auction="spring", budget=budget, **TERMS[terms])
    log, outputs = unruly_log(market, opening, random.Random(seed), amendments=0.05)

    decisions, (result,) = of_type(outputs, "decision"), of_type(outputs, "result")
    assert result.status != "failed"
    assert sorted(d.agent for d in decisions) == sorted(agent.id for agent in market.agents)
    assert [o.seq for o in outputs if o.type in ("decision", "result")] == list(
        range(1, len(decisions) + 2)
    )
    hired = {d.agent for d in decisions if d.outcome == "hired"}
    kept = [agent for d in decisions if d.kept for agent in market.agents if agent.id == d.agent]
    assert result.value == pytest.approx(value_from_scratch(market, kept))
    assert result.spent == sum(check_offers(market, opening, log, hired).values())
    assert outputs_despite_crashes(log, random.Random(seed)) == outputs

    offers = of_type(outputs, "offer")
    assert offers or mechanism in SEQUENTIAL
    for offer in random.Random(seed).sample(offers, min(len(offers), 2)):
        costs = list(market.costs)
        costs[offer.position - 1] = 10**9 if offer.agent in hired else 0
        lying = replace(market, costs=costs)
        _, others = unruly_log(lying, opening, random.Random(seed), amendments=0.05)
        assert offer in others


def check_offers(market, opening, log, hired):
    """Hold each offer to the terms then in force, and return what is owed at the end."""
    terms = {name: getattr(opening, name) for name in ("budget", "max_price", "max_rate")}
    agents = {agent.id: agent for agent in market.agents}
    driver, owed, amended = Driver(), {}, 0
    for record in log:
        driver.apply(b"spring", record)
        outputs = driver.auctions.take_outputs()
        last = json.loads(record.splitlines()[-1])
        if last["type"] in ("response", "expire") and last["agent"] not in hired:
            owed.pop(last["agent"], None)
        if last["type"] == "amend" and last["number"] > amended and not of_type(outputs, "reject"):
            terms |= {name: Decimal(last[name]) for name in terms.keys() & last.keys()}
            amended = last["number"]
        assert sum(owed.values()) <= terms["budget"]
        for offer in of_type(outputs, "offer"):
            assert sum(owed.values()) + offer.price <= terms["budget"]
            assert offer.price <= (terms["max_price"] or offer.price)
            if terms["max_rate"] and VALUATIONS[market.valuation].submodular:
                alone = value_from_scratch(market, [agents[offer.agent]])
                assert float(offer.price) <= float(terms["max_rate"]) * alone + 1e-9
            if offer.expiry or offer.agent in hired:
                owed[offer.agent] = offer.price
    return owed
