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

PublicSide: TypeAlias = tuple[list[Agent], Demand]


@dataclass(frozen=True)
class Parameters:
    """The checked arguments of `generate` that shape the agents."""

    random: Generator
    ids: list[str]
    values: Distribution | None
    size: int
    items: int | None

    def draw_values(self, count: int) -> list[float]:
        """Values, rounded to the six places that keep a log short."""
        if self.values is None:
            return [1.0] * count
        return list(self.values(self.random, count).clip(0, limits.VALUE).round(6).tolist())


def names(prefix: str, count: int) -> list[str]:
    """Numbered names. Every list shares them, which keeps a large market compact."""
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def additive(given: Parameters) -> PublicSide:
    return list(map(Agent, given.ids, given.draw_values(len(given.ids)))), Demand()


def coverage(given: Parameters) -> PublicSide:
    items = names("i", given.items or 2 * len(given.ids))
    agents = [
        Agent(agent, covers=covers)
        for agent, covers in zip(given.ids, _subsets(given, items), strict=True)
    ]
    if given.values is None:
        return agents, Demand()
    return agents, Demand(weights=dict(zip(items, given.draw_values(len(items)), strict=True)))


def cut(given: Parameters) -> PublicSide:
    """An undirected graph. Each round of links is a random matching, so no degree is far out."""
    ids = given.ids
    links: list[dict[str, float]] = [{} for _ in ids]
    for _ in range(given.size):
        order = given.random.permutation(len(ids)).tolist()
        weights = given.draw_values(len(ids) // 2)
        for one, other, weight in zip(order[::2], order[1::2], weights, strict=False):
            links[one][ids[other]] = links[other][ids[one]] = weight
    return [Agent(agent, links=own) for agent, own in zip(ids, links, strict=True)], Demand()


def facility(given: Parameters) -> PublicSide:
    """Every agent stands on a target, in a square so wide that a radius of 1 holds `size` more."""
    count = len(given.ids)
    side = sqrt(count * pi / given.size)
    xs, ys = given.random.uniform(0, side, (2, count)).round(4).tolist()
    agents = [Agent(agent, x=x, y=y) for agent, x, y in zip(given.ids, xs, ys, strict=True)]
    targets = [
        Target(x=x, y=y, weight=weight)
        for x, y, weight in zip(xs, ys, given.draw_values(count), strict=True)
    ]
    return agents, Demand(targets=targets, radius=1.0)


def features(given: Parameters) -> PublicSide:
    lists = _amounts(given, names("f", given.items or len(given.ids) // 2 + 1))
    return [Agent(agent, features=amounts) for agent, amounts in lists], Demand()


def xos(given: Parameters) -> PublicSide:
    lists = _amounts(given, names("c", given.items or 2 * given.size))
    return [Agent(agent, clauses=amounts) for agent, amounts in lists], Demand()


GENERATORS: dict[str, Callable[[Parameters], PublicSide]] = {
    make.__name__: make for make in (additive, coverage, cut, facility, features, xos)
}


def _amounts(given: Parameters, keys: list[str]) -> Iterator[tuple[str, dict[str, float]]]:
    subsets = list(_subsets(given, keys))
    amounts = iter(given.draw_values(sum(map(len, subsets))))
    for agent, subset in zip(given.ids, subsets, strict=True):
        yield agent, {key: next(amounts) for key in subset}


def _subsets(given: Parameters, keys: list[str]) -> Iterator[tuple[str, ...]]:
    """For each agent, 1 to `2 * size - 1` draws from `keys`, less any repeats."""
    count = len(given.ids)
    owners = np.repeat(np.arange(count), given.random.integers(1, 2 * given.size, count))
    pairs = np.sort(owners * len(keys) + given.random.integers(len(keys), size=len(owners)))
    owners, picks = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], len(keys))
    picked = tuple(np.array(keys, dtype=object)[picks].tolist())
    bounds = np.searchsorted(owners, np.arange(count + 1)).tolist()
    return (picked[start:end] for start, end in pairwise(bounds))
