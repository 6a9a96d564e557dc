import csv
import gzip
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from producers.generate.markets import KINDS, generate
from producers.logs import LogOptions, formula_safe, read_log, write_log
from stream.agents import Agent, Demand
from stream.errors import InputError
from stream.market import Market
from stream.valuations import VALUATIONS
from stream.valuations.additive import Additive


def round_trip(market, path):
    flags = write_log(market, path)
    kinds = {"--valuation": str, "--radius": float, "--weights": Path, "--targets": Path}
    options = {f[2:]: kinds[f](text) for f, text in zip(flags[::2], flags[1::2], strict=True)}
    return read_log(path, LogOptions(**options)).market


def market_of(valuation, *agents, **demand):
    return Market(valuation, list(agents), [1_125_000] * len(agents), Demand(**demand))


@pytest.mark.parametrize("name", ["log.csv", "log.jsonl", "log.csv.gz", "log.JSONL.gz"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_generated_market_reads_back_equal(tmp_path, kind, name):
    market = generate(kind, 64, values=None if kind == "xos-hard" else "uniform:1:9").market
    assert round_trip(market, tmp_path / name) == market


def test_the_flags_name_the_side_files(tmp_path):
    market = market_of("coverage", Agent("a", covers=("x",)), weights={"x": 2.0})
    side = tmp_path / "spring.weights.csv"
    assert write_log(market, tmp_path / "spring.csv.gz") == ["--weights", str(side)]
    assert side.read_text() == "item,weight\nx,2\n"
    log = gzip.decompress((tmp_path / "spring.csv.gz").read_bytes())
    assert log == b"agent,cost,covers\na,1.125,x\n"


PIECES = [*"|:,;=+-@'\"[]{}# \t\n\r\0\\1é\u0301\ufeff\u2028", "Total", "cost", "n/a", "2.5"]
PIECES += ["c(", "(", ")", "%", "nan", "09:00", "Mean"]
NAMES = st.lists(st.sampled_from(PIECES), min_size=1, max_size=4).map("".join)


@settings(max_examples=50, deadline=None, suppress_health_check=list(HealthCheck))
@given(NAMES, st.dictionaries(NAMES, st.sampled_from([0.0, 1.0, 1.125, 1e-7, 1e15]), max_size=3))
def test_any_name_reads_back_or_is_pointed_to_json_lines(tmp_path, name, entries):
    for market in (
        market_of("coverage", Agent(name, covers=tuple(entries)), weights=entries),
        market_of("cut", Agent("a", links=entries)),
    ):
        assert round_trip(market, tmp_path / "log.jsonl") == market
        try:
            assert round_trip(market, tmp_path / "log.csv") == market
        except InputError as error:
            assert f"the agent {name!r}" in str(error) and ".jsonl" in str(error)


def test_no_cell_can_run_as_a_formula(tmp_path):
    agents = [Agent(name, covers=(name,)) for name in ["=1+1", "@SUM(A1)", "-2+3", "a;=1", "'=1"]]
    market = market_of("coverage", *agents, weights={"+A1": 2.0})
    assert round_trip(market, tmp_path / "log.csv") == market
    for path in tmp_path.iterdir():
        for delimiter in ",;":
            rows = csv.reader(path.read_text().splitlines(), delimiter=delimiter)
            assert not [cell for row in rows for cell in row if cell.startswith(tuple("=+-@"))]


@pytest.mark.parametrize("text", ["=1", "+1", "-1", "@a", "\tx", "\rx", " =1", "\uff1d1"])
def test_a_formula_is_put_behind_an_apostrophe(text):
    assert formula_safe(text) == "'" + text


@pytest.mark.parametrize("text", ["", "w17", "a=b", "O'Brien", "'quoted'"])
def test_other_text_is_left_alone(text):
    assert formula_safe(text) == text


def test_a_refused_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("old")
    with pytest.raises(InputError, match=r"\.jsonl"):
        write_log(market_of("additive", Agent("a"), Agent(" b")), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_private_file_stays_private(tmp_path):
    path = tmp_path / "log.csv"
    path.touch(0o600)
    write_log(market_of("additive", Agent("a")), path)
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_plug_in_market_reads_back_equal(tmp_path, monkeypatch):
    shifts = type("Shifts", (Additive,), {"columns": ("shift",)})
    monkeypatch.setitem(VALUATIONS._loaded, "shifts", shifts)
    plain = market_of("shifts", Agent("a", data={"shift": "=07"}))
    assert round_trip(plain, tmp_path / "log.csv") == plain
    nested = market_of("shifts", Agent("a", data={"shift": [1.5, {"b": None}]}), Agent("b"))
    assert round_trip(nested, tmp_path / "log.jsonl") == nested
    with pytest.raises(InputError, match=r"\.jsonl"):
        write_log(nested, tmp_path / "log.csv")


def test_standard_output_takes_a_log_but_no_side_files(capsys):
    market = market_of("coverage", Agent("a", covers=("x", "y")))
    assert write_log(market, Path("-")) == []
    with pytest.raises(InputError, match="weights need a file"):
        write_log(replace(market, demand=Demand({"x": 2.0})), Path("-"))
    assert capsys.readouterr().out == "agent,cost,covers\na,1.125,x|y\n"


@pytest.mark.parametrize(
    ("name", "cause"), [("no/log.csv", "cannot be written"), ("log.xlsx", "written as .csv")]
)
def test_an_impossible_path_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        write_log(market_of("additive", Agent("a")), tmp_path / name)
