import pytest

from stream.agents import Agent


def ids(log):
    return [agent.id for agent in log.market.agents]


def test_merging_joins_lists_and_keeps_the_first_cost(read):
    log = read("id,cost,covers\na,2,x\nb,,x\na,3,y|x\na,,z\nb,4,\nc,,y\n", repeats="merge")
    assert log.market == read("id,cost,covers\na,2,x|y|z\nb,4,x\n").market
    assert "the first cost of each id stands, and differs in 1 row (line 4)" in log.warnings[0]
    assert "1 row left out for a blank cost (line 7)" in log.warnings[1]


def test_merging_keeps_the_first_amount(read):
    log = read("id,cost,features\na,1,x:2\na,1,x:3|y:4\n", repeats="merge")
    assert log.market.agents == [Agent("a", features={"x": 2, "y": 4})]
    assert "differs in 1 row" in log.warnings[0]


def test_keeping_numbers_the_rows_only_if_ids_repeat(read):
    assert ids(read("id,cost\na,1\nb,\na,2\n", repeats="keep")) == ["1", "3"]
    assert ids(read("id,cost\na,1\nb,2\n", repeats="keep")) == ["a", "b"]


def test_repeats_that_cannot_be_settled_are_refused(refusal):
    assert "links need ids" in refusal("id,cost,links\na,1,b\na,1,b\n", repeats="keep")
    assert "--agent-column" in refusal("cost\n1\n", repeats="merge")


@pytest.mark.parametrize(
    ("log", "expected"),
    [
        ("station_id,cost\ns7,1\ns9,1\n", ["s7", "s9"]),
        ("zone_id,Station ID,cost\nz,s7,1\nz,s9,1\nTotal,,2\n", ["s7", "s9"]),
        ("zone_id,cost\nz,1\nz,1\n", ["1", "2"]),
        ("station_id,cost\ns7,1\n,1\n", ["1", "2"]),
        ("station_id,name,cost\ns7,Oak,1\ns9,Elm,1\n", ["Oak", "Elm"]),
        ("station_id,name,cost\ns7,Oak,1\ns9,Oak,1\n", ["s7", "s9"]),
    ],
)
def test_a_unique_column_of_ids_serves_under_any_name(read, log, expected):
    assert ids(read(log)) == expected
