"""A buyer's commands on a campaign, through Kafka."""

import asyncio
import shlex
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from producers.client import Client
from producers.replay import wait_for_report
from stream.events import Arrival, Open, Response
from tests.topics import published, wait_for


@pytest.fixture
def buyer(descent, pipeline, monkeypatch):
    """Runs a command against the shared worker and oracle."""
    monkeypatch.setenv("DESCENT_BROKER", pipeline.broker)
    monkeypatch.setenv("DESCENT_PREFIX", pipeline.prefix)
    return descent


def on_kafka(settings, work):
    async def run():
        async with Client(settings) as client:
            return await work(client)

    return asyncio.run(run())


def test_a_buyer_opens_amends_pays_and_learns_the_ratio(buyer, pipeline):
    terms = ["--budget", 10, "--mechanism", "fixed-rate", "--rate", 2, "--max-price", 7]
    opened = buyer("open", "fair", *terms, "--deadline", "7d")
    again = buyer("open", "fair", *terms, "--deadline", "7d")
    assert (opened.code, again.code, again.out) == (0, 0, opened.out)
    assert "is taken" in buyer("open", "fair", *terms, "--deadline", "8d").err

    async def sell(client):
        await client.arrive("fair", "slow", value=1)
        await client.arrive("fair", "=1+1", value=4, reserve="3")  # 8 is above the ceiling.
        await client.arrive("fair", "dear", value=9, reserve="6")  # 7 is above what is left.
        await wait_for(client, "fair", "decisions", 2)

    on_kafka(pipeline, sell)
    assert "below the 9 that is paid and held" in buyer("amend", "fair", "--budget", 8).err
    for _ in range(2):
        assert "a budget of 12" in buyer("amend", "fair", "--budget", 12).out
    status = buyer("status", "fair", "--json").json
    keys = ("budget", "spent", "held", "agents", "pricing", "max_price", "rejects")
    assert [status[key] for key in keys] == ["12", "7", "2", None, "instant", "7", 1]
    assert status["deadline"] in opened.out

    costs = Path("costs.csv")
    costs.write_text("agent,cost\nslow,2\n=1+1,3\n")
    assert "still open" in buyer("ratio", "fair", "--costs", costs).err
    accept = Response(auction="fair", agent="slow", accept=True)
    on_kafka(pipeline, lambda client: client.send(accept))
    buyer("close", "fair")
    assert "no offer above 7" in buyer("watch", "fair").out
    assert buyer("hires", "fair", "--csv").out == "agent,price\n'=1+1,7.000000\nslow,2.000000\n"
    assert buyer("hires", "fair", "--json").json["hires"][0] == {
        "agent": "=1+1",
        "price": "7.000000",
    }
    assert "9 is owed to 2 agents" in buyer("hires", "fair").out
    (listed,) = [a for a in buyer("list", "--json").json["auctions"] if a["auction"] == "fair"]
    assert [listed[key] for key in ("status", "budget", "spent", "hired")] == [
        "closed",
        "12",
        "9",
        2,
    ]

    recorded = buyer("record", "fair", "-o", "fair.csv").err
    assert "2 agents came while an offer was open" in recorded
    assert "the terms were amended" in recorded

    assert on_kafka(pipeline, lambda client: wait_for_report(client, "fair")).opt is None
    assert "the first being 'dear'" in buyer("ratio", "fair", "--costs", costs).err
    costs.write_text(costs.read_text() + "dear,6\nabsent,0\n")
    report = buyer("ratio", "fair", "--costs", costs, "--json").json
    # All three cost 11, which fits only the amended budget.
    assert (report["seq"], report["value"], report["opt"]["lower"]) == (2, 5, 14)
    assert report["problems"] == []
    assert "2.8" in buyer("ratio", "fair").out


@pytest.mark.parametrize(
    "flags",
    [
        "--order time --deadline 30h --traffic 3,1 --max-price 9",
        "--deadline end --answers live",
        "--order time --deadline end --mechanism red",
        "--order file --agents 200 --mechanism paced",
    ],
)
def test_a_replay_and_its_recording_make_the_decisions_of_simulate(buyer, flags):
    start, count = datetime(2026, 3, 1, tzinfo=UTC), 20 if "live" in flags else 120
    times = (start + timedelta(hours=n * 37 % 41, microseconds=n % 3) for n in range(count))
    rows = (f"a{n},{1 + n * 7 % 11},{time.isoformat()}\n" for n, time in enumerate(times))
    Path("log.csv").write_text("agent,cost,time\n" + "".join(rows))
    name = f"replay {flags}"
    terms = ["log.csv", "--budget", 150, "--seed", 3, "--no-opt", "--json", *flags.split()]
    replayed = buyer("replay", *terms, "--auction", name, "--decisions", "replayed.csv").json
    terms = [term for term in terms if term not in ("--answers", "live")]
    assert buyer("simulate", *terms, "--decisions", "simulated.csv").json == replayed
    assert replayed["hired"] > 0

    recorded = buyer("record", name, "-o", "recorded.csv").err
    assert "may differ" not in recorded
    buyer(*shlex.split(recorded.rpartition("again: descent")[2]), "--decisions", "again.csv")
    simulated = Path("simulated.csv").read_text()
    assert Path("replayed.csv").read_text() == simulated == Path("again.csv").read_text()


def test_the_recording_of_a_live_campaign_repeats_its_prices(buyer, pipeline):
    async def run(client):
        deadline = datetime.now(UTC) + timedelta(seconds=3)
        await client.open(Open(auction="brief", budget=40, deadline=deadline, seed=2))
        for n in range(40):
            await client.send(Arrival(auction="brief", agent=f"a{n}", reserve=1 + n * 7 % 5))
            await asyncio.sleep(0.02)
        await client.result("brief")
        return await published(client, "brief", "offers")

    offers = on_kafka(pipeline, run)
    recorded = buyer("record", "brief", "-o", "brief.csv").err
    buyer(*shlex.split(recorded.rpartition("again: descent")[2]), "--decisions", "again.csv")
    prices = [line.split(",")[3] for line in Path("again.csv").read_text().splitlines()[1:]]
    assert list(filter(None, prices)) == [f"{offer.price:f}" for offer in offers] != []
