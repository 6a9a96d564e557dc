import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.producer import message_accumulator, producer
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from producers.client import Client
from stream.events import Open
from stream.kafka.history.lookup import look_up
from tests.driver import event
from tests.services import descent, environment
from tests.topics import published, wait_for

EXAMPLES = Path(__file__).parents[2] / "examples"


def run_example(settings, *command):
    return subprocess.run(
        command, env=environment(settings), capture_output=True, text=True, timeout=90, check=True
    ).stdout


def test_the_client_example_stays_within_its_budget(pipeline):
    printed = run_example(pipeline, sys.executable, EXAMPLES / "live_auction.py")
    assert 0 < float(re.search(r"for ([\d.]+),", printed)[1]) <= 300


@pytest.mark.parametrize(
    "command",
    [[sys.executable, "confluent_auction.py"], ["bash", "kcat_auction.sh"]],
    ids=["confluent", "kcat"],
)
def test_a_client_that_imports_nothing_of_ours_completes_an_auction(pipeline, command):
    if command[0] == "bash" and not shutil.which("kcat"):
        pytest.skip("kcat is not installed")
    result = json.loads(run_example(pipeline, command[0], EXAMPLES / command[1]).splitlines()[-1])
    # w17 takes 10 x 2 items. w18 then adds one item, and 10 is below its cost.
    assert (result["hired"], result["spent"], result["value"]) == (1, "20", 2)


async def test_a_null_value_and_a_wrong_partition_are_rejected_and_start_no_budget(pipeline):
    async with Client(pipeline) as client, AIOKafkaProducer(**pipeline.client_options()) as raw:
        home, topic = client.partition("astray"), pipeline.topic("input")
        opening = event("open", "astray", budget=1, agents=1)
        await raw.send_and_wait(topic, None, key=b"astray")
        await raw.send_and_wait(topic, opening, key=b"astray", partition=(home + 1) % 3)
        await client.arrive("astray", "a")
        null, unknown = await wait_for(client, "astray", "rejects", 2)
        client.partition = lambda auction: (home + 1) % 3
        (misrouted,) = await wait_for(client, "astray", "rejects", 1)
    assert "null value" in null.cause
    assert "unknown auction" in unknown.cause
    assert "partitioner=murmur2_random" in misrouted.cause


@pytest.mark.parametrize("compression", [None, "gzip", "snappy", "lz4", "zstd"])
async def test_any_compression_and_any_header_is_read(pipeline, compression, monkeypatch):
    # The compiled builder writes only valid names.
    for module in (message_accumulator, producer):
        monkeypatch.setattr(module, "DefaultRecordBatchBuilder", _DefaultRecordBatchBuilderPy)

    class Latin1(str):
        def encode(self, *_):
            return b"caf\xe9"

    auction = f"headed-{compression}"
    lines = [
        event("open", auction, budget=1, agents=1),
        *[event("arrival", auction, agent="a")] * 9,
    ]
    raw = AIOKafkaProducer(**pipeline.client_options(), compression_type=compression)
    async with Client(pipeline) as client, raw:
        record = {"key": auction.encode(), "headers": [(Latin1(), b"")]}
        await raw.send_and_wait(pipeline.topic("input"), b"\n".join(lines), **record)
        assert (await client.result(auction)).arrived == 1
        assert (await look_up(client.feed(auction))).opening.agents == 1


async def test_an_operator_opens_watches_closes_and_audits(pipeline, tmp_path):
    (tmp_path / "weights.csv").write_text("item,weight\nharbour,3\n")
    terms = ["--budget", 20, "--agents", 5, "--mechanism", "fixed-rate", "--rate", 2, "--seed", 1]
    terms += ["--valuation", "coverage", "--weights", tmp_path / "weights.csv"]
    descent(pipeline, "open", "desk", *terms)
    assert "is taken" in descent(pipeline, "open", "desk", *terms, "--budget", 9, expect=2).stderr
    async with Client(pipeline) as client:
        await client.arrive("desk", "[red]w\x1b17", covers=["north", "harbour"], reserve="5")
        await client.arrive("desk", "w18", covers=["east"])
        await wait_for(client, "desk", "offers", 2)
    status = json.loads(descent(pipeline, "status", "--auction", "desk", "--json").stdout)
    assert [status[key] for key in ("status", "spent", "held", "value")] == ["open", "8", "2", 4]

    descent(pipeline, "close", "desk")
    watched = descent(pipeline, "watch", "desk").stdout
    assert "[red]w" in watched
    assert "\x1b" not in watched
    assert "desk: closed" in watched
    assert "5 outputs of 1 auction" in descent(pipeline, "audit", "desk").stdout
    assert "no auction 'nowhere'" in descent(pipeline, "status", "nowhere", expect=2).stderr


async def test_a_recorded_auction_runs_again_to_the_same_result(pipeline, tmp_path):
    terms = {"valuation": "coverage", "mechanism": "paced", "weights": {"e1": 4}, "seed": 3}
    async with Client(pipeline) as client:
        await client.open(Open(auction="taped", budget=30, agents=40, **terms))
        for n in range(40):
            reserve = "1.5" if n % 2 else None
            await client.arrive("taped", f"00{n}", covers=[f"e{n}", f"e{n // 3}"], reserve=reserve)
        async for offer in client.offers("taped"):
            if offer.expiry:
                await client.answer(offer, accept=offer.price >= 1)
        *_, result = await published(client, "taped", "decisions")

    recorded = descent(pipeline, "record", "taped", "-o", tmp_path / "taped.csv")
    assert "20 costs never came to light" in recorded.stderr
    command = shlex.split(recorded.stderr.rpartition("again: descent")[2])
    again = json.loads(descent(None, *command, "--json", "--no-opt").stdout)
    assert (again["spent"], again["value"]) == (str(result.spent), result.value)
    assert result.hired > 0
