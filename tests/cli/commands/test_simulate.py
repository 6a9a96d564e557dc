import csv
import json
from decimal import Decimal
from pathlib import Path

import pytest

VECTORS = Path(__file__).parents[2] / "vectors"
AT_RATE_1 = ("--budget", 10, "--mechanism", "fixed-rate", "--rate", 1, "--order", "file")


def rows(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("vector", rows(VECTORS / "index.csv"), ids=lambda vector: vector["log"])
def test_a_vector_gives_exactly_its_offers(descent, vector):
    terms = [f"--{name}={vector[name]}" for name in ("valuation", "mechanism", "budget")]
    flags = ["--order", "file", "--no-opt", "--json", "--decisions", "decisions.csv"]
    result = descent("simulate", VECTORS / vector["log"], *terms, *flags).json

    expected = [
        (row["agent"], Decimal(row["price"]), row["accepted"] == "true", row["track"])
        for row in rows(VECTORS / vector["offers"])
    ]
    offers = [
        (row["agent"], Decimal(row["price"]), row["outcome"] == "hired", row["track"])
        for row in rows("decisions.csv")
        if row["price"]
    ]
    assert offers == expected
    assert Decimal(result["spent"]) == sum(price for _, price, taken, _ in expected if taken)


def test_json_has_the_keys_that_scripts_read(descent, four):
    # a refuses 3, b takes 5, c's price of 8 is over the 5 left, and d refuses 1.
    contract = {
        "mechanism": "fixed-rate",
        "valuation": "additive",
        "agents": 4,
        "budget": "10",
        "seed": 7,
        "runs": 1,
        "value": 5.0,
        "spent": "5",
        "hired": 1,
        "opt": {"lower": 13.0, "upper": 13.0, "exact": True},
        "ratio": {"low": 2.6, "high": 2.6},
    }
    result = descent("simulate", four, *AT_RATE_1, "--seed", 7, "--json").json
    assert {key: result[key] for key in contract} == contract
    assert isinstance(result["hired"], int)


def test_the_table_is_on_standard_output_and_notes_are_not(descent, four):
    ran = descent("simulate", four, *AT_RATE_1, "--seed", 7)
    assert ran.out.splitlines()[3:] == [
        "Value      5",
        "Spent      5 of 10",
        "Hired      1 of 3 offered",
        "OPT        13 (exact), which is 1.62 vmax",
        "Ratio      2.6 (the value is 38.5% of OPT)",
    ]
    assert "note:" in ran.err
    assert "note:" not in ran.out


def test_decisions_have_a_row_for_each_agent(descent, four):
    descent("simulate", four, *AT_RATE_1, "--no-opt", "--decisions", "out.csv")
    assert Path("out.csv").read_text().splitlines() == [
        "position,agent,outcome,price,kept,track,reason",
        "1,a,declined,3.000000,,1,",
        "2,b,hired,5.000000,true,1,",
        "3,c,skipped,,,,the price is above what is left of the budget",
        "4,d,declined,1.000000,,1,",
    ]


def test_an_id_is_never_a_formula(descent):
    ids = ["=1+1", "@SUM(A1)", "x;=2+2", "007", "a\r=3"]
    Path("log.jsonl").write_text("".join(json.dumps({"agent": i, "cost": 1}) + "\n" for i in ids))
    descent("simulate", "log.jsonl", *AT_RATE_1, "--no-opt", "--decisions", "out.csv")
    assert [row["agent"] for row in rows("out.csv")] == ["'=1+1", "'@SUM(A1)", "x;'=2+2", *ids[3:]]


def test_a_file_name_is_neither_markup_nor_an_escape_code(descent, four):
    log = four.rename("[red]\x1b[2J:smile:.csv")
    ran = descent("simulate", log, "--budget", 10, "--no-opt")
    for text in (ran.out, ran.err):
        assert r"[red]\x1b[2J:smile:.csv" in text
        assert "\x1b" not in text


def test_a_drawn_seed_is_printed_and_repeats_the_run(descent, equals):
    command = ("simulate", equals, "--budget", 150, "--no-opt", "--json")
    first = descent(*command, "--decisions", "first.csv")
    seed = first.json["seed"]
    assert f"--seed {seed}" in first.err
    assert descent(*command, "--seed", seed, "--decisions", "again.csv").json == first.json
    assert rows("again.csv") == rows("first.csv")


def test_the_first_of_many_runs_is_the_single_run(descent, equals):
    command = ("simulate", equals, "--budget", 150, "--no-opt", "--seed", 3)
    descent(*command, "--decisions", "one.csv")
    descent(*command, "--decisions", "many.csv", "--runs", 3)
    assert rows("many.csv") == rows("one.csv")


def test_the_ratio_of_many_runs_is_opt_over_the_mean_value(descent, four):
    # At rate 1 the first of b and c is hired, and the other no longer fits: 5 or 8, evenly.
    terms = ("--budget", 10, "--mechanism", "fixed-rate", "--rate", 1, "--seed", 1)
    result = descent("simulate", four, *terms, "--runs", 400, "--json").json
    assert result["interval"]["low"] < 6.5 < result["interval"]["high"]
    assert result["ratio"]["low"] == pytest.approx(13 / result["value"])
    assert Decimal(result["spent"]) == Decimal(str(result["value"]))
    assert (result["runs"], result["hired"]) == (400, 1)


def test_a_mixture_names_its_branch(descent, four):
    command = ("simulate", four, "--budget", 10, "--mechanism", "posted-price", "--no-opt")
    branch = descent(*command, "--seed", 1, "--json").json["branch"]
    assert branch in ("red", "medium-market", "dynkin")
    assert f"posted-price (drew {branch})" in descent(*command, "--seed", 1).out
    branches = descent(*command, "--seed", 1, "--runs", 100, "--json").json["branches"]
    assert list(branches) == ["red", "medium-market", "dynkin"]
    assert sum(branches.values()) == 100


def test_a_mechanism_outside_its_class_runs_with_a_warning(descent):
    Path("cut.csv").write_text("agent,cost,links\na,1,b\nb,1,a\n")
    command = ("simulate", "cut.csv", "--budget", 2, "--no-opt", "--json")
    outside = descent(*command, "--mechanism", "red")
    assert "warning: red has no guarantee for the cut valuation" in outside.err
    assert outside.json["guarantee"]["status"] == "not met"
    default = descent(*command)
    assert default.json["mechanism"] == "nm-red"
    assert "warning" not in default.err


def test_a_run_that_buys_nothing_has_no_ratio_and_says_why(descent, four):
    ran = descent("simulate", four, "--budget", 10, "--json")
    assert (ran.json["value"], ran.json["ratio"]) == (0, None)
    assert "Too few agents for a descent" in ran.err


def test_a_tick_that_rules_out_every_hire_voids_the_bound_wherever_it_is_shown(descent):
    Path("dear.csv").write_text("agent,cost\n" + "".join(f"a{n},10.2\n" for n in range(20)))
    terms = ("dear.csv", "--budget", 10.5, "--tick", 1, "--mechanism", "posted-price")
    reason = "a cost is not a multiple of the tick"
    ran = descent("simulate", *terms, "--report", "report.html")
    for shown in (ran.out, Path("report.html").read_text()):
        assert f"not met: {reason}" in " ".join(shown.split())
    figures = descent("simulate", *terms, "--json").json
    assert (figures["value"], figures["guarantee"]["reason"]) == (0, reason)
    assert "finer --tick" in figures["note"]


def test_a_seed_of_0_draws_no_warning_when_the_sellers_are_simulated(descent, equals, four):
    ran = descent("simulate", equals, "--budget", 50, "--mechanism", "paced", "--seed", 0, "--json")
    assert (ran.json["note"], "predictable" in ran.err) == (None, False)
    few = descent("simulate", four, "--budget", 10, "--mechanism", "nm-red", "--seed", 0, "--json")
    assert few.json["note"].endswith("Try the paced mechanism.")
