"""Reads the buyer's side of a market: the weights of items, and the places to serve."""

from collections.abc import Sequence
from pathlib import Path

from producers.logs.amounts import Amounts, coordinates
from producers.logs.headers import POSITIONS, Schema
from producers.logs.options import LogOptions
from producers.logs.remarks import Remarks, quoted
from producers.logs.roster import Roster
from producers.logs.tables import Column, Table, open_table
from producers.logs.traits import find_position
from stream.agents import Agent, Demand, Target
from stream.errors import InputError
from stream.plurals import counted

_WEIGHT = ["weight", "weights value worth importance priority demand population"]
_WEIGHTS = Schema(
    "weights",
    {"item": ["item", "items skill tag element node", "id", "name"], "weight": _WEIGHT},
    marks=["weight"],
)
_TARGETS = Schema("targets", {**POSITIONS, "weight": _WEIGHT}, marks=["lat", "x"])


def read_demand(valuation: str, roster: Roster, options: LogOptions, remarks: Remarks) -> Demand:
    weights = roster.item_weights
    if weights:
        item, weight = next(iter(weights.items()))
        remarks.note(
            f"the log gives {counted(len(weights), 'item')} a weight: "
            f"{quoted(item)} weighs {weight:g}"
        )
    if options.weights is not None:
        weights = weights | _read_weights(options.weights, weights, options, remarks)
        _warn_of_unweighted(options.weights, roster.agents, weights, remarks)

    targets: Sequence[Target] = ()
    if options.targets is not None:
        targets = _read_targets(options.targets, roster.agents[0], options, remarks)
    elif valuation == "facility":
        targets = own_positions(roster.agents)
        remarks.note("the targets are the agents' own positions, each of weight 1 (see --targets)")
    return Demand(weights, targets, options.radius)


def read_live_demand(options: LogOptions, remarks: Remarks) -> Demand:
    """For an auction whose agents are still to come, so that there is no log to check against."""
    weights = _read_weights(options.weights, {}, options, remarks) if options.weights else {}
    targets = _read_targets(options.targets, None, options, remarks) if options.targets else []
    return Demand(weights, targets, options.radius)


def own_positions(agents: Sequence[Agent]) -> list[Target]:
    return [Target(agent.lat, agent.lon, agent.x, agent.y) for agent in agents]


def _read_weights(
    path: Path, in_log: dict[str, float], options: LogOptions, remarks: Remarks
) -> dict[str, float]:
    table = open_table(path, _WEIGHTS, options, remarks)
    weight_column = table.column("weight")
    read_item = _item_column(table, weight_column).ids()
    read_weight = weight_column.reader(Amounts(weight_column).weight)
    table.note_columns()
    weights: dict[str, float] = {}
    for row in table.rows():
        item, weight = read_item(row), read_weight(row)
        for other, place in (
            (weights.get(item), "on an earlier line"),
            (in_log.get(item), "in the log"),
        ):
            if other is not None and other != weight:
                cause = f"{quoted(item)} weighs {weight:g} here but {other:g} {place}"
                raise weight_column.fault(row[0], cause)
        weights[item] = weight
    if not weights:
        raise InputError(f"{table.grid.file}: there are no weights under the header")
    return weights


def _item_column(table: Table, weights: Column) -> Column:
    """Whatever it is called, the only column beside the weights holds the items."""
    others = [at for at, name in enumerate(table.grid.header) if name and at != weights.index]
    return table.use("item", others[0]) if len(others) == 1 else table.column("item")


def _warn_of_unweighted(
    path: Path, agents: Sequence[Agent], weights: dict[str, float], remarks: Remarks
) -> None:
    if missing := {item for agent in agents for item in agent.covers if item not in weights}:
        remarks.warn(
            f"{path}: it lacks {counted(len(missing), 'item')} of the log, "
            f"such as {quoted(min(missing))}; each weighs 1"
        )


def _read_targets(
    path: Path, agent: Agent | None, options: LogOptions, remarks: Remarks
) -> list[Target]:
    """The targets must be on the same axes as the agents."""
    table = open_table(path, _TARGETS, options, remarks)
    axes = [role for role in POSITIONS if getattr(agent, role, None) is not None] or list(POSITIONS)
    readers = {role: coordinates(role, at) for role, at in find_position(table, axes).items()}
    if column := table.optional("weight"):
        readers["weight"] = column.reader(Amounts(column).weight)
    table.note_columns()
    if column is None:
        table.note("there is no weight column, so each target weighs 1")
    targets = [Target(**{key: read(row) for key, read in readers.items()}) for row in table.rows()]
    if not targets:
        raise InputError(f"{table.grid.file}: there are no targets under the header")
    return targets
