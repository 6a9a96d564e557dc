"""Results as people and scripts read them: a table, JSON and an HTML page. Nothing here prints."""

from stream.report.study import Study, Trial
from stream.report.text import plain
from stream.report.trace import Trace

__all__ = ["Study", "Trace", "Trial", "plain"]
