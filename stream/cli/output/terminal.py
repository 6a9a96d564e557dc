"""The two streams: results on standard output, and everything else on standard error.

Text that comes through here is never read as Rich markup, and its escape codes are spelled out.
"""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.text import Text

from stream.report.text import plain


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # Rich would exit by itself, with a code of its own.


_out = _Console(soft_wrap=True)
_err = _Console(soft_wrap=True, stderr=True)


def literal(text: object, style: str = "") -> Text:
    """A user's text, safe to put in any Rich table or line."""
    return Text(plain(text), style)


def width() -> int:
    """The width of standard output. A file or a pipe gets at least 80 columns."""
    return _out.width if sys.stdout.isatty() else max(_out.width, 80)


def show(lines: Iterable[Text]) -> None:
    for line in lines:
        _out.print(line)


def say(line: str) -> None:
    _out.print(literal(line))


def show_json(record: Any) -> None:
    sys.stdout.write(json.dumps(record, allow_nan=False) + "\n")


def note(message: object) -> None:
    _err.print(Text.assemble(("note: ", "cyan"), plain(message)))


def warn(message: object) -> None:
    _err.print(Text.assemble(("warning: ", "yellow"), plain(message)))


def diagnostics(notes: Iterable[str], warnings: Iterable[str]) -> None:
    for message in notes:
        note(message)
    for message in warnings:
        warn(message)


def error(message: object) -> None:
    _err.print(Text.assemble(("error: ", "bold red"), plain(message)))


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """Show a progress bar. Yields `advance(steps=1)`, which is cheap enough for every event.

    Without a total it shows only the time taken. It is silent unless standard error is a terminal.
    """
    if not _err.is_interactive:
        yield lambda steps=1: None
        return

    from rich import progress as bars

    counts = [bars.MofNCompleteColumn(), bars.TimeRemainingColumn()] if total else []
    columns = [
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        *(counts or [bars.TimeElapsedColumn()]),
    ]
    with bars.Progress(*columns, console=_err, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(plain(label), total=total)
        pending, stride = 0, (total or 0) // 500

        def advance(steps: int = 1) -> None:
            nonlocal pending
            pending += steps
            if pending > stride:
                bar.advance(task, pending)
                pending = 0

        yield advance
