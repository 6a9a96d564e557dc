"""The Lagrangian bound on OPT, from a level for each item, and the search for the best levels."""

from typing import NamedTuple

import numpy as np

from stream.oracle.arrays import Floats, Indices
from stream.oracle.bracket import Bracket
from stream.oracle.deadline import Deadline
from stream.oracle.knapsack import Knapsack, Packing
from stream.oracle.models.incidence import sum_by
from stream.oracle.models.protocol import Model

_LEAST_STEPS, _MOST_STEPS = 60, 500
_FIRST_STEP_SIZE, _LAST_STEP_SIZE = 0.3, 0.002
"""As shares of an item's cap."""
_MEMORY = 0.9
"""The weight of the past in a running mean."""
_DAMPING = 0.3
"""The weight of the newest gradient beside the momentum, which alone would swing past the best."""
_EPSILON = 0.01


class Relaxation(NamedTuple):
    """The Lagrangian bound at some levels, and the fractional purchase that attains it."""

    bound: float
    levels: Floats
    profits: Floats
    packing: Packing

    def surplus(self, knapsack: Knapsack) -> Floats:
        """Each agent's profit above the going price of its cost.

        A set that hires an agent whose surplus is negative, or leaves out one whose surplus is
        positive, is worth less than the bound by at least the size of that surplus.
        """
        return self.profits - self.packing.price * knapsack.costs


def relax(model: Model, knapsack: Knapsack, levels: Floats) -> Relaxation:
    profits = model.profits(levels)
    packing = knapsack.pack(profits)
    return Relaxation(float(levels.sum()) + packing.bound, levels, profits, packing)


def first_relaxation(model: Model, knapsack: Knapsack, members: Indices) -> Relaxation:
    """The best of a few guesses: a good set's levels, none, half of every cap, and every cap."""
    best = relax(model, knapsack, model.levels_at(members))
    for share in (0.0, 0.5, 1.0) if model.table.width else ():
        guess = relax(model, knapsack, model.caps * share)
        best = guess if guess.bound < best.bound else best
    return best


def tighten(
    model: Model, knapsack: Knapsack, start: Relaxation, bracket: Bracket, deadline: Deadline
) -> tuple[Relaxation, Floats]:
    """Raise the level of an item that the packing claims more than once, and lower the others.

    This is subgradient descent with momentum, and with each item's step scaled by the recent size
    of its own gradient, as in Adam. Every step's bound is valid, so it can stop anywhere.

    Returns the best relaxation, and how often each agent was bought of late, from 0 to 1. Those
    shares approach a best fractional set.
    """
    best = current = start
    shares = np.zeros(knapsack.size)
    momentum, mean_square = np.zeros(model.table.width), np.ones(model.table.width)
    steps = min(_MOST_STEPS, _LEAST_STEPS + knapsack.size) if model.table.width else 1
    for step, progress in enumerate(deadline.paced(steps), start=1):
        packing = current.packing
        bought = np.concatenate([packing.whole, packing.split])
        fractions = np.ones(len(bought))
        fractions[len(packing.whole) :] = packing.fraction
        weight = max(1 / step, min(1 - _MEMORY, 6 / step))
        shares *= 1 - weight
        shares[bought] += weight * fractions

        entries = model.table.entries(bought)
        claims = model.claims(current.levels, entries) * fractions[entries.rows]
        gradient = sum_by(entries.items, claims, model.table.width) - 1
        momentum += (1 - _MEMORY) * (gradient - momentum)
        mean_square += (1 - _MEMORY) * (gradient * gradient - mean_square)
        step_size = _FIRST_STEP_SIZE * (_LAST_STEP_SIZE / _FIRST_STEP_SIZE) ** progress
        move = step_size * (momentum + _DAMPING * gradient) / np.sqrt(mean_square + _EPSILON)
        levels = np.minimum(np.maximum(current.levels + move * model.caps, 0.0), model.caps)

        current = relax(model, knapsack, levels)
        if current.bound < best.bound:
            best = current
            bracket.cap(best.bound)
            if bracket.closed:
                break
    return best, shares
