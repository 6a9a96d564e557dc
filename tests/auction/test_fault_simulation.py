"""Repeats, late and missing answers and crashes, for every mechanism and valuation."""

import random

import pytest

from producers.client import opening_events
from producers.wire import arrival_line
from stream.events.codec import encode
from stream.kafka import checkpoints
from stream.money import parse_money
from tests.houses import Driver, event, of_type
from tests.markets import PAIRS, opening_for, random_market


def unruly_log(market, opening, rng):
    """The records that unruly sellers write, and the outputs of a worker that never fails."""
    steady, log, offers = Driver(), [], []
    costs = {agent.id: cost for agent, cost in zip(market.agents, market.costs, strict=True)}
    waiting = [
        arrival_line("spring", a, costs[a.id] if rng.random() < 0.2 else None)
        for a in market.agents
    ]
    overdue = []

    def send(*lines):
        log.append(b"\n".join(lines))
        steady.apply(b"spring", log[-1])
        outputs = steady.house.take_outputs()
        steady.outputs += outputs
        offers.extend(offer for offer in of_type(outputs, "offer") if offer.expiry)

    for setup in opening_events(opening, market.demand):
        send(encode(setup))
    while waiting or offers or overdue:
        roll = rng.random()
        if roll < 0.1:
            send(rng.choice(log))
        elif roll < 0.12:
            send(b"{broken", event("response", agent=rng.choice(list(costs)) + "?", accept=True))
        elif roll < 0.2 and overdue:
            send(overdue.pop())
        elif roll < 0.6 and waiting:
            count = rng.randint(1, 5)
            send(*waiting[:count])
            del waiting[:count]
        elif offers:
            offer = offers.pop(rng.randrange(len(offers)))
            accept = parse_money(offer.price) >= costs[offer.agent]
            answer = event("response", agent=offer.agent, accept=accept)
            silent = rng.random() < 0.2
            send(event("expire", agent=offer.agent) if silent else answer)
            overdue += [answer] * (silent and rng.random() < 0.5)
    return log, steady.outputs


@pytest.mark.parametrize(("mechanism", "valuation"), PAIRS)
def test_crashes_change_no_output(mechanism, valuation, monkeypatch):
    monkeypatch.setattr(checkpoints, "PART_BYTES", 700)
    monkeypatch.setattr(checkpoints, "SNAPSHOT_AFTER_BYTES", 5000)
    seed = PAIRS.index((mechanism, valuation))
    rng = random.Random(seed)
    market = random_market(valuation, 320, seed)
    opening = opening_for(market, mechanism, seed, auction="spring", window=rng.choice([2, 8, 256]))
    log, expected = unruly_log(market, opening, rng)

    crashing = Driver()
    while crashing.house.offset < len(log):
        crashing.apply(b"spring", log[crashing.house.offset])
        if rng.random() < 0.4:
            crashing.commit()
        if rng.random() < 0.03:
            crashing.compact()
        if rng.random() < 0.08:
            crashing.restart()
    crashing.commit()
    assert crashing.outputs == expected

    decisions, (result,) = of_type(expected, "decision"), of_type(expected, "result")
    assert [d.agent for d in decisions] == [agent.id for agent in market.agents]
    assert sum(d.price for d in decisions if d.outcome == "hired") == result.spent <= opening.budget
    for numbered in (of_type(expected, "offer"), of_type(expected, "reject"), [*decisions, result]):
        assert [output.seq for output in numbered] == list(range(1, len(numbered) + 1))
