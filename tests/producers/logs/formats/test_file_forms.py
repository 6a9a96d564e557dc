"""Each kind of file, in each form that people save, gives the clean file's market."""

import csv
import gzip
import io
import json
import os
import sys
import unicodedata
from pathlib import Path

import pytest

from producers.logs import read_log
from stream.agents import Agent, Demand, Target
from stream.market import Market

LONG_ID = "1234567890123456789"
TABLES = {
    "log": [
        ["agent", "cost", "covers"],
        ["Zoë", 1200.5, "a|café"],
        ["007", 3.25, "café|c"],
        [LONG_ID, 30, ""],
    ],
    "weights": [["item", "weight"], ["a", 1200.5], ["café", 2], ["007", 0.25]],
    "targets": [["lat", "lon", "weight"], [42.657, -73.75, 1200.5], [-1.5, 36, 2]],
    "edges": [["source", "target", "weight"], ["Zoë", "007", 1200.5], ["007", LONG_ID, 2]],
}
COMPANIONS = {
    "weights": {"content": "cost,covers\n1,a|café\n"},
    "targets": {"content": "cost,lat,lon\n1,42,-73\n", "radius": 5},
    "edges": {"content": None},
}


def text(rows, end="\n", number=str, **dialect):
    file = io.StringIO()
    csv.writer(file, lineterminator=end, **dialect).writerows(
        [cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows
    )
    return file.getvalue()


def records(rows):
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


def json_lines(rows):
    return "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records(rows))


def european(group):
    return lambda number: f"{number:,}".translate({ord(","): group, ord("."): ","})


FORMS = {
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text(rows, "\r\n", delimiter="\t").encode("utf-16"),
    "UTF-16 with no mark": lambda rows: text(rows).encode("utf-16-be"),
    "UTF-32": lambda rows: text(rows).encode("utf-32"),
    "Windows-1252": lambda rows: text(rows).encode("cp1252"),
    "decomposed accents": lambda rows: unicodedata.normalize("NFD", text(rows)),
    "semicolons": lambda rows: text(rows, delimiter=";"),
    "tabs": lambda rows: text(rows, delimiter="\t"),
    "declared delimiter": lambda rows: "sep=;\n" + text(rows, delimiter=";"),
    "CRLF": lambda rows: text(rows, "\r\n"),
    "CR": lambda rows: text(rows, "\r"),
    "mixed line ends": lambda rows: text(rows[:2], "\r\n") + text(rows[2:]),
    "no last line end": lambda rows: text(rows).rstrip(),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "spaces": lambda rows: text(rows).replace(",", " , "),
    "header case": lambda rows: text([[f" {name.upper()} " for name in rows[0]], *rows[1:]]),
    "title rows": lambda rows: text([["Spring tender", ""], [], ["Saved", "2024-03-01"], *rows]),
    "comments": lambda rows: "# Exported by hand\n" + text(rows),
    "empty rows": lambda rows: text([*rows[:2], [], ["", ""], ["  "], *rows[2:], []]),
    "totals row": lambda rows: text([*rows, ["Total", 1233.75], ["Checked by Sam", ""]]),
    "extra columns": lambda rows: text([["remark", *rows[0]], *(["a, b", *r] for r in rows[1:])]),
    "column order": lambda rows: text([row[::-1] for row in rows]),
    "last delimiter": lambda rows: text([rows[0], *([*row, ""] for row in rows[1:])]),
    "stray delimiter": lambda rows: text([*rows[:-1], [*rows[-1], ""]], delimiter=";"),
    "code fence": lambda rows: f"```csv\n{text(rows)}```\n",
    "decimal commas": lambda rows: text(rows, number=european(""), delimiter=";"),
    "quoted decimal commas": lambda rows: text(rows, number=european("")),
    "thousands points": lambda rows: text(rows, number=european("."), delimiter=";"),
    "thousands spaces": lambda rows: text(rows, number=european("\u00a0"), delimiter=";"),
    "thousands commas": lambda rows: text(rows, number="{:,}".format),
    "exponents": lambda rows: text(rows, number="{:E}".format),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "JSON Lines": json_lines,
    "gzipped UTF-16 JSON Lines": lambda rows: gzip.compress(json_lines(rows).encode("utf-16")),
    "JSON array": lambda rows: json.dumps(records(rows)),
    "indented JSON array": lambda rows: json.dumps(records(rows), indent=2),
}


@pytest.fixture(params=TABLES)
def kind(request):
    return request.param


@pytest.fixture
def market(kind, read):
    if kind == "log":
        return lambda content: read(content).market
    return lambda content: read(**COMPANIONS[kind], **{kind: content}).market


def test_the_clean_files_are_read_as_written(kind, market):
    clean = market(text(TABLES[kind]))
    expected = {
        "log": Market(
            "coverage",
            [
                Agent("Zoë", covers=("a", "café")),
                Agent("007", covers=("café", "c")),
                Agent(LONG_ID),
            ],
            [1_200_500_000, 3_250_000, 30_000_000],
        ),
        "weights": Market(
            "coverage",
            [Agent("1", covers=("a", "café"))],
            [1_000_000],
            Demand({"a": 1200.5, "café": 2, "007": 0.25}),
        ),
        "targets": Market(
            "facility",
            [Agent("1", lat=42, lon=-73)],
            [1_000_000],
            Demand({}, [Target(42.657, -73.75, weight=1200.5), Target(-1.5, 36, weight=2)], 5),
        ),
        "edges": Market(
            "cut",
            [
                Agent("Zoë", links={"007": 1200.5}),
                Agent("007", links={"Zoë": 1200.5, LONG_ID: 2}),
                Agent(LONG_ID, links={"007": 2}),
            ],
            [1_000_000] * 3,
        ),
    }
    assert clean == expected[kind]


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_market(kind, market, form):
    assert market(FORMS[form](TABLES[kind])) == market(text(TABLES[kind]))


def test_a_workbook_gives_the_clean_market(kind, market, workbook):
    saved = workbook(Cover=[["Spring tender"]], Data=[["Title"], [], *TABLES[kind], [None]])
    assert market(saved) == market(text(TABLES[kind]))


@pytest.mark.parametrize("form", ["CRLF", "UTF-16", "gzip", "JSON array"])
def test_standard_input_gives_the_clean_market(read, monkeypatch, form):
    content = FORMS[form](TABLES["log"])
    piped = io.BytesIO(content.encode() if isinstance(content, str) else content)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(piped))
    assert read_log(Path("-")).market == read(text(TABLES["log"])).market


def test_a_pipe_gives_the_clean_market(read):
    out, into = os.pipe()
    with os.fdopen(out, "rb"):
        with os.fdopen(into, "wb") as writer:
            writer.write(text(TABLES["log"]).encode())
        assert read_log(Path(f"/dev/fd/{out}")).market == read(text(TABLES["log"])).market


def test_windows_1252_is_not_assumed_in_silence(read):
    [warning] = read("agent,cost\nZoë,1\n".encode("cp1252")).warnings
    assert "Windows-1252" in warning and "--encoding" in warning


@pytest.mark.parametrize(("name", "encoding"), [("Мария", "cp1251"), ("张伟", "gbk")])
def test_another_code_page_needs_its_name(read, refusal, name, encoding):
    clean = f"agent,cost,covers\n{name},1,{name}\n"
    weights = f"item,weight\n{name},2\n"
    assert "line 2: the text is not UTF-8" in refusal(clean.encode(encoding))
    named = read(clean.encode(encoding), encoding=encoding, weights=weights)
    assert named.market == read(clean, weights=weights).market


def test_an_unusual_delimiter_can_be_named(read):
    assert read("agent^cost\na^2\n", delimiter="^").market == read("agent,cost\na,2\n").market


def test_json_numbers_stay_exact_as_ids_and_costs(read):
    market = read(f'{{"agent": {LONG_ID}, "cost": 999999999999.000001}}').market
    assert (market.agents[0].id, market.costs) == (LONG_ID, [999_999_999_999_000_001])


def test_a_json_key_may_first_appear_in_the_last_record(read):
    market = read('{"cost": 1}\n' * 2000 + '{"cost": 1, "covers": ["a"]}').market
    assert (market.valuation, market.agents[-1].covers) == ("coverage", ("a",))


def test_workbook_numbers_are_read_as_shown(read, workbook):
    saved = workbook(Bids=[["id", "price"], [(7, "000"), 1.1000000000000012], [12, (19.99, "$0")]])
    assert read(saved).market == read("agent,cost\n007,1.1\n12,19.99\n").market


def test_a_workbook_id_that_lost_digits_is_refused(refusal, workbook):
    assert "lost digits" in refusal(workbook(Bids=[["id", "price"], [float(LONG_ID), 1]]))


def test_two_fitting_sheets_need_a_choice(read, refusal, workbook):
    saved = workbook(March=[["cost"], [1]], April=[["cost"], [2]])
    assert "'March', 'April' could each be the log; choose with --sheet" in refusal(saved)
    assert "no sheet 'May'" in refusal(saved, sheet="May")
    assert read(saved, sheet="april").market.costs == [2_000_000]


def test_one_workbook_can_hold_the_log_and_its_targets(read, workbook):
    saved = workbook(Bids=[["cost", "x", "y"], [1, 0, 0]], Targets=[["x", "y"], [3, 4]])
    assert read(saved, targets=saved, radius=9).market.demand.targets == [Target(x=3, y=4)]
