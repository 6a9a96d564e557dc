import asyncio
import csv
import json
from pathlib import Path

import pytest

from producers.client import Client
from producers.logs import read_log
from producers.replay import replay
from stream.agents import Agent, Demand
from stream.market import Market
from tests.markets import PAIRS, opening_for, random_market
from tests.services import descent
from tests.topics import assert_as_undisturbed, published

VECTORS = Path(__file__).parents[1] / "vectors"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize("sealed", [False, True], ids=["live", "sealed"])
@pytest.mark.parametrize("vector", rows(VECTORS / "index.csv"), ids=lambda row: row["log"])
async def test_the_vectors_give_exactly_the_listed_offers(pipeline, vector, sealed):
    market = read_log(VECTORS / vector["log"]).market
    auction = f"{vector['log']}-{sealed}"
    opening = market.opening(vector["budget"], auction, mechanism=vector["mechanism"])
    decisions = []
    async with Client(pipeline) as client:
        await replay(client, market, opening, decisions.append, shuffle=False, sealed=sealed)
        offers = [offer async for offer in client.offers(auction)]
    made = []
    for offer in offers:
        decision = decisions[offer.position - 1]
        accepted = str(decision.outcome == "hired").lower()
        made.append([offer.agent, str(offer.price), accepted, str(decision.track)])
    assert made == [list(row.values()) for row in rows(VECTORS / vector["offers"])]


@pytest.mark.slow
async def test_every_mechanism_and_valuation_runs_at_once_as_it_does_in_process(pipeline):
    async def run(client, seed, mechanism, valuation):
        market = random_market(valuation, 130, seed)
        opening = opening_for(market, mechanism, seed, auction=f"{mechanism}/{valuation}/é")
        await replay(client, market, opening)
        await assert_as_undisturbed(client, market, opening)

    async with Client(pipeline) as client:
        await asyncio.gather(*(run(client, seed, *pair) for seed, pair in enumerate(PAIRS)))


async def test_weights_larger_than_a_record_go_in_parts(pipeline):
    weights = {f"item-{number:030}": number for number in range(40_000)}
    market = Market("coverage", [Agent("a", covers=[*weights][::9999])], [0], Demand(weights))
    opening = market.opening(1000, "parts", mechanism="fixed-rate", rate="0.001")
    async with Client(pipeline) as client:
        result = await replay(client, market, opening)
        assert await published(client, "parts", "rejects") == []
    assert result.value == 9999 * (1 + 2 + 3 + 4)


def test_replay_prints_what_simulate_does_and_an_id_is_used_once(pipeline, tmp_path):
    flags = [
        VECTORS / "additive.csv",
        "--budget",
        1500,
        "--seed",
        5,
        "--mechanism",
        "paced",
        "--time-limit",
        60,  # Both searches end as soon as they have proved OPT.
        "--json",
    ]
    replayed = descent(
        pipeline, "replay", *flags, "--auction", "cli", "--decisions", tmp_path / "a"
    )
    simulated = descent(None, "simulate", *flags, "--decisions", tmp_path / "b")
    assert json.loads(replayed.stdout) == json.loads(simulated.stdout)
    assert rows(tmp_path / "a") == rows(tmp_path / "b")
    assert "worked out here" not in replayed.stderr
    assert "is taken" in descent(pipeline, "replay", *flags, "--auction", "cli", expect=2).stderr
