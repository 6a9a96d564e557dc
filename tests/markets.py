"""Small random markets with heavy overlap, and each valuation's definition from scratch."""

import random
from math import asin, cos, hypot, radians, sin, sqrt

from stream.agents import Agent, Demand, Target
from stream.market import Market
from stream.mechanisms import MECHANISMS
from stream.valuations import VALUATIONS

PAIRS = [(m, v) for m in MECHANISMS.built_in for v in VALUATIONS.built_in]


def random_market(valuation, count, seed, *, late_giants=False):
    """With `late_giants`, the last third is worth a thousand times what came before."""
    rng = random.Random(seed)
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
            "additive": {"value": scale * rng.choice([0, 0.3, 1, 1, 1, 1])},
            "coverage": {"covers": (*amounts(items, 1), *own_items)},
            "cut": {"links": amounts(ids, scale)},
            "facility": place(),
            "features": {"features": amounts(items, scale**2)},
            "xos": {"clauses": amounts(items[:4], scale)},
        }
        agents.append(Agent(name, **traits[valuation]))
    demand = Demand()
    if valuation == "coverage":
        demand = Demand(weights={item: rng.choice([0, 0.5, 1.5]) for item in items[::5]})
    elif valuation == "facility":
        demand = Demand(targets=[Target(**place(), weight=rng.random()) for _ in ids], radius=2)
    costs = [rng.choice([0, 1, 1]) * rng.randrange(1_000_000) for _ in ids]
    return Market(valuation, agents, costs, demand)


def opening_for(market, mechanism, seed, **terms):
    rate = {"rate": "0.9"} if mechanism == "fixed-rate" else {}
    budget = terms.pop("budget", len(market.agents) // 2)
    return market.opening(budget, mechanism=mechanism, seed=seed, **rate, **terms)


def value_from_scratch(market, members):
    demand, ids = market.demand, {agent.id for agent in members}
    match market.valuation:
        case "additive":
            return sum(agent.value for agent in members)
        case "coverage":
            return sum(demand.weights.get(i, 1) for i in {i for a in members for i in a.covers})
        case "cut":
            return sum(w for agent in members for to, w in agent.links.items() if to not in ids)
        case "features":
            names = {name for agent in members for name in agent.features}
            return sum(sqrt(sum(a.features.get(name, 0) for a in members)) for name in names)
        case "xos":
            names = {name for agent in members for name in agent.clauses}
            return max((sum(a.clauses.get(name, 0) for a in members) for name in names), default=0)
        case "facility":
            return sum(
                t.weight * max([0, *(1 - distance(a, t) / demand.radius for a in members)])
                for t in demand.targets
            )


def distance(a, b):
    if a.x is not None:
        return hypot(a.x - b.x, a.y - b.y)
    north, east = radians(a.lat - b.lat), radians(a.lon - b.lon)
    haversine = sin(north / 2) ** 2 + cos(radians(a.lat)) * cos(radians(b.lat)) * sin(east / 2) ** 2
    return 2 * 6371.0088 * asin(sqrt(haversine))
