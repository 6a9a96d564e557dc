"""Small files in the shapes of public exports. `NAME.clean.csv` holds the right reading."""

from pathlib import Path

import pytest

from producers.logs import LogOptions, read_log
from stream.errors import InputError

EXPORTS = Path(__file__).parent / "exports"
BY_NUMBER = {"no_header": True, "agent_column": "1", "cost_column": "2", "value_column": "3"}
# The file, its options, and what a warning says; None where there is no warning.
READ = [
    ("numpy-lists.csv", {}, None),
    ("r-lists.csv", {}, None),
    ("missing-list.csv", {}, "'NA' in 'skills' is read as an empty list"),
    ("percent-amounts.csv", {"features_column": "Interests"}, None),
    ("clock-items.csv", {}, None),
    ("unsplit-lists.csv", {"list_separator": "/"}, None),
    ("case-twins.csv", {"ignore_case": True}, None),
    ("foot-rows.csv", {}, "2 rows left out for being a total"),
    ("long-form.xlsx", {"covers_column": "Skill", "repeats": "merge"}, None),
    ("repeated-names.csv", {"repeats": "keep"}, None),
    ("suffix-counts.csv", {"value_column": "followers"}, None),
    ("percent-values.csv", {}, None),
    ("price-words.csv", {}, "cells such as 'Starting at€12' are read as 12"),
    ("blank-value.csv", {}, "2 rows left out for a blank value (first on line 3)"),
    ("negative-value.csv", {"skip_bad_rows": True}, "(line 4, column 'value': '-1' is negative)"),
    ("wrapped.json", {}, None),
    ("parquet.parquet", {}, None),
    ("no-header.csv", BY_NUMBER, None),
]
EDGES = [
    ("mtx-weighted.mtx", None),
    ("mtx-rectangular.mtx", "coverage"),
    ("gephi-directed.csv", "coverage"),
]
REFUSED = [
    ("price-range.csv", {}, ["line 3", "'CHF 10.-20.-'", "a range", "--skip-bad-rows"]),
    ("long-form.xlsx", {"covers_column": "Skill"}, ["--repeats merge"]),
    ("repeated-names.csv", {}, ["--repeats keep"]),
    ("long-item.csv", {}, ["line 7", "--skip-bad-rows"]),
    ("negative-value.csv", {}, ["line 4", "--skip-bad-rows"]),
    ("no-header.csv", {}, ["there seems to be no header", "--no-header"]),
    ("data-as-header.csv", {}, ["line 1", "'who', 'initial'", "'ask_text'", "--cost-column"]),
    ("wide-header.csv", {}, ["among 'now_cost', 'id'", "and 4 more"]),
    ("kcat.jsonl", {}, ["a dump of a Kafka topic", "envelope", "without -J"]),
]


def read(name, **options):
    return read_log(EXPORTS / name, LogOptions(**options))


def twin(name):
    return read(Path(name).stem + ".clean.csv").market


@pytest.mark.parametrize(("name", "options", "warning"), READ, ids=[case[0] for case in READ])
def test_an_export_reads_as_its_twin(name, options, warning):
    log = read(name, **options)
    assert log.market == twin(name)
    assert warning in log.warnings[0] if warning else not log.warnings


@pytest.mark.parametrize(("name", "valuation"), EDGES)
def test_a_graph_reads_as_its_twin(name, valuation):
    log = read_log(None, LogOptions(edges=EXPORTS / name, valuation=valuation))
    assert (log.market, log.warnings) == (twin(name), [])


@pytest.mark.parametrize(("name", "options", "said"), REFUSED, ids=[case[0] for case in REFUSED])
def test_a_refusal_names_the_cure(name, options, said):
    with pytest.raises(InputError) as caught:
        read(name, **options)
    assert [words for words in said if words not in str(caught.value)] == []


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("unsplit-lists.csv", "give --list-separator '/'"),
        ("case-twins.csv", "('Oak' and 'oak', 'Elm' and 'elm', 'Fir' and 'fir'); --ignore-case"),
    ],
)
def test_a_doubtful_reading_names_the_flag(name, said):
    [warning] = read(name).warnings
    assert said in warning


def test_the_scale_of_percentages_is_stated():
    assert any("'97%' are read as 97" in note for note in read("percent-values.csv").notes)


@pytest.mark.parametrize(
    ("name", "kept"), [("price-range.csv", "s1 s3 s5"), ("long-item.csv", "s1 s2 s3 s4 s5")]
)
def test_skipping_cures_a_bad_cell(name, kept):
    assert [agent.id for agent in read(name, skip_bad_rows=True).market.agents] == kept.split()
