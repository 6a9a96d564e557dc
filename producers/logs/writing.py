"""Writes a market as a log."""

import csv
import json
from pathlib import Path
from typing import Any

from stream.market import Market
from stream.money import format_money
from stream.valuations import VALUATIONS


def write_log(market: Market, path: Path) -> list[str]:
    """Write the log, and return the flags that read it back."""
    first = market.agents[0]
    columns = [c for c in VALUATIONS[market.valuation].columns if getattr(first, c) is not None]
    rows = [
        {"agent": agent.id, "cost": format_money(cost), **{c: getattr(agent, c) for c in columns}}
        for agent, cost in zip(market.agents, market.costs, strict=True)
    ]
    with path.open("w", encoding="utf-8", newline="") as file:
        if path.suffix == ".jsonl":
            file.writelines(json.dumps(row) + "\n" for row in rows)
        else:
            csv.writer(file).writerows([rows[0], *(map(_cell, row.values()) for row in rows)])
    return ["--radius", str(market.demand.radius)] if market.demand.radius else []


def _cell(trait: Any) -> str:
    if isinstance(trait, dict):
        return "|".join(f"{name}:{weight}" for name, weight in trait.items())
    return "|".join(trait) if isinstance(trait, list | tuple) else str(trait)
