"""Brackets OPT for an XOS valuation: the best, over its clauses, of one knapsack each."""

from collections.abc import Iterator, Sequence
from math import fsum

import numpy as np

from stream.agents import Agent
from stream.oracle.arrays import Indices, are_whole
from stream.oracle.bracket import Bracket
from stream.oracle.deadline import Deadline
from stream.oracle.knapsack import Knapsack
from stream.oracle.models.coverage import additive_model
from stream.oracle.models.incidence import sum_by, table_of
from stream.oracle.stages import bracket_model


def bracket_xos(agents: Sequence[Agent], knapsack: Knapsack, deadline: Deadline) -> Bracket:
    """Takes the clauses from the highest bound down, and stops at one that cannot win."""
    by_agent = table_of([agent.clauses for agent in agents])
    by_clause = by_agent.transposed()

    def value(members: Indices) -> float:
        _, items, amounts = by_agent.entries(members)
        if not len(items):
            return 0.0
        return fsum(amounts[items == sum_by(items, amounts, by_agent.width).argmax()].tolist())

    bracket = Bracket(value, knapsack, whole=are_whole(by_agent.amounts))
    bounds = sum_by(by_agent.items, by_agent.amounts, by_agent.width)

    def attempt(clause: int, until: Deadline) -> None:
        row = by_clause.row(clause)
        members, model = by_clause.items[row], additive_model(by_clause.amounts[row])
        found = bracket_model(model, knapsack.among(members), until)
        bracket.offer(members[found.members])
        bounds[clause] = min(bounds[clause], found.upper)

    def contenders(until: Deadline) -> Iterator[int]:
        for clause in np.argsort(-bounds).tolist():
            if bracket.settles(bounds[clause]) or until.passed:
                return
            yield clause

    for clause in contenders(deadline.with_grace()):
        attempt(clause, Deadline.after(0))
    # With half the time left each, one hard clause cannot starve the rest. It gets a second turn.
    for share in (0.5, 1.0):
        for clause in contenders(deadline):
            attempt(clause, deadline.part(share))
    bracket.cap(float(bounds.max(initial=0.0)))
    return bracket
