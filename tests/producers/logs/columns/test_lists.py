import pytest


def column(*cells, name="covers"):
    return f"cost,{name}\n" + "".join('1,"{}"\n'.format(c.replace('"', '""')) for c in cells)


def covers(log):
    return [agent.covers for agent in log.market.agents]


@pytest.mark.parametrize(
    ("cell", "items"),
    [
        ("['red oak' 'elm'\n 'ash']", ("red oak", "elm", "ash")),
        ("[\"it's\" 'elm']", ("it's", "elm")),
        ("[ 1  2 30]", ("1", "2", "30")),
        ("[1. 2.]", ("1", "2")),
        ("['oak' nan 'elm' None]", ("oak", "elm")),
        ("['oak', None, nan]", ("oak",)),
        ("array(['oak', 'elm'], dtype=object)", ("oak", "elm")),
        ("[np.str_('oak'), np.int64(3)]", ("oak", "3")),
        ("('oak', 'elm')", ("oak", "elm")),
        ("('oak',)", ("oak",)),
        ("(oak, elm)", ("oak", "elm")),
        ("frozenset({'oak'})", ("oak",)),
        ('c("oak (red)", NA, "a, b")', ("oak (red)", "a, b")),
        ("c(1, 2)", ("1", "2")),
        ('list("oak", "elm")', ("oak", "elm")),
        ("[New York, Rome]", ("New York", "Rome")),
        ("[EU, NA]", ("EU", "NA")),
        ("['a ... b', 'nan']", ("a ... b", "nan")),
        ("(remote)", ("(remote)",)),
        ("(a) oak|elm (b)", ("(a) oak", "elm (b)")),
        *((empty, ()) for empty in ["()", "list()", "integer(0)", "[nan]", "NULL", "<NA>", "-"]),
    ],
)
def test_a_list_as_programs_print_it(read, cell, items):
    assert covers(read(column(cell))) == [items]


@pytest.mark.parametrize(
    "cell",
    ["{'a': np.float64(0.5), 'b': 0.07}", "c(a = 0.5, b = 0.07)", "a:50%|b:7 %", "a:50,0%;b:7%"],
)
def test_amounts_as_programs_and_people_write_them(read, cell):
    [agent] = read(column(cell, name="features")).market.agents
    assert agent.features == {"a": 0.5, "b": 0.07}


@pytest.mark.parametrize("cell", ["['a' 'b' ... 'z']", "[1 2 ... 9]"])
def test_a_list_that_was_printed_in_part_is_refused(refusal, cell):
    assert "cut short" in refusal(column(cell))


def test_a_word_for_missing_is_a_name_where_it_is_listed_with_others(read):
    log = read(column("NA", "EU|NA", "none"))
    assert covers(log) == [("NA",), ("EU", "NA"), ()]


@pytest.mark.parametrize(
    "cells", [["Mon 9:00|Tue 10:30"], ["10:15|10:45", "11:30"], ["09:15-10:15", "12:30"]]
)
def test_times_of_day_are_names(read, cells):
    log = read(column(*cells))
    assert covers(log) == [tuple(cell.split("|")) for cell in cells]
    assert not log.market.demand.weights


def test_numbered_items_keep_their_weights(read):
    assert read(column("10:30|11:5")).market.demand.weights == {"10": 30, "11": 5}
    doubtful = read(column("10:30|11:45"))
    assert doubtful.market.demand.weights == {"10": 30, "11": 45}
    assert "if it is a time of day" in doubtful.warnings[0]
    assert read(column("09:30", name="features")).market.agents[0].features == {"09": 30}


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        (["oak elm", "elm", "ash oak"], "--list-separator ' '"),
        (["oak + elm", "fir + yew"], "--list-separator '+'"),
        ([f"note {n}|more {n}" for n in range(20)], "nearly every name in 'covers' is listed only"),
        (["SQL|go", "sql"], "'SQL' and 'sql'"),
        (["oak|nan", "oak"], "'nan' is listed in 'covers' as a name"),
        (["oak (60%)|elm (5%)"], "give --features-column"),
    ],
)
def test_a_column_that_looks_wrong_is_warned_of(read, cells, said):
    [warning] = read(column(*cells)).warnings
    assert said in warning


@pytest.mark.parametrize("cells", [["New York", "New Jersey", "Rome"], ["UI/UX|go", "CI/CD"]])
def test_ordinary_names_draw_no_warning(read, cells):
    assert read(column(*cells)).warnings == []


def test_ignoring_case_reaches_the_weights(read):
    log = read(column("Oak|oak"), weights="item,weight\nOAK,2\n", ignore_case=True)
    assert (covers(log), log.market.demand.weights) == ([("oak",)], {"oak": 2})
