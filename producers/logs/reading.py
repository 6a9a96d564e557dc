"""Reads a log into a market."""

import csv
import json
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from producers.logs.options import LogOptions
from stream.agents import Agent, Demand, Target
from stream.errors import InputError
from stream.market import Market
from stream.money import parse_cost

_VALUATIONS = {"covers": "coverage", "links": "cut", "features": "features", "clauses": "xos"}
_DEFAULTS = LogOptions()


@dataclass(frozen=True)
class Log:
    market: Market
    notes: list[str]
    warnings: list[str]


def read_log(path: Path | None, options: LogOptions = _DEFAULTS) -> Log:
    """The market in a CSV or JSON Lines log."""
    if path is None:
        raise InputError("name a log")
    rows = _rows(path)
    if not rows:
        raise InputError(f"{path}: the log has no agents")
    inferred = next((name for key, name in _VALUATIONS.items() if key in rows[0]), "additive")
    valuation = options.valuation or ("facility" if options.radius else inferred)
    agents = [_agent(row) for row in rows]
    weights = _rows(options.weights) if options.weights else []
    places = _rows(options.targets) if options.targets else rows
    demand = Demand(
        {row["item"]: float(row["weight"]) for row in weights},
        [Target(**_numbers(row, Target._fields)) for row in places if valuation == "facility"],
        options.radius,
    )
    return Log(Market(valuation, agents, [parse_cost(row["cost"]) for row in rows], demand), [], [])


def _rows(path: Path) -> list[dict[str, Any]]:
    with path.open(encoding="utf-8", newline="") as file:
        if path.suffix == ".jsonl":
            return [json.loads(line, parse_float=Decimal) for line in file]
        return list(csv.DictReader(file))


def _numbers(row: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: float(row[key]) for key in keys if key in row}


def _agent(row: dict[str, Any]) -> Agent:
    traits = _numbers(row, ("value", "lat", "lon", "x", "y"))
    for key in _VALUATIONS.keys() & row.keys():
        cell = row[key]
        if isinstance(cell, str):
            entries = (entry.partition(":") for entry in cell.split("|") if entry)
            cell = {name: weight or 1 for name, _, weight in entries}
        elif isinstance(cell, list):
            cell = dict.fromkeys(cell, 1)
        traits[key] = tuple(cell) if key == "covers" else _numbers(cell, tuple(cell))
    return Agent(str(row["agent"]), **traits)
