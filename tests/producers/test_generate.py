from collections import Counter
from math import log
from statistics import correlation, fmean, median

import pytest

from producers.generate import KINDS, generate
from stream.errors import InputError
from stream.money import UNIT, parse_money
from stream.simulation import simulate


def costs_of(agents=10_000, **options):
    return [cost / UNIT for cost in generate("additive", agents, **options).market.costs]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("agents", [1, 2, 61])
def test_every_kind_and_size_makes_a_market_that_runs(kind, agents):
    made = generate(kind, agents)
    market = made.market
    assert len({agent.id for agent in market.agents}) == len(market.costs) == agents
    assert all(type(cost) is int for cost in market.costs)
    opening = market.opening(made.budget, mechanism="fixed-rate", rate=1)
    assert simulate(market, opening).status == "complete"


@pytest.mark.parametrize("kind", KINDS)
def test_the_seed_fixes_the_market(kind):
    assert generate(kind, 50, 1) == generate(kind, 50, 1) != generate(kind, 50, 2)


def test_other_costs_leave_the_agents_as_they_were():
    usual, other = generate("coverage", 50), generate("coverage", 50, costs="uniform:1:2")
    assert usual.market.agents == other.market.agents


@pytest.mark.parametrize(
    ("costs", "mean", "middle"),
    [
        ("constant:1e+1", 10, 10),
        ("uniform:2:6", 4, 4),
        ("normal:20:5", 20, 20),
        ("exponential:8", 8, 8 * log(2)),
        ("lognormal:10:0.5", 10 * 1.1331, 10),
        ("pareto:2:4", 2 * 4 / 3, 2 * 2**0.25),
        ("constant:1+constant:2+constant:9", 4, 2),
    ],
)
def test_costs_follow_their_distribution(costs, mean, middle):
    drawn = costs_of(costs=costs)
    assert (fmean(drawn), median(drawn)) == pytest.approx((mean, middle), rel=0.04)


def test_draws_stay_within_what_an_auction_takes():
    made = generate("additive", 500, costs="normal:0:1+pareto:1:0.001", values="pareto:1:0.001")
    assert (min(made.market.costs), max(made.market.costs)) == (0, 10**12 * UNIT)
    assert max(agent.value for agent in made.market.agents) == 1e15
    assert parse_money(made.budget) == 10**12 * UNIT


def test_drift_is_the_last_cost_over_the_first():
    assert costs_of(3, costs="constant:6", drift=4) == [3, 6, 12]


@pytest.mark.parametrize(("power", "expected"), [(None, 0), (1, 1)])
def test_correlation_ties_costs_to_values(power, expected):
    market = generate("coverage", 3_000, costs="normal:10:0.1", correlation=power).market
    values = [len(agent.covers) for agent in market.agents]
    assert correlation(values, market.costs) == pytest.approx(expected, abs=0.07)


def test_the_budget_is_a_share_of_all_costs():
    assert generate("additive", 1_000, costs="constant:4", budget_share=0.025).budget == "100"


def test_size_and_items_shape_coverage():
    agents = generate("coverage", 2_000, size=10, items=4_000).market.agents
    assert {len(set(agent.covers)) for agent in agents} == set(range(1, 20))
    assert all(len(set(agent.covers)) == len(agent.covers) for agent in agents)
    assert 3_900 < len({item for agent in agents for item in agent.covers}) <= 4_000


def test_links_go_both_ways():
    agents = generate("cut", 101, values="uniform:1:2").market.agents
    links = {(agent.id, other): w for agent in agents for other, w in agent.links.items()}
    assert links == {(other, one): weight for (one, other), weight in links.items()}
    assert len(links) == pytest.approx(4 * 101, rel=0.05)


def test_xos_hard_is_the_papers_instance():
    made = generate("xos-hard", 20_000)  # log n / log log n is 4.3.
    assert (made.budget, set(made.market.costs)) == ("4", {UNIT})
    active = Counter(group for agent in made.market.agents for group in agent.clauses)
    assert {tuple(agent.clauses.values()) for agent in made.market.agents} == {(), (1,)}
    sizes = Counter(active.values())
    binomial = {1: 108 / 256, 2: 54 / 256, 3: 12 / 256, 4: 1 / 256}
    assert {k: count / 5_000 for k, count in sizes.items()} == pytest.approx(binomial, abs=0.025)


@pytest.mark.parametrize(("kind", "mechanism"), [("coverage", "red"), ("cut", "nm-red")])
def test_the_defaults_give_a_descent_room_to_hire(kind, mechanism):
    made = generate(kind, 2_000)
    assert simulate(made.market, made.market.opening(made.budget, mechanism=mechanism)).hired >= 49


@pytest.mark.parametrize(
    ("kind", "options", "cause"),
    [
        ("knapsack", {}, "unknown kind"),
        ("additive", {"agents": 0}, "agents must be"),
        ("additive", {"seed": -1}, "seed must be"),
        ("additive", {"costs": "gamma:1"}, "unknown distribution"),
        ("additive", {"costs": ""}, "unknown distribution"),
        ("additive", {"costs": "uniform:1"}, "uniform:LOW:HIGH"),
        ("additive", {"costs": "uniform:2:1"}, "LOW above HIGH"),
        ("additive", {"costs": "constant:-1"}, "0 or more"),
        ("additive", {"values": "constant:nan"}, "0 or more"),
        ("additive", {"values": "pareto:1:0"}, "SHAPE above 0"),
        ("additive", {"drift": float("nan")}, "drift must be"),
        ("additive", {"budget_share": 0}, "budget share must be"),
        ("additive", {"size": 3}, "size does not apply"),
        ("coverage", {"agents": 10**7, "size": 1_000}, "size must be"),
        ("xos-hard", {"costs": "constant:1"}, "costs does not apply"),
    ],
)
def test_a_bad_argument_is_named(kind, options, cause):
    with pytest.raises(InputError, match=cause):
        generate(kind, **{"agents": 10, **options})
