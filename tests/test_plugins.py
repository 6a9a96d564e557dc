"""The example plug-in, found through its entry points as an installed package would be."""

import json
import os
import tomllib
from pathlib import Path

import pytest

from tests.services import descent

EXAMPLE = Path(__file__).parents[1] / "examples" / "plugin"
FLAGS = [
    "--budget",
    12,
    "--valuation",
    "teams",
    "--mechanism",
    "haggler",
    "--order",
    "file",
    "--json",
]


@pytest.fixture
def log(tmp_path, monkeypatch):
    groups = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["entry-points"]
    installed = tmp_path / "example-1.0.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text("Name: example\nVersion: 1.0\n")
    (installed / "entry_points.txt").write_text(
        "".join(f"[{g}]\n{name} = {path}\n" for g in groups for name, path in groups[g].items())
    )
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), str(EXAMPLE)]))
    (tmp_path / "log.csv").write_text("agent,cost,team\na,5,red\nb,5,red\nc,2,red\n")
    return tmp_path / "log.csv"


def check(printed):
    # a declines 4, b takes 8, and c takes half of 4. OPT hires all three at cost.
    result = json.loads(printed)
    assert (result["spent"], result["value"]) == ("10", 1.5)
    assert result["opt"]["lower"] == pytest.approx(1 + 1 / 2 + 1 / 3)


def test_a_plug_in_runs_in_process(log):
    check(descent(None, "simulate", log, *FLAGS).stdout)


@pytest.mark.slow
def test_a_plug_in_runs_on_a_private_kafka_that_leaves_nothing_behind(
    log, local_kafka, monkeypatch
):
    scratch = log.parent / "scratch"
    scratch.mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    replayed = descent(None, "replay", log, *FLAGS)
    check(replayed.stdout)
    assert "through a private Kafka" in replayed.stderr
    assert list(scratch.iterdir()) == []
