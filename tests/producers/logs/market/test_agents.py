import pytest

from stream.agents import Agent, Target
from stream.valuations import VALUATIONS
from stream.valuations.additive import Additive


def said(log):
    return "\n".join(log.notes + log.warnings)


@pytest.mark.parametrize(
    "header",
    ["id,price,skills", "Worker ID,Bid ($),Tags", "name,hourlyRate,tags", "ID,rate_usd,items"],
)
def test_usual_names_are_recognised_and_reported(read, header):
    log = read(f"{header}\nw1,2,a|b\n")
    assert log.market == read("agent,cost,covers\nw1,2,a|b\n").market
    assert "'{}' as agent, '{}' as cost, '{}' as covers".format(*header.split(",")) in said(log)


def test_flags_override_the_usual_names(read):
    log = read(
        "id,Nom,Coût total,price\n1,w1,2,9\n",
        agent_column="nom",
        cost_column="coût total",
        value_column="price",
    )
    assert log.market == read("agent,cost,value\nw1,2,9\n").market


def test_rows_are_numbered_and_worth_one_by_default(read):
    log = read("price,remark\n5,\n,sold\n7,\n")
    assert log.market.agents == [Agent("1"), Agent("3")]
    assert "rows are numbered" in said(log) and "each agent is worth 1" in said(log)


@pytest.mark.parametrize(
    ("column", "valuation"),
    [("value", "additive"), ("covers", "coverage"), ("links", "cut"), ("clauses", "xos")],
)
def test_the_valuation_follows_from_the_columns(read, column, valuation):
    log = read(f"cost,{column}\n1,1\n")
    assert log.market.valuation == valuation
    assert f"the valuation is {valuation}" in said(log)


def test_two_valuation_columns_need_a_choice(read, refusal):
    log = "cost,value,covers\n1,2,a\n"
    assert "choose with --valuation" in refusal(log)
    assert read(log, valuation="additive").market.agents == [Agent("1", 2)]
    assert read(log, weights="item,weight\na,2\n").market.agents == [Agent("1", covers=("a",))]


def test_a_proper_name_outranks_a_usual_one(read):
    log = read("cost,value,tags\n1,2,a\n")
    assert log.market.valuation == "additive"
    assert "'tags' is not used; --valuation coverage uses it" in said(log)


def test_positions_count_only_with_a_radius(read):
    listings = "id,latitude,longitude,price\n1,42.6,-73.7,70\n2,42.7,-73.8,\n3,,,50\n"
    assert read(listings).market.valuation == "additive"
    assert "give --radius" in said(read(listings))
    log = read(listings, radius=0.5)
    assert (log.market.valuation, log.market.demand.targets) == ("facility", [Target(42.6, -73.7)])
    assert "1 row left out for a blank position (line 4)" in said(log)


@pytest.mark.parametrize(
    "cell",
    ["a|b", " a | b |a|", "a, b", "a;b", "a\nb", '[""a"", ""b""]', "['a', 'b']", '{a,""b""}'],
)
def test_a_list_as_people_write_it(read, cell):
    assert read(f'cost,covers\n1,"{cell}"\n').market.agents[0].covers == ("a", "b")


def test_a_bar_in_a_later_row_keeps_commas_in_names(read):
    agents = read('cost,covers\n1,"Paris, TX"\n1,a|b\n').market.agents
    assert agents[0].covers == ("Paris, TX",)


def test_commas_and_semicolons_together_need_a_choice(read, refusal):
    log = 'cost,covers\n1,"Paris, TX; Rome"\n'
    assert "--list-separator" in refusal(log)
    assert read(log, list_separator=";").market.agents[0].covers == ("Paris, TX", "Rome")


def test_only_a_number_after_a_colon_is_a_weight(read):
    market = read("cost,covers\n1,skill:python|b:2.5\n1,b|skill:go:3\n").market
    assert [a.covers for a in market.agents] == [("skill:python", "b"), ("b", "skill:go")]
    assert market.demand.weights == {"b": 2.5, "skill:go": 3}


def test_json_lists_hold_names_and_objects_hold_weights(read):
    market = read('{"cost": 1, "covers": ["slot:1", 7]}\n{"cost": 1, "covers": {"b": 2}}').market
    assert [agent.covers for agent in market.agents] == [("slot:1", "7"), ("b",)]
    assert market.demand.weights == {"b": 2}


def test_entry_weights_may_have_decimal_commas(read):
    agents = read("cost;features\n1;a:2,5\n1;b:1.200\n").market.agents
    assert [agent.features for agent in agents] == [{"a": 2.5}, {"b": 1200}]


def test_a_repeated_item_is_stored_once(read):
    first, second = read("cost,covers\n1,north|east\n1,west|north\n").market.agents
    assert first.covers[0] is second.covers[1]


def test_items_missing_from_the_weights_are_counted(read):
    log = read("cost,covers\n1,a|b|c\n", weights="zone,priority\na,2\n")
    assert "it lacks 2 items of the log, such as 'b'; each weighs 1" in log.warnings[0]


def test_links_to_unknown_agents_are_counted(read):
    assert "1 id with no row, such as 'b c'" in read("agent,cost,links\na,1,b c\n").warnings[0]


def test_an_agent_named_total_is_kept_above_other_rows(read):
    log = read("agent,cost\nTotal,1\nShell,2\n")
    assert [agent.id for agent in log.market.agents] == ["Total", "Shell"]
    assert "labelled as a total" in log.warnings[0]


def test_a_row_that_ends_early_is_counted_or_refused(read, refusal):
    log = "agent,cost,covers\na,1,x\nb,2"
    assert "missing cells read as blank in 1 row (line 3)" in read(log).warnings[0]
    assert "line 3, column 'covers': the row ends early" in refusal(log, strict=True)


@pytest.fixture
def plug_in(monkeypatch):
    def install(*columns):
        valuation = type("Shifts", (Additive,), {"columns": columns})
        monkeypatch.setitem(VALUATIONS._loaded, "shifts", valuation)
        return "shifts"

    return install


def test_a_plug_in_gets_its_columns_and_no_others(read, plug_in):
    valuation = plug_in("value", "shift")
    from_csv = read("agent,cost,value,Shift,note\na,1,2,07,x\n", valuation=valuation)
    assert from_csv.market.agents == [Agent("a", 2, data={"shift": "07"})]
    from_json = read('{"agent": "a", "cost": 1, "shift": {"hours": [1.5]}}', valuation=valuation)
    [hours] = from_json.market.agents[0].data["shift"]["hours"]
    assert (hours, type(hours)) == (1.5, float)


@pytest.mark.parametrize("column", ["cost", "price"])
def test_a_plug_in_cannot_ask_for_the_cost(refusal, plug_in, column):
    message = refusal(f"agent,{column}\na,1\n", valuation=plug_in(column))
    assert "costs are private" in message


def test_plug_in_data_is_bounded(refusal, plug_in):
    log = '{"cost": 1, "shift": ' + "[" * 8 + "]" * 8 + "}"
    assert "nested more than 7 deep" in refusal(log, valuation=plug_in("shift"))
