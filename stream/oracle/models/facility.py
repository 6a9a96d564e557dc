"""The model of `facility`: each target is worth the most that any one member offers it."""

from collections.abc import Sequence
from math import fsum

import numpy as np

from stream.agents import Agent, Demand
from stream.oracle.arrays import Floats, Indices, Mask, are_whole
from stream.oracle.models.incidence import Entries, Incidence, sum_by
from stream.oracle.models.protocol import Program

_MOST_ENTRIES = 20_000_000
"""Agents times the targets in reach of each. A larger table would take gigabytes to work on."""


class FacilityModel:
    """A `Model` whose caps are the best offers. An agent profits by its offers above the levels."""

    def __init__(self, table: Incidence) -> None:
        self.table = table
        self.caps = self._largest(table.items, table.amounts)
        self.whole = are_whole(table.amounts)

    def value(self, members: Indices) -> float:
        return fsum(self._served(members).tolist())

    def changes(self, inside: Mask) -> Floats:
        members = np.flatnonzero(inside)
        rows, items, offers = entries = self.table.entries(members)
        best, second = self._best_two(entries)
        changes = self.profits(best)
        changes[members] = sum_by(rows, np.maximum(offers - second[items], 0.0), len(members))
        return changes

    def growing_set(self, members: Indices) -> "_Served":
        return _Served(self.table, self._served(members))

    def among(self, agents: Indices) -> "FacilityModel":
        return FacilityModel(self.table.among(agents)[0])

    def scaled(self, exponent: int) -> "FacilityModel":
        return FacilityModel(self.table.scaled(exponent))

    def levels_at(self, members: Indices) -> Floats:
        best, second = self._best_two(self.table.entries(members))
        return (best + second) / 2

    def profits(self, levels: Floats) -> Floats:
        above = self.table.amounts - levels[self.table.items]
        return self.table.row_sums(np.maximum(above, 0.0, out=above))

    def claims(self, levels: Floats, entries: Entries) -> Floats:
        return (entries.amounts >= levels[entries.items]).astype(np.float64)

    def program(self, free: Indices, hired: Indices) -> Program:
        """A column for each offer, at most its agent's. A target takes one offer in all."""
        agents, items, offers = self.table.entries(free)
        gains = offers - self._served(hired)[items]
        agents, items, gains = agents[gains > 0], items[gains > 0], gains[gains > 0]
        targets, target_rows = np.unique(items, return_inverse=True)
        each = np.arange(len(gains))
        return Program(
            objective=np.concatenate([np.zeros(len(free)), gains]),
            rows=np.concatenate([each, each, len(each) + target_rows]),
            columns=np.concatenate([len(free) + each, agents, len(free) + each]),
            coefficients=np.repeat([1.0, -1.0, 1.0], len(each)),
            limits=np.repeat([0.0, 1.0], [len(each), len(targets)]),
        )

    def _served(self, members: Indices) -> Floats:
        _, items, offers = self.table.entries(members)
        return self._largest(items, offers)

    def _best_two(self, entries: Entries) -> tuple[Floats, Floats]:
        _, items, offers = entries
        best = self._largest(items, offers)
        leads = offers == best[items]
        tied = np.bincount(items[leads], minlength=self.table.width) > 1
        return best, np.where(tied, best, self._largest(items, offers * ~leads))

    def _largest(self, items: Indices, offers: Floats) -> Floats:
        largest = np.zeros(self.table.width)
        np.maximum.at(largest, items, offers)
        return largest


class _Served:
    def __init__(self, table: Incidence, served: Floats) -> None:
        self._table = table
        self._served = served

    def marginal(self, agent: int) -> float:
        row = self._table.row(agent)
        above = self._table.amounts[row] - self._served[self._table.items[row]]
        return float(np.maximum(above, 0.0).sum())

    def add(self, agent: int) -> None:
        row = self._table.row(agent)
        np.maximum.at(self._served, self._table.items[row], self._table.amounts[row])


def facility_model(agents: Sequence[Agent], demand: Demand) -> FacilityModel | None:
    """The model, or None if the agents reach too many targets to hold in a table."""
    # The k-d tree is slow to import, and no other valuation needs it.
    from scipy.spatial import KDTree

    from stream.valuations.facility import TargetIndex

    index = TargetIndex(demand)
    assert demand.radius is not None
    targets = index.tree
    places = KDTree(np.reshape([index.locate(agent) for agent in agents], (-1, targets.m)))
    # This is `TargetIndex.reach` for all agents at once. On the globe the trees measure chords,
    # which are shorter than arcs, so a search to the radius misses no target.
    if places.count_neighbors(targets, demand.radius) > _MOST_ENTRIES:
        return None
    pairs = places.sparse_distance_matrix(targets, demand.radius, output_type="ndarray")
    pairs = pairs[np.argsort(pairs["i"], kind="stable")]
    near = pairs["j"].copy()
    offers = index.worth(near, pairs["v"])
    lengths = np.bincount(pairs["i"], minlength=len(agents))
    return FacilityModel(Incidence(lengths, near, offers, len(demand.targets)))
