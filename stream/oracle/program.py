"""An integer program over some agents, without its budget."""

from typing import NamedTuple

from stream.oracle.arrays import Floats, Indices


class Program(NamedTuple):
    """Maximise `objective @ x` over x in [0, 1], with each row's sum at most its limit.

    The first columns are the agents, and are 0 or 1. The matrix is given entry by entry.
    """

    objective: Floats
    rows: Indices
    columns: Indices
    coefficients: Floats
    limits: Floats
