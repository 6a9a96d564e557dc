"""Many runs of one market: their means, and the best fixed rate to hold them against."""

from stream.experiments.hindsight import best_fixed_rate
from stream.experiments.repeats import repeat, repeat_each
from stream.experiments.summary import Summary, Waits, summarise

__all__ = ["Summary", "Waits", "best_fixed_rate", "repeat", "repeat_each", "summarise"]
