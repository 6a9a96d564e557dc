"""The interface between a valuation's structure and the methods that search and bound it."""

from typing import NamedTuple, Protocol, Self

from stream.oracle.arrays import Floats, Indices, Mask
from stream.oracle.models.incidence import Entries, Incidence


class Program(NamedTuple):
    """An integer program over some agents, without its budget.

    It maximises `objective @ x` over x in [0, 1], with each row's sum at most its limit.
    The first columns are the agents, and are 0 or 1. The matrix is given entry by entry.
    """

    objective: Floats
    rows: Indices
    columns: Indices
    coefficients: Floats
    limits: Floats


class GrowingSet(Protocol):
    """A set of agents that gives marginals, as a valuation does, but names agents by position."""

    def marginal(self, agent: int) -> float: ...

    def add(self, agent: int) -> None: ...


class Model(Protocol):
    """A submodular valuation in which agents affect each other only through shared items.

    Each item has a *level*, from 0 to its cap: the worth that a bound grants it for nothing. An
    agent's *profit* is what it can bring above the levels. For any levels and every set S,

        value(S) <= sum(levels) + sum(profits(levels)[S])

    so a knapsack over the profits bounds OPT. None of this needs monotonicity.
    """

    table: Incidence
    caps: Floats
    whole: bool
    """Every set is worth a whole number."""

    def value(self, members: Indices) -> float: ...

    def changes(self, inside: Mask) -> Floats:
        """For each agent, the value of the set with it less the value of the set without it."""

    def growing_set(self, members: Indices) -> GrowingSet: ...

    def among(self, agents: Indices) -> Self:
        """The same valuation, with only these agents for hire."""

    def scaled(self, exponent: int) -> Self:
        """The same valuation, with every set worth `2**exponent` times as much."""

    def levels_at(self, members: Indices) -> Floats:
        """The levels that suit a market in which this set is the best."""

    def profits(self, levels: Floats) -> Floats: ...

    def claims(self, levels: Floats, entries: Entries) -> Floats:
        """How fast each entry's profit falls as the level of its item rises."""

    def program(self, free: Indices, hired: Indices) -> Program | None:
        """The most that agents of `free` can add to `hired`, if that is an integer program."""
