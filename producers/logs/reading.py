"""Reads a log, and the files that go with it, into a market."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from producers.logs.demand import read_demand
from producers.logs.graphs import graph_roster
from producers.logs.inference import valuation_from_columns, valuation_from_flags
from producers.logs.options import LogOptions
from producers.logs.remarks import Remarks, quoted
from producers.logs.roster import Roster, open_log, read_roster
from producers.logs.sources import STANDARD_STREAM
from stream.errors import InputError
from stream.market import Market
from stream.plurals import counted
from stream.valuations import VALUATIONS

_NO_OPTIONS = LogOptions()


@dataclass(frozen=True)
class Log:
    market: Market
    """Its agents are in the order of the file."""
    notes: list[str]
    """How the files were read."""
    warnings: list[str]
    """What was left out or assumed."""


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes millions of objects and frees few, so hunting for cycles is wasted time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def read_log(path: Path | None, options: LogOptions = _NO_OPTIONS) -> Log:
    """The market in a log. The path is `-` for standard input, or None with `options.edges`.

    Raises `InputError` with the file, line, column and cause.
    """
    valuation = valuation_from_flags(options)
    _check_together(path, valuation, options)
    remarks = Remarks(options.strict)
    if options.edges is not None:
        valuation = valuation or "cut"
        roster = _from_edges(options.edges, path, valuation, options, remarks)
    elif path is not None:
        columns = VALUATIONS[valuation].columns if valuation else ()
        table = open_log(path, columns, options, remarks)
        valuation = valuation or valuation_from_columns(table)
        roster = read_roster(table, VALUATIONS[valuation].columns)
        _warn_of_strangers(table.grid.file, roster, remarks)
    else:
        raise InputError("name a log (- for standard input), or an edge list with --edges")
    if options.valuation is None:
        remarks.note(f"the valuation is {valuation} (see --valuation)")
    demand = read_demand(valuation, roster, options, remarks)
    market = Market(valuation, roster.agents, roster.costs, demand)
    return Log(market, remarks.notes, remarks.warnings())


def _check_together(path: Path | None, valuation: str | None, options: LogOptions) -> None:
    if valuation == "facility" and options.radius is None:
        raise InputError("the facility valuation needs --radius (in km for lat and lon)")
    if options.costs is not None and (path is not None or options.edges is None):
        raise InputError("--costs draws costs for --edges, in place of a log")
    if options.directed is not None and options.edges is None:
        raise InputError("--directed and --undirected are for --edges")
    if [path, options.weights, options.targets, options.edges].count(STANDARD_STREAM) > 1:
        raise InputError("only one file can come from standard input")


def _from_edges(
    edges: Path, log: Path | None, valuation: str, options: LogOptions, remarks: Remarks
) -> Roster:
    columns = VALUATIONS[valuation].columns
    trait = next((name for name in ("links", "covers") if name in columns), None)
    if trait is None:
        raise InputError(f"--edges is for the cut or coverage valuation, not {valuation}")
    if getattr(options, f"{trait}_column") is not None:
        raise InputError(f"--edges and --{trait}-column both give the {trait}; drop one")
    others = [name for name in columns if name != trait]
    priced = read_roster(open_log(log, others, options, remarks), others) if log else None
    return graph_roster(edges, trait, priced, options, remarks)


def _warn_of_strangers(file: str, roster: Roster, remarks: Remarks) -> None:
    """A link to an unknown id is valid, but is more often a slip than not."""
    strangers = {other for agent in roster.agents for other in agent.links}
    strangers.difference_update(agent.id for agent in roster.agents)
    if strangers:
        remarks.warn(
            f"{file}: links lead to {counted(len(strangers), 'id')} with no row, such as "
            f"{quoted(min(strangers))}; they count as agents that are never hired"
        )
