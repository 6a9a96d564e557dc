"""The semidefinite bound on a cut.

When the budget lets half the market in, the linear bound hires half of everyone and counts every
link as cut. This bound does not. Write membership as signs s, with one more sign that stands for
"inside". The value, less the cost at a fixed price, is then a constant plus s'Cs. For any y with
diag(y) - C positive semidefinite, s'Cs <= sum(y).
"""

import numpy as np
from scipy import sparse

from stream.oracle.arrays import Floats
from stream.oracle.deadline import Deadline
from stream.oracle.knapsack import Knapsack
from stream.oracle.models.cut import CutModel

_MOST_AGENTS = 3000
"""The proof factors a dense matrix, and that cannot be interrupted."""
_CUBED_AGENTS_A_SECOND = 2e10
"""A cautious rate for that factoring, so that none is started without the time to end."""
_RANK, _STEPS, _MOMENTUM = 24, 300, 0.8
_MARGINS = (0.001, 0.004, 0.016, 0.064)
"""Added to y until the proof goes through, as shares of each row's weight."""
_FACTORING_ERROR = 1e-8
"""Above size squared times the rounding unit, which is what a Cholesky factoring can overlook."""


def semidefinite_bound(
    model: CutModel, knapsack: Knapsack, price: float, deadline: Deadline
) -> float:
    """A bound at any price of 0 or more. Infinite if the market is too large or time too short."""
    factoring_seconds = knapsack.size**3 / _CUBED_AGENTS_A_SECOND
    if knapsack.size > _MOST_AGENTS or deadline.left <= 2 * factoring_seconds:
        return np.inf
    profits = model.alone - price * knapsack.costs
    degrees = model.links.sum(axis=1)
    constant = price * knapsack.budget + profits.sum() / 2 - degrees.sum() / 8
    linear = sparse.csr_array((profits / 4 - degrees / 8)[:, None])
    form = sparse.block_array([[-model.links / 8, linear], [linear.T, None]], format="csr")
    weights = abs(form).sum(axis=1)
    weights += weights.max() * 1e-12 or 1.0  # No row may weigh nothing.

    guess = _guess_diagonal(form, weights, deadline.part(0.5))
    scale = sparse.diags_array(weights**-0.5)
    slack = (-scale @ form @ scale).toarray()
    for margin in _MARGINS:
        if deadline.left <= factoring_seconds:
            break
        np.fill_diagonal(slack, guess / weights + margin)
        if _is_positive_definite(slack):
            return float(constant + guess.sum() + (margin + _FACTORING_ERROR) * weights.sum())
    return np.inf


def _guess_diagonal(form: sparse.csr_array, weights: Floats, deadline: Deadline) -> Floats:
    """Let each sign be a unit vector and climb to a maximum. Its multipliers are nearly a y."""
    vectors = previous = _unit(np.random.default_rng(0).normal(size=(len(weights), _RANK)))
    for _ in deadline.paced(_STEPS):
        ahead = vectors + _MOMENTUM * (vectors - previous)
        vectors, previous = _unit(ahead + (form @ ahead) / weights[:, None]), vectors
    guess: Floats = ((form @ vectors) * vectors).sum(axis=1)
    return guess


def _unit(vectors: Floats) -> Floats:
    units: Floats = vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-100)
    return units


def _is_positive_definite(matrix: Floats) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True
