"""`descent inspect`: how a log is read, before money depends on it."""

from collections import Counter
from collections.abc import Mapping
from itertools import islice
from statistics import median_low
from typing import Any

from stream.cli.options.flags import flag_groups
from stream.cli.options.log import LogFlags
from stream.cli.output import terminal
from stream.market import Market
from stream.money import format_money
from stream.plurals import counted
from stream.report.tables import listing
from stream.valuations import VALUATIONS

_SHOWN = 5
_LISTS = ("covers", "links", "features", "clauses")


@flag_groups
def inspect(*, source: LogFlags) -> None:
    """Show how a log is read: its columns, first agents, costs and items, and what is left out."""
    log = source.read(quiet=True)
    market, costs = log.market, log.market.costs
    least, middle, most, total = (format_money(f(costs)) for f in (min, median_low, max, sum))
    facts = {
        "Log": f"{source.title}: {counted(len(costs), 'agent')}, {market.valuation}",
        "Costs": f"{least} to {most}, median {middle}, {total} in all",
        **_summaries(market),
    }
    terminal.show(listing(facts, terminal.width()))
    sections = {
        "First agents": [_describe(market, at) for at in range(min(_SHOWN, len(costs)))],
        "How it is read": log.notes,
        "Left out or in doubt": log.warnings or ["nothing"],
    }
    for title, lines in sections.items():
        terminal.say("")
        terminal.show([terminal.literal(title, "bold")])
        for line in lines:
            terminal.say(f"  {line}")


def _summaries(market: Market) -> dict[str, str]:
    facts = {}
    for field in VALUATIONS[market.valuation].columns:
        if field == "value":
            values = [agent.value for agent in market.agents]
            facts["Values"] = f"{_shown(min(values))} to {_shown(max(values))}"
        elif field in _LISTS:
            counts = Counter(name for agent in market.agents for name in getattr(agent, field))
            commonest = ", ".join(f"{name!r} ({n:,})" for name, n in counts.most_common(_SHOWN))
            facts[field.capitalize()] = counted(len(counts), "name") + (
                commonest and f", most often {commonest}"
            )
    if market.times:
        facts["Times"] = f"{min(market.times)} to {max(market.times)}"
    return facts


def _describe(market: Market, at: int) -> str:
    agent = market.agents[at]
    fields = {
        name: agent.data.get(name, getattr(agent, name) if name in agent._fields else None)
        for name in VALUATIONS[market.valuation].columns
    }
    parts = [f"{name} {_shown(content)}" for name, content in fields.items() if content is not None]
    if market.times:
        parts.append(f"time {market.times[at]}")
    return f"{agent.id}: " + "; ".join([f"cost {format_money(market.costs[at])}", *parts])


def _shown(content: Any) -> str:
    """A number in full, or the start of a list. Quotes show where each name ends."""
    if isinstance(content, Mapping):
        entries = [f"{name!r}: {_shown(x)}" for name, x in islice(content.items(), _SHOWN)]
    elif isinstance(content, tuple | list):
        entries = list(map(repr, content[:_SHOWN]))
    else:
        return f"{content:.15g}" if isinstance(content, float) else repr(content)
    more = f" and {len(content) - _SHOWN:,} more" if len(content) > _SHOWN else ""
    return (", ".join(entries) or "nothing") + more
