"""`paced`: learn what sellers accept, and spend the budget evenly on the best value for money."""

from stream.mechanisms.paced.rounds import Paced

__all__ = ["Paced"]
