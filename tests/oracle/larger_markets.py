"""Markets too large for brute force."""

import random

import numpy as np

from stream.agents import Agent
from stream.market import Market


def correlated_knapsack(seed=1):
    """Values that follow costs, on which greedy and the fractional bound do badly."""
    costs = random.Random(seed).choices(range(20, 200), k=80)
    agents = [Agent(f"a{i}", value=cost + 10) for i, cost in enumerate(costs)]
    budget = 1501
    best = np.zeros(budget + 1)
    for agent, cost in zip(agents, costs, strict=True):
        best[cost:] = np.maximum(best[cost:], best[:-cost] + agent.value)
    return Market("additive", agents, costs), budget, best[-1]


def random_cut(count, degree):
    rng = random.Random(0)
    ids = [f"a{i}" for i in range(count)]
    agents = [Agent(name, links=dict.fromkeys(rng.sample(ids, degree), 1.0)) for name in ids]
    return Market("cut", agents, [1] * count)
