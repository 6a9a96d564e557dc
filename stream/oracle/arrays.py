"""Names for the arrays that the solver passes around. An agent is its position in them."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

NOBODY: Indices = np.empty(0, dtype=np.intp)


def mask_of(members: Indices, size: int) -> Mask:
    mask = np.zeros(size, dtype=np.bool_)
    mask[members] = True
    return mask


def are_whole(numbers: Floats) -> bool:
    return bool((numbers == np.floor(numbers)).all())
