import shlex
from pathlib import Path

import pytest

from producers.generate import KINDS


def test_opt_lists_the_best_set(descent, four):
    result = descent("opt", four, "--budget", 10, "--json").json
    assert sorted(result.pop("chosen")) == ["b", "c"]
    assert result == {"lower": 13, "upper": 13, "exact": True, "cost": "9"}


def test_opt_says_that_it_is_exact(descent, four):
    assert descent("opt", four, "--budget", 10).out.splitlines()[1:] == [
        "OPT       13 (exact)",
        "Best set  2 agents, worth 13, at a cost of 9",
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_the_command_that_generate_suggests_runs(descent, kind):
    made = descent("generate", kind, "--agents", 30, "--output", "my log.csv")
    assert (made.code, made.out) == (0, "")
    suggested = shlex.split(made.err.split("try: descent ")[1])
    result = descent(*suggested, "--runs", 2, "--no-opt", "--json").json
    assert (result["agents"], result["valuation"]) == (30, kind.removesuffix("-hard"))


def test_generate_writes_the_same_log_to_standard_output(descent):
    flags = ("additive", "--agents", 10, "--costs", "constant:5", "--seed", 4)
    descent("generate", *flags, "--output", "log.csv")
    ran = descent("generate", *flags)
    assert ran.out == Path("log.csv").read_text()
    assert "--budget 10" in ran.err  # A fifth of all the costs.


def test_the_help_of_generate_names_every_kind(descent):
    words = descent("generate", "--help").out.replace(",", " ").replace(".", " ").split()
    assert set(KINDS) <= set(words)
