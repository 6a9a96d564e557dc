from decimal import Decimal

import pytest

from stream.report import plain
from stream.report.advice import advice
from stream.report.figures import number, span
from stream.report.records import record
from stream.report.tables import tabulate


def lines(studies, width=80):
    return [line.plain for line in tabulate(studies, width)]


def test_codes_are_spelled_out_and_letters_are_kept():
    assert plain("Zoë 李\x1b]0;x\x07\x9b\r\u202e\udcff") == r"Zoë 李\x1b]0;x\x07\x9b\r\u202e\udcff"


@pytest.mark.parametrize(
    ("figure", "text"),
    [
        (0, "0"),
        (2000.0, "2,000"),
        (99_999.7, "100,000"),
        (123_456_789_012_345.0, "123,456,789,012,345"),
        (1.5e-9, "0.0000000015"),
        (Decimal("12.500000"), "12.5"),
    ],
)
def test_a_number_keeps_its_whole_part_and_has_no_exponent(figure, text):
    assert number(figure) == text


def test_bounds_are_rounded_outward_but_noise_is_not():
    assert span(1.239, 1.251, 3) == "1.23-1.26"
    assert span(0.1, 0.1 + 0.2, 3) == "0.1-0.3"


def test_bounds_on_opt_are_never_shown_as_opt(study_of):
    [opt] = [line for line in lines([study_of("red", opt=(99, 101))]) if line.startswith("OPT")]
    assert opt == "OPT        99 to 101, which is 99 to 101 vmax"


def test_several_markets_share_one_set_of_columns(study_of):
    studies = [
        study_of("red", "paced", opt=(100, 100), title="first"),
        study_of("nm-red", "paced", budget=390, opt=(380, 400), title="second"),
    ]
    table = lines(studies)
    first, second = (line for line in table if "Value" in line)
    assert first == second
    assert {len(line) for line in table if line.startswith("paced")} == {len(first)}
    assert max(map(len, table)) <= 80
    assert [r["budget"] for r in record(studies)["results"]] == ["100", "100", "390", "390"]


@pytest.mark.parametrize("width", [20, 60, 80, 200])
def test_no_width_cuts_a_number(study_of, width):
    outcome = {"value": 123_456_789_012_345.0, "spent": Decimal("999999999999.000001")}
    table = lines([study_of("red", "nm-posted-price", opt=(2e14, 3e14), outcome=outcome)], width)
    words = " ".join(table).split()
    assert words.count("123,456,789,012,345") == words.count("999,999,999,999.000001") == 2
    assert width < 60 or max(map(len, table)) <= width


@pytest.mark.parametrize(
    ("mechanism", "fields", "cause"),
    [
        ("red", {"opt": (100, 100)}, "OPT is only 100 vmax"),
        ("red", {"agents": 20}, "Too few agents for a descent"),
        ("red", {"budget": "0.5"}, "Every agent costs more than the whole budget"),
        ("dynkin", {"opt": (100, 100)}, "one agent at most"),
        ("fixed-rate", {"terms": {"rate": "0.5"}}, "Try another --rate"),
        ("fixed-rate", {"terms": {"rate": "50"}, "opt": (100, 100)}, "Try a lower --rate"),
    ],
)
def test_a_run_that_buys_little_says_why(study_of, mechanism, fields, cause):
    study = study_of(mechanism, **fields)
    assert cause in advice(study, study.trials[0])


def test_a_run_that_buys_much_gets_no_advice(study_of):
    study = study_of("fixed-rate", terms={"rate": 1}, opt=(100, 100))
    assert advice(study, study.trials[0]) is None
