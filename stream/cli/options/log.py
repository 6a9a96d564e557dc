"""The flags that say where a market comes from, shared by every command that reads a log."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

import typer

from producers.logs import Log, LogOptions, read_log


def _flag(panel: str, metavar: str | None, description: str, *names: str) -> Any:
    return typer.Option(
        *names, metavar=metavar, help=description, rich_help_panel=panel, show_default=False
    )


def _column(holds: str) -> Any:
    return _flag("Columns, when their names are not the usual ones", "NAME", holds)


_MARKET = "Market"
_EDGES = "Edge lists"
_FORM = "File form, when the file does not settle it"

_CHARACTERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_MARKS = {".": "point", "dot": "point", ",": "comma"}


@dataclass(frozen=True)
class LogFlags:
    log: Annotated[
        Path | None,
        typer.Argument(
            help="A row an agent, as CSV, JSON or xlsx, gzipped or not. - is standard input.",
            show_default=False,
        ),
    ] = None

    valuation: Annotated[
        str | None,
        _flag(
            _MARKET,
            "NAME",
            "additive, coverage, cut, facility, features, xos or a plug-in. "
            "Inferred from the columns when absent.",
        ),
    ] = None
    weights: Annotated[
        Path | None, _flag(_MARKET, "FILE", "Coverage: a table of item and weight.")
    ] = None
    targets: Annotated[
        Path | None,
        _flag(_MARKET, "FILE", "Facility: the places to serve. By default, the log's own."),
    ] = None
    radius: Annotated[
        float | None,
        _flag(_MARKET, "DISTANCE", "Facility: how far an agent reaches, in km for lat and lon."),
    ] = None
    strict: Annotated[
        bool, _flag(_MARKET, None, "Stop at a row that would be left out.", "--strict")
    ] = False

    edges: Annotated[
        Path | None,
        _flag(_EDGES, "FILE", "Two nodes a line, for cut or for coverage of neighbours."),
    ] = None
    directed: Annotated[
        bool | None,
        _flag(
            _EDGES,
            None,
            "Whether an edge runs only from its first node. By default, only if the file says so.",
            "--directed/--undirected",
        ),
    ] = None
    costs: Annotated[
        str | None,
        _flag(
            _EDGES,
            "DISTRIBUTION",
            "With no log, draw the costs as generate does, such as uniform:1:10 or "
            "lognormal:10:0.5. By default each node costs 1.",
        ),
    ] = None
    cost_seed: Annotated[int, _flag(_EDGES, "N", "The seed of drawn costs; 0 by default.")] = 0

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

    encoding: Annotated[
        str | None, _flag(_FORM, "NAME", "Of text that is not Unicode, such as cp1251 or gbk.")
    ] = None
    delimiter: Annotated[
        str | None, _flag(_FORM, "CHARACTER", "Between the log's columns: one character, or tab.")
    ] = None
    list_separator: Annotated[
        str | None, _flag(_FORM, "CHARACTER", "Between the entries of a list in one cell.")
    ] = None
    decimal: Annotated[
        str | None, _flag(_FORM, "point|comma", "The decimal mark, which settles 1,200.")
    ] = None
    currency: Annotated[
        str | None, _flag(_FORM, "CODE", "Keep only the costs in this currency, such as USD.")
    ] = None
    sheet: Annotated[str | None, _flag(_FORM, "NAME", "The log's sheet in a workbook.")] = None

    def read(self) -> Log:
        options = {field.name: getattr(self, field.name) for field in fields(LogOptions)}
        for name in ("delimiter", "list_separator"):
            options[name] = _CHARACTERS.get(options[name], options[name])
        options["decimal"] = _MARKS.get(options["decimal"], options["decimal"])
        return read_log(self.log, LogOptions(**options))
