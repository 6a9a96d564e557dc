"""The flags that say where a market comes from, shared by every command that reads a log."""

from contextlib import nullcontext
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from producers.logs import Log, LogOptions, read_log
from producers.logs.formats.files import STANDARD_STREAM
from stream.cli.options.flags import flag
from stream.cli.output import terminal

_market = partial(flag, panel="Market")
_rows = partial(flag, panel="Rows")
_edges = partial(flag, panel="Edge lists")
_column = partial(flag, "NAME", panel="Columns, when their names are not the usual ones")
_form = partial(flag, panel="File form, when the file does not settle it")


@dataclass(frozen=True)
class LogFlags:
    log: Annotated[
        Path | None,
        typer.Argument(
            help="A row an agent, as CSV, JSON, Parquet or xlsx. - is standard input.",
            show_default=False,
        ),
    ] = None

    valuation: Annotated[
        str | None,
        _market(
            "NAME",
            "additive, coverage, cut, facility, features, xos or a plug-in. "
            "Inferred from the columns when absent.",
        ),
    ] = None
    weights: Annotated[Path | None, _market("FILE", "Coverage: a table of item and weight.")] = None
    targets: Annotated[
        Path | None,
        _market("FILE", "Facility: the places to serve. By default, the log's own."),
    ] = None
    radius: Annotated[
        float | None,
        _market("DISTANCE", "Facility: how far an agent reaches, in km for lat and lon."),
    ] = None

    strict: Annotated[bool, _rows(None, "Stop at a row that would be left out.", "--strict")] = (
        False
    )
    skip_bad_rows: Annotated[
        bool, _rows(None, "Leave out rows with an unreadable cell.", "--skip-bad-rows")
    ] = False
    repeats: Annotated[
        str | None, _rows("merge|keep", "Join the rows of one id, or keep each as an agent.")
    ] = None

    edges: Annotated[
        Path | None,
        _edges("FILE", "Two nodes a line, for cut or for coverage of neighbours."),
    ] = None
    directed: Annotated[
        bool | None,
        _edges(
            None,
            "Whether an edge runs only from its first node. By default, only if the file says so.",
            "--directed/--undirected",
        ),
    ] = None
    costs: Annotated[
        str | None,
        _edges(
            "DISTRIBUTION",
            "With no log, draw the costs as generate does, such as uniform:1:10 or "
            "lognormal:10:0.5. By default each node costs 1.",
        ),
    ] = None
    cost_seed: Annotated[int, _edges("N", "The seed of drawn costs; 0 by default.")] = 0

    agent_column: Annotated[str | None, _column("The agent's id.")] = None
    cost_column: Annotated[str | None, _column("The agent's cost.")] = None
    value_column: Annotated[str | None, _column("Additive: the agent's value.")] = None
    covers_column: Annotated[str | None, _column("Coverage: the items covered.")] = None
    links_column: Annotated[str | None, _column("Cut: the agents linked to.")] = None
    features_column: Annotated[str | None, _column("Features: the amount of each.")] = None
    clauses_column: Annotated[str | None, _column("XOS: the amount in each clause.")] = None
    lat_column: Annotated[str | None, _column("Facility: the latitude.")] = None
    lon_column: Annotated[str | None, _column("Facility: the longitude.")] = None
    x_column: Annotated[str | None, _column("Facility: x, on a plane.")] = None
    y_column: Annotated[str | None, _column("Facility: y, on a plane.")] = None
    time_column: Annotated[str | None, _column("When the agent arrived.")] = None

    encoding: Annotated[
        str | None, _form("NAME", "Of text that is not Unicode, such as cp1251 or gbk.")
    ] = None
    delimiter: Annotated[
        str | None, _form("CHARACTER", "Between the log's columns: one character, or tab.")
    ] = None
    list_separator: Annotated[
        str | None, _form("CHARACTER", "Between the entries of a list in one cell.")
    ] = None
    decimal: Annotated[
        str | None, _form("point|comma", "The decimal mark, which settles 1,200.")
    ] = None
    currency: Annotated[
        str | None, _form("CODE", "Keep only the costs in this currency, such as USD.")
    ] = None
    sheet: Annotated[str | None, _form("NAME", "The log's sheet, or its key in a JSON object.")] = (
        None
    )
    no_header: Annotated[
        bool, _form(None, "The first row is data. Name columns by number, from 1.", "--no-header")
    ] = False
    ignore_case: Annotated[
        bool, _form(None, "Items that differ only by case are one.", "--ignore-case")
    ] = False
    date_order: Annotated[
        str | None, _form("dmy|mdy", "Whether 01/02/2026 has its day or its month first.")
    ] = None

    @property
    def title(self) -> str:
        """The file's name, without its folder, since a report gets passed on."""
        path = self.log or self.edges
        return "standard input" if path is None or path == STANDARD_STREAM else path.name

    def read(self, *, times: bool = False, quiet: bool = False) -> Log:
        """Read the log, and unless `quiet`, tell the user how it was read and what was left out.

        With `times` the market has its times, or the log is refused.
        """
        given: dict[str, Any] = vars(self) | {"times": times, "priced": True}
        options = {field.name: given[field.name] for field in fields(LogOptions)}
        # A command that feeds standard input may be using the terminal.
        with nullcontext() if self.log == STANDARD_STREAM else terminal.progress("Reading"):
            log = read_log(self.log, LogOptions(**options))
        if not quiet:
            terminal.diagnostics(log.notes, log.warnings)
        return log
