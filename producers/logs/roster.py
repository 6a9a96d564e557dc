"""Reads the rows of a log into agents and their costs."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from producers.logs.cells import is_blank
from producers.logs.costs import Costs
from producers.logs.headers import LOG, Schema
from producers.logs.options import LogOptions
from producers.logs.remarks import Remarks, fault, quoted
from producers.logs.tables import Table, open_table
from producers.logs.traits import find_traits, plug_in_columns
from stream import limits
from stream.agents import Agent
from stream.errors import InputError
from stream.money import Money


class Roster(NamedTuple):
    agents: list[Agent]
    costs: list[Money]
    item_weights: dict[str, float]


def open_log(path: Path, columns: Sequence[str], options: LogOptions, remarks: Remarks) -> Table:
    """`columns` are the valuation's, if it is known by now."""
    chosen = {name: name for name in plug_in_columns(columns)}
    for role in LOG:
        if (name := getattr(options, f"{role}_column", None)) is not None:
            chosen[role] = name
    names = {**dict.fromkeys(chosen, ()), **LOG}
    return open_table(path, Schema("log", names, ["cost"], chosen), options, remarks)


def read_roster(table: Table, columns: Sequence[str]) -> Roster:
    id_column = table.optional("agent")
    costs = Costs(table)
    traits = find_traits(table, columns)
    table.note_columns()
    if id_column is None:
        table.note("there is no id column, so rows are numbered from 1 (see --agent-column)")
    read_id = id_column.ids() if id_column else None

    roster = Roster([], [], traits.item_weights)
    lines: dict[str, int] = {}
    for number, row in enumerate(table.rows(), 1):
        line, cells = row
        if (cost := costs.read(row)) is None:
            continue
        if traits.position and (
            unplaced := [column for column in traits.position if is_blank(cells[column.index])]
        ):
            unplaced[0].leave_out(line, "a blank position")
            continue
        agent = read_id(row) if read_id else str(number)
        if id_column and agent in lines:
            cause = (
                f"the id {quoted(agent)} is repeated from line {lines[agent]}; "
                "each agent needs its own (see --agent-column)"
            )
            raise id_column.fault(line, cause)
        if len(lines) == limits.AGENTS:
            raise fault(table.grid.file, line, None, f"more than {limits.AGENTS:,} agents")
        lines[agent] = line
        fields = {name: read(row) for name, read in traits.readers.items()}
        roster.agents.append(Agent(agent, **fields))
        roster.costs.append(cost)

    if not roster.agents:
        file = table.grid.file
        reasons = [text.removeprefix(f"{file}: ") for text in table.remarks.warnings()]
        raise InputError("; ".join([f"{file}: the log has no agents", *reasons]))
    costs.remark()
    return roster
