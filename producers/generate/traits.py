"""The public side of a generated market: the agents and the demand, for each valuation."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import pi, sqrt
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from producers.generate.distributions import Distribution
from stream import limits
from stream.agents import Agent, Demand, Target

Traits: TypeAlias = tuple[list[Agent], Demand]


@dataclass(frozen=True)
class Recipe:
    """The checked arguments of `generate` that shape the agents."""

    random: Generator
    ids: list[str]
    values: Distribution | None
    size: int
    items: int | None

    def draw_values(self, count: int) -> list[float]:
        """Rounded to the six places that keep a log short."""
        if self.values is None:
            return [1.0] * count
        values: list[float] = (
            self.values(self.random, count).clip(0, limits.VALUE).round(6).tolist()
        )
        return values


def names(prefix: str, count: int) -> list[str]:
    """Made once and shared by every list that holds them, which keeps a large market compact."""
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def additive(recipe: Recipe) -> Traits:
    return list(map(Agent, recipe.ids, recipe.draw_values(len(recipe.ids)))), Demand()


def coverage(recipe: Recipe) -> Traits:
    items = names("i", recipe.items or 2 * len(recipe.ids))
    agents = [
        Agent(agent, covers=covers)
        for agent, covers in zip(recipe.ids, _subsets(recipe, items), strict=True)
    ]
    if recipe.values is None:
        return agents, Demand()
    return agents, Demand(weights=dict(zip(items, recipe.draw_values(len(items)), strict=True)))


def cut(recipe: Recipe) -> Traits:
    """An undirected graph. Each round of links is a random matching, so no degree is far out."""
    ids = recipe.ids
    links: list[dict[str, float]] = [{} for _ in ids]
    for _ in range(recipe.size):
        order = recipe.random.permutation(len(ids)).tolist()
        weights = recipe.draw_values(len(ids) // 2)
        for one, other, weight in zip(order[::2], order[1::2], weights, strict=False):
            links[one][ids[other]] = links[other][ids[one]] = weight
    return [Agent(agent, links=own) for agent, own in zip(ids, links, strict=True)], Demand()


def facility(recipe: Recipe) -> Traits:
    """Every agent stands on a target, in a square so wide that a radius of 1 holds `size` more."""
    count = len(recipe.ids)
    side = sqrt(count * pi / recipe.size)
    xs, ys = recipe.random.uniform(0, side, (2, count)).round(4).tolist()
    agents = [Agent(agent, x=x, y=y) for agent, x, y in zip(recipe.ids, xs, ys, strict=True)]
    targets = [
        Target(x=x, y=y, weight=weight)
        for x, y, weight in zip(xs, ys, recipe.draw_values(count), strict=True)
    ]
    return agents, Demand(targets=targets, radius=1.0)


def features(recipe: Recipe) -> Traits:
    lists = _amounts(recipe, names("f", recipe.items or len(recipe.ids) // 2 + 1))
    return [Agent(agent, features=amounts) for agent, amounts in lists], Demand()


def xos(recipe: Recipe) -> Traits:
    lists = _amounts(recipe, names("c", recipe.items or 2 * recipe.size))
    return [Agent(agent, clauses=amounts) for agent, amounts in lists], Demand()


TRAITS: dict[str, Callable[[Recipe], Traits]] = {
    make.__name__: make for make in (additive, coverage, cut, facility, features, xos)
}


def _amounts(recipe: Recipe, keys: list[str]) -> Iterator[tuple[str, dict[str, float]]]:
    subsets = list(_subsets(recipe, keys))
    amounts = iter(recipe.draw_values(sum(map(len, subsets))))
    for agent, subset in zip(recipe.ids, subsets, strict=True):
        yield agent, {key: next(amounts) for key in subset}


def _subsets(recipe: Recipe, keys: list[str]) -> Iterator[tuple[str, ...]]:
    """For each agent, 1 to `2 * size - 1` draws from `keys`, less any repeats."""
    count = len(recipe.ids)
    owners = np.repeat(np.arange(count), recipe.random.integers(1, 2 * recipe.size, count))
    pairs = np.sort(owners * len(keys) + recipe.random.integers(len(keys), size=len(owners)))
    owners, picks = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], len(keys))
    picked = tuple(np.array(keys, dtype=object)[picks].tolist())
    bounds = np.searchsorted(owners, np.arange(count + 1)).tolist()
    return (picked[start:end] for start, end in pairwise(bounds))
