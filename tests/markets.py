"""Small random markets with heavy overlap, and each valuation's definition from scratch.

A new valuation needs one entry in `MARKETS`, and the shared tests then run on it.
"""

import random
from collections.abc import Callable
from math import asin, cos, hypot, radians, sin, sqrt
from typing import NamedTuple

from stream.agents import Agent, Demand, Target
from stream.market import Market
from stream.mechanisms import MECHANISMS
from stream.valuations import VALUATIONS

PAIRS = [(m, v) for m in MECHANISMS.built_in for v in VALUATIONS.built_in]


class Recipe(NamedTuple):
    """One valuation's market. Agents get a random one of each built-in trait that it reads."""

    value: Callable
    """(members, demand) to the set's value, from the definition."""
    demand: Callable = lambda rng, items, places: Demand()
    data: Callable = lambda rng, scale: {}
    """One agent's columns of the valuation's own."""


def totals(rows):
    """The sum of each name's amounts."""
    return [sum(row.get(name, 0) for row in rows) for name in {n for row in rows for n in row}]


def coverage(members, demand):
    return sum(demand.weights.get(item, 1) for item in {i for a in members for i in a.covers})


def cut(members, demand):
    ids = {agent.id for agent in members}
    return sum(w for agent in members for to, w in agent.links.items() if to not in ids)


def facility(members, demand):
    return sum(
        t.weight * max([0, *(1 - distance(a, t) / demand.radius for a in members)])
        for t in demand.targets
    )


def weighted_items(rng, items, places):
    return Demand(weights={item: rng.choice([0, 0.5, 1.5]) for item in items[::5]})


def targets(rng, items, places):
    return Demand(targets=[Target(**place, weight=rng.random()) for place in places], radius=2)


MARKETS = {
    "additive": Recipe(lambda members, _: sum(agent.value for agent in members)),
    "coverage": Recipe(coverage, weighted_items),
    "cut": Recipe(cut),
    "facility": Recipe(facility, targets),
    "features": Recipe(lambda members, _: sum(map(sqrt, totals([a.features for a in members])))),
    "xos": Recipe(lambda members, _: max(totals([a.clauses for a in members]), default=0)),
}


def random_market(valuation, count, seed, *, late_giants=False):
    """With `late_giants`, the last third is worth a thousand times what came before."""
    rng, recipe, columns = random.Random(seed), MARKETS[valuation], VALUATIONS[valuation].columns
    items = [f"e{i}" for i in range(3 * count)]
    ids = [f"a{i}" for i in range(count)]
    on_globe = seed % 2

    def amounts(names, scale):
        chosen = rng.sample(names, min(len(names), rng.randint(0, 3)))
        return {name: scale * rng.choice([0.7, 1, 1]) for name in sorted(chosen)}

    def place():
        if on_globe:  # Across the date line.
            return {"lat": 60 + rng.random() / 4, "lon": (359.8 + rng.random() / 2) % 360 - 180}
        return {"x": rng.uniform(0, 28), "y": rng.uniform(0, 28)}

    agents = []
    for index, name in enumerate(ids):
        scale = 1000 if late_giants and index > 2 * count // 3 else 1
        own_items = [f"{name}-{k}" for k in range(200 if scale > 1 else 0)]
        traits = {
            "value": scale * rng.choice([0, 0.3, 1, 1, 1, 1]),
            "covers": (*amounts(items, 1), *own_items),
            "links": amounts(ids, scale),
            **place(),
            "features": amounts(items, scale**2),
            "clauses": amounts(items[:4], scale),
        }
        traits = {column: trait for column, trait in traits.items() if column in columns}
        agents.append(Agent(name, **traits, data=recipe.data(rng, scale)))
    demand = recipe.demand(rng, items, (place() for _ in ids))
    costs = [rng.choice([0, 1, 1]) * rng.randrange(1_000_000) for _ in ids]
    return Market(valuation, agents, costs, demand)


def opening_for(market, mechanism, seed, **terms):
    rate = {"rate": "0.9"} if mechanism == "fixed-rate" else {}
    budget = terms.pop("budget", len(market.agents) // 2)
    return market.opening(budget, mechanism=mechanism, seed=seed, **rate, **terms)


def value_from_scratch(market, members):
    return MARKETS[market.valuation].value(members, market.demand)


def distance(a, b):
    if a.x is not None:
        return hypot(a.x - b.x, a.y - b.y)
    north, east = radians(a.lat - b.lat), radians(a.lon - b.lon)
    haversine = sin(north / 2) ** 2 + cos(radians(a.lat)) * cos(radians(b.lat)) * sin(east / 2) ** 2
    return 2 * 6371.0088 * asin(sqrt(haversine))
