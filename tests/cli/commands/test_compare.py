from pathlib import Path

import pytest

QUICK = ("--runs", 5, "--seed", 1, "--json")


def by_name(ran):
    return {"best" if r["hindsight"] else r["mechanism"]: r for r in ran.json["results"]}


def test_each_bound_says_whether_the_market_meets_its_condition(descent, equals):
    results = by_name(descent("compare", equals, "--budget", 50, *QUICK))  # OPT is 50 vmax.
    assert {
        name: (result["guarantee"]["bound"], result["guarantee"]["status"])
        for name, result in results.items()
        if result["guarantee"]
    } == {
        "red": (640, "not met"),
        "nm-red": (44_800, "not met"),
        "medium-market": (356, "met"),
        "dynkin": (80, "not met"),
        "posted-price": (1046, "met"),
        "nm-posted-price": (181_000, "met"),
    }
    assert "paced" in results


def test_the_best_fixed_rate_among_equals_is_their_cost(descent, equals):
    best = by_name(descent("compare", equals, "--budget", 50, *QUICK))["best"]
    assert (best["rate"], best["value"], best["spent"]) == ("1", 50, "50")
    assert best["share"] == {"low": 1, "high": 1}


def test_a_row_is_what_simulate_gives(descent, equals):
    flags = (equals, "--budget", 150, "--no-opt", *QUICK)
    row = by_name(descent("compare", *flags))["posted-price"]
    assert row == descent("simulate", *flags, "--mechanism", "posted-price").json


def test_a_cut_leaves_out_the_monotone_mechanisms(descent):
    Path("cut.csv").write_text("agent,cost,links\na,1,b\nb,1,a\n")
    results = by_name(descent("compare", "cut.csv", "--budget", 2, "--no-opt", *QUICK))
    assert list(results) == ["nm-red", "dynkin", "nm-posted-price", "paced", "best"]


def test_a_rate_adds_a_row_and_a_hedge_gives_paced_a_bound(descent, four):
    flags = ("--budget", 10, "--rate", 1, "--hedge", 0.5, "--order", "file", "--no-opt")
    results = by_name(descent("compare", four, *flags, *QUICK))
    assert results["fixed-rate"]["value"] == 5
    assert results["paced"]["guarantee"]["bound"] == 2092


def test_mechanisms_can_be_named(descent, four):
    command = ("compare", four, "--budget", 10, "--mechanism", "dynkin", "--no-opt", *QUICK)
    assert list(by_name(descent(*command))) == ["dynkin", "best"]
    assert descent(*command, "--rate", 1).code == 2


def test_rows_left_out_are_reported_and_the_table_fits_80_columns(descent):
    Path("log.csv").write_text("agent,cost\na,1\nb,\nc,\nd,2\n")
    ran = descent("compare", "log.csv", "--budget", 3, "--runs", 5, "--report", "out.html")
    assert "2 rows left out" in ran.err
    assert "2 rows left out" in Path("out.html").read_text()
    assert max(map(len, ran.out.splitlines())) <= 80


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        ("agent,cost,value\na,1,0\nb,1,0\n", "No agent has any value"),
        ("agent,cost,value\na,9,1\n", "Every agent costs more than the whole budget"),
    ],
)
def test_a_market_with_nothing_to_buy_says_so_once(descent, log, cause):
    Path("log.csv").write_text(log)
    ran = descent("compare", "log.csv", "--budget", 3, "--runs", 2, "--report", "out.html")
    assert ran.code == 0
    assert ran.err.count(cause) == 1
