"""Users' files in and out: logs of agents, weights, targets and edge lists."""

from producers.logs.cells.text import formula_safe
from producers.logs.options import LogOptions
from producers.logs.reading import Log, read_log
from producers.logs.writing import write_log

__all__ = ["Log", "LogOptions", "formula_safe", "read_log", "write_log"]
