"""Repeats, late and missing answers and crashes, for every mechanism and valuation."""

import random

import pytest

from stream.kafka.worker import checkpoints
from tests.driver import of_type
from tests.markets import PAIRS, opening_for, random_market
from tests.unruly import outputs_despite_crashes, unruly_log


@pytest.mark.parametrize(("mechanism", "valuation"), PAIRS)
def test_crashes_change_no_output(mechanism, valuation, monkeypatch):
    monkeypatch.setattr(checkpoints, "PART_BYTES", 700)
    monkeypatch.setattr(checkpoints, "SNAPSHOT_AFTER_BYTES", 5000)
    seed = PAIRS.index((mechanism, valuation))
    rng = random.Random(seed)
    market = random_market(valuation, 320, seed)
    opening = opening_for(market, mechanism, seed, auction="spring", window=rng.choice([2, 8, 256]))
    log, expected = unruly_log(market, opening, rng)
    assert outputs_despite_crashes(log, rng) == expected

    decisions, (result,) = of_type(expected, "decision"), of_type(expected, "result")
    assert [d.agent for d in decisions] == [agent.id for agent in market.agents]
    assert sum(d.price for d in decisions if d.outcome == "hired") == result.spent <= opening.budget
    for numbered in (of_type(expected, "offer"), of_type(expected, "reject"), [*decisions, result]):
        assert [output.seq for output in numbered] == list(range(1, len(numbered) + 1))
