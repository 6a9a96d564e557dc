"""`paced`, which is not in the paper: learn what sellers accept, and spend the budget evenly."""

from stream.mechanisms.paced.rounds import Paced

__all__ = ["Paced"]
