"""Markets of up to 14 agents, full of awkward numbers, and their optimum by brute force."""

import random
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from stream.oracle.knapsack import Knapsack
from stream.oracle.routes import build_model
from tests.markets import random_market, value_from_scratch

LARGEST_AMOUNT = 10**18
SEEDS = range(30)
AMPLE = 120
"""Seconds. No solve here needs one, so a slow machine gets the same answers."""
MODELLED = ["additive", "coverage", "cut", "facility", "features"]
"""The valuations that the oracle holds as arrays. It knows a new one only by its marginals."""

COSTS = {
    "small": lambda rng: rng.randint(0, 9),
    "tied": lambda rng: 1_000_000,
    "fine": lambda rng: rng.randrange(10**9),
    "a millionth apart": lambda rng: 10**17 * rng.randint(1, 3) + rng.randint(-1, 1),
    "of every size": lambda rng: rng.randint(0, 10 ** rng.randint(0, 18)),
}
AMOUNTS = {
    "whole": lambda rng: float(rng.randint(0, 9)),
    "real": lambda rng: rng.uniform(1, 2),
    "nearly tied": lambda rng: 1 + rng.randint(0, 9) * 1e-8,
    "tiny": lambda rng: rng.random() * 1e-12,
    "huge": lambda rng: float(rng.randrange(10**15)),
    "of every size": lambda rng: 10 ** rng.uniform(-9, 15),
}


def small_market(valuation, seed):
    """A market and its budget. Seeds 0 to 29 pair each kind of cost with each kind of amount."""
    rng = random.Random(seed)
    cost = list(COSTS.values())[seed % len(COSTS)]
    amount = list(AMOUNTS.values())[seed % len(AMOUNTS)]
    market = random_market(valuation, rng.choice([2, 6, 9, 10, 11, 12, 14]), seed)
    ids, items = [agent.id for agent in market.agents], list("abcdefghijkl")

    def some(names):
        return {name: amount(rng) for name in rng.sample(names, rng.randint(0, min(5, len(names))))}

    agents = [
        agent._replace(
            value=amount(rng),
            covers=tuple(some(items)),
            links=some([*ids, "outsider"]),
            features=some(items),
            clauses=some(items[:4]),
        )
        for agent in market.agents
    ]
    demand = replace(
        market.demand,
        weights={item: amount(rng) for item in items[1:]},
        targets=[target._replace(weight=amount(rng)) for target in market.demand.targets[:7]],
        radius=15,
    )
    costs = [cost(rng) for _ in agents]
    # What some set costs, give or take the least amount of money.
    budget = sum(rng.sample(costs, rng.randint(1, len(costs) // 2 + 1))) + rng.randint(-1, 1)
    market = replace(market, agents=agents, costs=costs, demand=demand)
    return market, min(max(budget, 0), LARGEST_AMOUNT)


def affordable_sets(market, budget):
    sets = [((), 0)]
    for agent, cost in zip(market.agents, market.costs, strict=True):
        sets += [
            ((*members, agent), spent + cost) for members, spent in sets if spent + cost <= budget
        ]
    return [members for members, _ in sets]


def brute_force(market, budget, value=value_from_scratch):
    return max(value(market, members) for members in affordable_sets(market, budget))


@cache
def case(valuation, seed):
    """A market, its budget and its optimum."""
    market, budget = small_market(valuation, seed)
    return market, budget, brute_force(market, budget)


def check(optimum, market, budget, best, value=value_from_scratch):
    """Everything that `solve` promises, given the true optimum."""
    costs = {agent.id: cost for agent, cost in zip(market.agents, market.costs, strict=True)}
    chosen = set(optimum.chosen)
    members = [agent for agent in market.agents if agent.id in chosen]
    assert optimum.chosen == tuple(agent.id for agent in members)
    assert sum(costs[agent] for agent in chosen) <= budget
    assert optimum.lower == pytest.approx(value(market, members), rel=1e-10, abs=0)
    assert optimum.lower <= best * (1 + 1e-10)
    assert optimum.lower <= optimum.upper < float("inf")
    if optimum.exact:
        assert optimum.upper == optimum.lower == pytest.approx(best, rel=1e-9, abs=0)
    else:
        assert best <= optimum.upper


def model_of(market, budget):
    pairs = [pair for pair in zip(market.agents, market.costs, strict=True) if pair[1] <= budget]
    agents, costs = [agent for agent, _ in pairs], [cost for _, cost in pairs]
    return agents, build_model(market, agents), Knapsack(np.array(costs, dtype=np.int64), budget)
