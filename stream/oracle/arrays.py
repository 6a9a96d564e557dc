"""Names for the arrays that the solver passes around. An agent is its position in them."""

from math import frexp, isfinite
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from stream.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

NOBODY: Indices = np.empty(0, dtype=np.intp)

_SAFE_EXPONENT = 64


def mask_of(members: Indices, size: int) -> Mask:
    mask = np.zeros(size, dtype=np.bool_)
    mask[members] = True
    return mask


def are_whole(numbers: Floats) -> bool:
    return bool((numbers == np.floor(numbers)).all())


def normalising_exponent(values: Floats) -> int:
    """The power of two that brings the largest value near 1, or 0 if it is of an ordinary size.

    At the ends of a float's range, a value for money rounds to 0 or to infinity. Agents are then
    ranked wrongly, and a bound that rests on their ranking is false.
    """
    largest = float(values.max(initial=0.0))
    if not isfinite(largest * len(values)):
        raise InputError("the agents' values must be finite, and so must their sum")
    exponent = frexp(largest)[1]
    return -exponent if abs(exponent) > _SAFE_EXPONENT else 0
