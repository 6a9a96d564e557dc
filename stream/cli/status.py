"""`descent status` and `watch`: where a live auction stands."""

from collections import deque
from contextlib import aclosing
from typing import Any, get_args

from rich.console import Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from producers.client import Client
from stream.auction.rules import read_rules
from stream.cli import terminal
from stream.cli.cluster_flags import AuctionFlags, ClusterFlags, run_on_kafka
from stream.cli.groups import flag_groups
from stream.cli.live import find_auction, warn_without_worker
from stream.cli.run_options import Json
from stream.events import Decision, Open, Outcome, Output
from stream.kafka.outputs import OutputReader
from stream.kafka.standing import Standing
from stream.money import format_money, parse_money
from stream.plurals import counted
from stream.report.figures import number
from stream.report.tables import listing

_RECENT = 8


@flag_groups
def status(*, name: AuctionFlags, json: Json = False, cluster: ClusterFlags) -> None:
    """Show where an auction stands."""
    auction, settings = name.required(), cluster.settings()

    async def read() -> Standing:
        async with Client(settings) as client:
            standing, outputs = await _start_reading(client, auction)
            async for event in outputs.so_far():
                standing.take(event)
            await _warn(client, standing, outputs)
            return standing

    standing = run_on_kafka(read())
    if json:
        terminal.show_json(_record(standing))
    else:
        terminal.show(_lines(standing))


@flag_groups
def watch(*, name: AuctionFlags, cluster: ClusterFlags) -> None:
    """Follow an auction in the terminal until it ends. In a pipe, print each answer."""
    auction, settings = name.required(), cluster.settings()
    recent: deque[Text] = deque(maxlen=_RECENT)

    async def follow() -> Standing:
        async with Client(settings) as client:
            standing, outputs = await _start_reading(client, auction)
            with Live(get_renderable=lambda: _view(standing, recent), transient=True) as live:

                def take(event: Output) -> None:
                    standing.take(event)
                    if isinstance(event, Decision) and event.price is not None:
                        recent.append(_answer(event))
                        if not live.console.is_terminal:
                            terminal.show([recent[-1]])

                async for event in outputs.so_far():
                    take(event)
                await _warn(client, standing, outputs)
                async with aclosing(outputs.until_result()) as events:
                    async for event in events:
                        take(event)
            return standing

    terminal.show(_lines(run_on_kafka(follow())))


async def _start_reading(client: Client, auction: str) -> tuple[Standing, OutputReader]:
    feed = client.feed(auction)
    found = await find_auction(feed)
    return Standing(auction, found.opening), OutputReader(feed, budget=found.budget)


async def _warn(client: Client, standing: Standing, outputs: OutputReader) -> None:
    for doubt in outputs.doubts:
        terminal.warn(f"these totals may be too low: {doubt}")
    if standing.terms is None:
        terminal.warn(
            "the terms are unknown, so the spend is not checked against the budget: retention has "
            "removed the open event, and this user may not read the checkpoints"
        )
    if standing.result is None:
        for blocked in outputs.feed.open_transactions.values():
            terminal.warn(blocked)
    await warn_without_worker(client.settings)


def _record(standing: Standing) -> dict[str, Any]:
    terms, result = standing.terms, standing.result
    mechanism = terms and terms.mechanism
    if isinstance(terms, Open):
        mechanism = mechanism or read_rules(terms).mechanism_name
    return {
        "auction": standing.auction,
        "status": result.status if result else "open",
        "valuation": terms and terms.valuation,
        "mechanism": mechanism,
        "budget": terms and format_money(parse_money(terms.budget)),
        "spent": format_money(standing.spent),
        "held": format_money(standing.held),
        "value": standing.value,
        "agents": terms and terms.agents,
        "decided": standing.decided,
        "offers": standing.offers,
        "open_offers": len(standing.undecided),
        **{outcome: standing.outcomes[outcome] for outcome in get_args(Outcome)},
        "rejects": standing.rejects,
        "note": result.note if result else None,
    }


def _lines(standing: Standing) -> list[Text]:
    at = _record(standing)
    outcomes = ", ".join(f"{at[outcome]:,} {outcome}" for outcome in get_args(Outcome))
    known = standing.terms is not None
    rules = f"; {at['mechanism']} on {at['valuation']}" if known else ""
    of_agents, of_budget = (f" of {at['agents']:,}", f" of {at['budget']}") if known else ("", "")
    facts = {
        "Auction": f"{at['auction']}: {at['status']}{rules}",
        "Agents": f"{at['decided']:,}{of_agents} decided: {outcomes}",
        "Money": f"{at['spent']}{of_budget} spent; "
        f"{at['held']} held by {counted(at['open_offers'], 'undecided offer')}",
        "Value": number(at["value"], 7),
    }
    if standing.last_reject:
        facts["Rejects"] = f"{standing.rejects:,}; the last: {standing.last_reject.cause}"
    if at["note"]:
        facts["Note"] = at["note"]
    return list(listing(facts, terminal.width()))


def _answer(decision: Decision) -> Text:
    text = f"{decision.position:>8,}  {decision.outcome:<8}  {decision.price:>14}  {decision.agent}"
    return terminal.literal(text, "green" if decision.outcome == "hired" else "dim")


def _view(standing: Standing, recent: deque[Text]) -> Group:
    bars = Table.grid(padding=(0, 2))
    if terms := standing.terms:
        bars.add_row("Decided", ProgressBar(terms.agents, standing.decided, width=50))
        bars.add_row("Spent", ProgressBar(parse_money(terms.budget), standing.spent, width=50))
    return Group(*_lines(standing), "", bars, "", *recent.copy())
