"""The model of `cut`, as a coverage of pairs.

A link of weight w from a to b is worth w when a is a member and b is not. That is w if either of
them is a member, less w if b is. So each linked pair is an item that both its ends cover, and each
agent has a worth of its own: its links to outsiders, less the links into it.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain, repeat

import numpy as np
from scipy.sparse import csr_array

from stream.agents import Agent
from stream.oracle.arrays import Floats, Mask
from stream.oracle.models.coverage import CoverageModel
from stream.oracle.models.incidence import Incidence, sum_by

_OUTSIDER = -1


class CutModel(CoverageModel):
    """A coverage with at most two agents an item, so x is worth `alone @ x - x @ links @ x / 2`."""

    @cached_property
    def alone(self) -> Floats:
        return self.table.dot(self.caps) + self.own

    @cached_property
    def links(self) -> csr_array:
        """The weight between each two agents, both ways together."""
        by_pair = self.table.transposed()
        pairs = np.flatnonzero(by_pair.lengths == 2)
        ends = by_pair.entries(pairs).items.reshape(-1, 2)
        weights = np.repeat(self.caps[pairs], 2)
        size = len(self.own)
        return csr_array((weights, (ends.ravel(), ends[:, ::-1].ravel())), shape=(size, size))

    def changes(self, inside: Mask) -> Floats:
        changes: Floats = self.alone - self.links @ inside.astype(np.float64)
        return changes


def cut_model(agents: Sequence[Agent]) -> CutModel:
    """The cut among `agents`. Anyone else who is linked to is an outsider, and never a member."""
    size = len(agents)
    positions = {agent.id: position for position, agent in enumerate(agents)}
    links = [agent.links for agent in agents]
    tails = np.repeat(np.arange(size), np.fromiter(map(len, links), np.intp, size))
    heads = np.fromiter(map(positions.get, chain.from_iterable(links), repeat(_OUTSIDER)), np.intp)
    weights = np.fromiter(chain.from_iterable(each.values() for each in links), np.float64)
    del positions

    outward = heads == _OUTSIDER
    own = sum_by(tails[outward], weights[outward], size)
    inner = ~outward & (heads != tails)
    tails, heads, weights = tails[inner], heads[inner], weights[inner]
    own -= sum_by(heads, weights, size)

    codes = np.minimum(tails, heads) * size + np.maximum(tails, heads)
    pairs, pair_of_link = np.unique(codes, return_inverse=True)
    ends = np.concatenate(np.divmod(pairs, size))
    items = np.argsort(ends, kind="stable") % max(len(pairs), 1)
    table = Incidence(np.bincount(ends, minlength=size), items, np.ones(len(items)), len(pairs))
    return CutModel(table, sum_by(pair_of_link, weights, len(pairs)), own)
