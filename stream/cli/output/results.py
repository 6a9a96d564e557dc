"""The results of a run: the CSV file of decisions, the table or JSON, and the HTML report."""

import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from producers.logs import formula_safe
from stream.cli.output import terminal
from stream.cli.output.files import writing
from stream.events import Decision
from stream.report import Study, Trace
from stream.report.advice import advice
from stream.report.records import record
from stream.report.tables import tabulate

_HEADER = "position,agent,outcome,price,kept,track,reason\n"
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_KEPT = {True: "true", False: "false", None: ""}


class Recorder:
    """Adds each decision to the trace, and to the CSV file in arrival order."""

    def __init__(self, agents: int, file: IO[str] | None) -> None:
        self.trace = Trace(agents)
        self._file = file
        self._written = 0
        self._early: dict[int, Decision] = {}
        """The decisions that came before that of an earlier arrival, by position."""
        if file:
            file.write(_HEADER)

    def add(self, decision: Decision) -> None:
        self.trace.add(decision)
        if self._file:
            self._early[decision.position] = decision
            while ready := self._early.pop(self._written + 1, None):
                self._file.write(_row(ready))
                self._written += 1


def _row(decision: Decision) -> str:
    price = "" if decision.price is None else f"{decision.price:f}"
    return (
        f"{decision.position},{csv_cell(decision.agent)},{decision.outcome},{price},"
        f"{_KEPT[decision.kept]},{decision.track or ''},{csv_cell(decision.reason or '')}\n"
    )


def csv_cell(text: str) -> str:
    """Text as a CSV cell. Unlike `csv` it quotes tabs, at which a spreadsheet may split."""
    text = formula_safe(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


@contextmanager
def recording(agents: int, decisions: Path | None = None) -> Iterator[Recorder]:
    """Yield a `Recorder`. Its CSV file is written only if the block ends without an error."""
    if decisions is None:
        yield Recorder(agents, None)
        return
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as spool:
        yield Recorder(agents, spool)
        spool.seek(0)
        with writing(decisions) as file:
            shutil.copyfileobj(spool, file)


def show_results(studies: Sequence[Study], *, json: bool, report: Path | None) -> None:
    """Print the table or the JSON, say why little was bought, and write the HTML report."""
    trials = [(study, trial) for study in studies for trial in study.trials]
    try:
        if json:
            terminal.show_json(record(studies))
        else:
            terminal.show(tabulate(studies, terminal.width()))
    finally:  # A reader who closes the pipe early still gets the file.
        if report:
            from stream.report.page import render

            page = render(studies)
            with writing(report) as file:
                file.write(page)

    causes: dict[str, list[str]] = {}
    for study, trial in trials:
        if cause := advice(study, trial):
            causes.setdefault(cause, []).append(trial.name)
    for cause, names in causes.items():
        terminal.note(f"{', '.join(names)}: {cause}" if len(trials) > 1 else cause)
    if report:
        terminal.note(f"wrote the report to {report}")
