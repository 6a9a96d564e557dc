"""Reads the buyer's side of a market: the weights of items, and the places to serve."""

from collections.abc import Sequence
from pathlib import Path

from producers.logs.columns.numbers import coordinate_parser, weight_parser
from producers.logs.diagnostics import Diagnostics, quoted
from producers.logs.formats.grid import POSITIONS, Schema
from producers.logs.formats.tables import Column, Table, open_table
from producers.logs.market.agents import PricedAgents, find_position
from producers.logs.options import LogOptions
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


def read_demand(
    valuation: str, priced: PricedAgents, options: LogOptions, diagnostics: Diagnostics
) -> Demand:
    weights = priced.item_weights
    if weights:
        item, weight = next(iter(weights.items()))
        diagnostics.note(
            f"the log gives {counted(len(weights), 'item')} a weight: "
            f"{quoted(item)} weighs {weight:g}"
        )
    if options.weights is not None:
        weights = weights | _read_weights(options.weights, weights, options, diagnostics)
        if missing := {item for agent in priced.agents for item in agent.covers} - weights.keys():
            diagnostics.warn(
                f"{options.weights}: it lacks {counted(len(missing), 'item')} of the log, "
                f"such as {quoted(min(missing))}; each weighs 1"
            )

    targets: Sequence[Target] = ()
    if options.targets is not None:
        targets = _read_targets(options.targets, priced.agents[0], options, diagnostics)
    elif valuation == "facility":
        targets = own_positions(priced.agents)
        diagnostics.note(
            "the targets are the agents' own positions, each of weight 1 (see --targets)"
        )
    return Demand(weights, targets, options.radius)


def read_live_demand(options: LogOptions, diagnostics: Diagnostics) -> Demand:
    """The demand of a live auction, which has no log to check it against."""
    weights = _read_weights(options.weights, {}, options, diagnostics) if options.weights else {}
    targets = _read_targets(options.targets, None, options, diagnostics) if options.targets else []
    return Demand(weights, targets, options.radius)


def own_positions(agents: Sequence[Agent]) -> list[Target]:
    return [Target(agent.lat, agent.lon, agent.x, agent.y) for agent in agents]


def _read_weights(
    path: Path, in_log: dict[str, float], options: LogOptions, diagnostics: Diagnostics
) -> dict[str, float]:
    table = open_table(path, _WEIGHTS, options, diagnostics)
    weight_column = table.column("weight")
    parsers = {
        "item": _item_column(table, weight_column).ids(),
        "weight": weight_parser(weight_column),
    }
    table.note_columns()
    weights: dict[str, float] = {}
    for line, name, weight in table.rows(parsers):
        item = name.lower() if options.ignore_case else name
        for other, place in (
            (weights.get(item), "on an earlier line"),
            (in_log.get(item), "in the log"),
        ):
            if other is not None and other != weight:
                cause = f"{quoted(item)} weighs {weight:g} here but {other:g} {place}"
                raise weight_column.error_at(line, cause)
        weights[item] = weight
    if not weights:
        raise InputError(f"{table.grid.file}: there are no weights under the header")
    return weights


def _item_column(table: Table, weights: Column) -> Column:
    """The column of items. The only column beside the weights is that, whatever its name."""
    others = [at for at, name in enumerate(table.grid.header) if name and at != weights.index]
    return table.use("item", others[0]) if len(others) == 1 else table.column("item")


def _read_targets(
    path: Path, agent: Agent | None, options: LogOptions, diagnostics: Diagnostics
) -> list[Target]:
    """Reads the targets, on the same axes as the agent if there is one."""
    table = open_table(path, _TARGETS, options, diagnostics)
    axes = [role for role in POSITIONS if getattr(agent, role, None) is not None] or list(POSITIONS)
    parsers = {role: coordinate_parser(role, at) for role, at in find_position(table, axes).items()}
    if column := table.optional("weight"):
        parsers["weight"] = weight_parser(column)
    table.note_columns()
    if column is None:
        table.note("there is no weight column, so each target weighs 1")
    targets = [Target(**dict(zip(parsers, row, strict=True))) for _, *row in table.rows(parsers)]
    if not targets:
        raise InputError(f"{table.grid.file}: there are no targets under the header")
    return targets
