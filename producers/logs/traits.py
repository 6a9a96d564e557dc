"""Reads the columns that a valuation asks for into the fields of an agent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from producers.logs.amounts import Amounts, coordinates
from producers.logs.cells import Cell, Row, typed_text
from producers.logs.headers import POSITIONS
from producers.logs.lists import Lists, check_fits_record
from producers.logs.remarks import quoted
from producers.logs.tables import Column, Reader, Table
from stream import limits
from stream.agents import Agent
from stream.errors import InputError


@dataclass
class Traits:
    readers: dict[str, Reader[Any]] = field(default_factory=dict)
    """By the name of the agent's field."""
    position: Sequence[Column] = ()
    item_weights: dict[str, float] = field(default_factory=dict)
    """Fills up as the rows are read."""


def plug_in_columns(columns: Sequence[str]) -> list[str]:
    """Those of a valuation's columns that go in `Agent.data`."""
    return [name for name in columns if name in ("id", "data") or name not in Agent._fields]


def find_traits(table: Table, columns: Sequence[str]) -> Traits:
    traits = Traits()
    if "value" in columns:
        if column := table.optional("value"):
            traits.readers["value"] = column.reader(Amounts(column).weight)
        else:
            table.note("there is no value column, so each agent is worth 1 (see --value-column)")
    for role in ("covers", "links", "features", "clauses"):
        if role in columns:
            column = table.column(role)
            lists = Lists(column)
            traits.readers[role] = column.reader(lists.items if role == "covers" else lists.amounts)
            if role == "covers":
                traits.item_weights = lists.item_weights
    if axes := [role for role in POSITIONS if role in columns]:
        position = find_position(table, axes)
        traits.position = list(position.values())
        traits.readers |= {role: coordinates(role, column) for role, column in position.items()}
    if names := plug_in_columns(columns):
        traits.readers["data"] = _data_reader(table, names)
    return traits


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
            raise table.header_fault(
                f"the valuation asks for {quoted(column.name)}, but costs are private"
            )
        readers[name] = column.reader(_json_value if is_json else lambda c: typed_text(str(c)))

    def read(row: Row) -> dict[str, Any]:
        data = {name: cell for name in names if (cell := readers[name](row)) is not None}
        try:
            check_fits_record(data)
        except UnicodeEncodeError:
            raise column.fault(row[0], "the text is not valid Unicode") from None
        except InputError as error:
            raise column.fault(row[0], error) from None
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
