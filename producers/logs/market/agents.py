"""Reads the rows of a log into agents and their costs."""

import math
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from producers.logs.cells.text import Cell, is_blank, typed_text
from producers.logs.columns.lists import ListReader, check_fits_record
from producers.logs.columns.numbers import CostReader, NumberReader, coordinates
from producers.logs.diagnostics import Diagnostics, error_at, quoted
from producers.logs.formats.grid import LOG, POSITIONS, Row, Schema
from producers.logs.formats.tables import Column, Reader, Table, open_table
from producers.logs.options import LogOptions
from stream import limits
from stream.agents import Agent
from stream.errors import InputError
from stream.money import Money


class PricedAgents(NamedTuple):
    """The agents of a log, their costs, and the weights that their lists gave to items."""

    agents: list[Agent]
    costs: list[Money]
    item_weights: dict[str, float]


def open_log(
    path: Path, columns: Sequence[str], options: LogOptions, diagnostics: Diagnostics
) -> Table:
    """Opens a log as a table. `columns` are the valuation's, if it is known by now."""
    chosen = {name: name for name in plug_in_columns(columns)}
    for role in LOG:
        if (name := getattr(options, f"{role}_column", None)) is not None:
            chosen[role] = name
    names = {**dict.fromkeys(chosen, ()), **LOG}
    return open_table(path, Schema("log", names, ["cost"], chosen), options, diagnostics)


def read_agents(table: Table, columns: Sequence[str]) -> PricedAgents:
    id_column = table.optional("agent")
    costs = CostReader(table)
    priced = PricedAgents([], [], {})
    readers = _field_readers(table, columns, priced.item_weights)
    position = [table.used[axis] for axis in readers if axis in POSITIONS]
    table.note_columns()
    if id_column is None:
        table.note("there is no id column, so rows are numbered from 1 (see --agent-column)")
    read_id = id_column.ids() if id_column else None

    lines: dict[str, int] = {}
    for number, row in enumerate(table.rows(), 1):
        line, cells = row
        if (cost := costs.read(row)) is None:
            continue
        if unplaced := [column for column in position if is_blank(cells[column.index])]:
            unplaced[0].leave_out(line, "a blank position")
            continue
        agent = read_id(row) if read_id else str(number)
        if id_column and agent in lines:
            cause = (
                f"the id {quoted(agent)} is repeated from line {lines[agent]}; "
                "each agent needs its own (see --agent-column)"
            )
            raise id_column.error_at(line, cause)
        if len(lines) == limits.AGENTS:
            raise error_at(table.grid.file, line, None, f"more than {limits.AGENTS:,} agents")
        lines[agent] = line
        priced.agents.append(Agent(agent, **{name: read(row) for name, read in readers.items()}))
        priced.costs.append(cost)

    if not priced.agents:
        file = table.grid.file
        reasons = [text.removeprefix(f"{file}: ") for text in table.diagnostics.warnings()]
        raise InputError("; ".join([f"{file}: the log has no agents", *reasons]))
    costs.report()
    return priced


def plug_in_columns(columns: Sequence[str]) -> list[str]:
    """Those of a valuation's columns that go in `Agent.data`."""
    return [name for name in columns if name in ("id", "data") or name not in Agent._fields]


def _field_readers(
    table: Table, columns: Sequence[str], weights: dict[str, float]
) -> dict[str, Reader[Any]]:
    """A reader for each field of `Agent` that the valuation asks for."""
    readers: dict[str, Reader[Any]] = {}
    if "value" in columns:
        if column := table.optional("value"):
            readers["value"] = column.reader(NumberReader(column).weight)
        else:
            table.note("there is no value column, so each agent is worth 1 (see --value-column)")
    for role in ("covers", "links", "features", "clauses"):
        if role in columns:
            column = table.column(role)
            lists = ListReader(column, weights)
            readers[role] = column.reader(lists.items if role == "covers" else lists.amounts)
    if axes := [role for role in POSITIONS if role in columns]:
        position = find_position(table, axes)
        readers |= {role: coordinates(role, column) for role, column in position.items()}
    if names := plug_in_columns(columns):
        readers["data"] = _data_reader(table, names)
    return readers


def find_position(table: Table, axes: Sequence[str]) -> dict[str, Column]:
    """Where either pair of axes will do, the pair that the user named or that the file has."""
    if len(axes) == len(POSITIONS):
        axes = max(
            [("lat", "lon"), ("x", "y")],
            key=lambda pair: (
                any(role in table.schema.chosen for role in pair),
                sum(map(table.has, pair)),
            ),
        )
    return {role: table.column(role) for role in axes}


def _data_reader(table: Table, names: Sequence[str]) -> Reader[dict[str, Any]]:
    is_json = table.grid.form == "json"
    readers = {}
    for name in names:
        column = table.column(name)
        if name in ("cost", "reserve") or column.index == table.column("cost").index:
            raise table.header_error(
                f"the valuation asks for {quoted(column.name)}, but costs are private"
            )
        readers[name] = column.reader(_json_value if is_json else lambda c: typed_text(str(c)))

    def read(row: Row) -> dict[str, Any]:
        data = {name: cell for name in names if (cell := readers[name](row)) is not None}
        try:
            check_fits_record(data)
        except UnicodeEncodeError:
            raise column.error_at(row[0], "the text is not valid Unicode") from None
        except InputError as error:
            raise column.error_at(row[0], error) from None
        return data

    return read


def _json_value(cell: Cell, depth: int = 2) -> Any:
    """The cell as an event would carry it, where `data` itself is the first level."""
    if isinstance(cell, Decimal):
        if not math.isfinite(cell):
            raise InputError(f"{quoted(cell)} is not a finite number")
        return float(cell)
    if not isinstance(cell, list | dict):
        return cell
    if depth > limits.NESTING:
        raise InputError(f"it is nested more than {limits.NESTING - 1} deep")
    if len(cell) > limits.LIST_LENGTH:
        raise InputError(f"{len(cell):,} entries are above the limit of {limits.LIST_LENGTH:,}")
    if isinstance(cell, list):
        return [_json_value(entry, depth + 1) for entry in cell]
    return {key: _json_value(entry, depth + 1) for key, entry in cell.items()}
