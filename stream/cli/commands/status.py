"""`descent status` and `watch`: where a live auction stands."""

from collections import deque
from contextlib import aclosing
from typing import get_args

from rich.console import Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from producers.client import Client
from stream.cli.options.cluster import AuctionFlags, ClusterFlags
from stream.cli.options.flags import flag_groups
from stream.cli.options.run import Json
from stream.cli.output import terminal
from stream.cli.running.event_loop import run_on_kafka
from stream.cli.running.lookup import find_auction, warn_without_worker
from stream.events import Decision, Outcome, Output
from stream.kafka.history.outputs import OutputReader
from stream.kafka.history.totals import Totals
from stream.money import parse_money
from stream.plurals import counted
from stream.report.figures import number
from stream.report.tables import listing
from stream.report.wording import describe_campaign

_RECENT = 8


@flag_groups
def status(*, name: AuctionFlags, json: Json = False, cluster: ClusterFlags) -> None:
    """Show where an auction stands."""
    auction, settings = name.required(), cluster.settings()

    async def read() -> Totals:
        async with Client(settings) as client:
            totals, outputs = await _start_reading(client, auction)
            async for event in outputs.so_far():
                totals.take(event)
            await _warn(client, totals, outputs)
            return totals

    totals = run_on_kafka(read())
    if json:
        terminal.show_json(totals.record())
    else:
        terminal.show(_lines(totals))


@flag_groups
def watch(*, name: AuctionFlags, cluster: ClusterFlags) -> None:
    """Follow an auction in the terminal until it ends. In a pipe, print each answer."""
    auction, settings = name.required(), cluster.settings()
    recent: deque[Text] = deque(maxlen=_RECENT)

    async def follow() -> Totals:
        async with Client(settings) as client:
            totals, outputs = await _start_reading(client, auction)
            with Live(get_renderable=lambda: _view(totals, recent), transient=True) as live:

                def take(event: Output) -> None:
                    totals.take(event)
                    if isinstance(event, Decision) and event.price is not None:
                        recent.append(_answer(event))
                        if not live.console.is_terminal:
                            terminal.show([recent[-1]])

                async for event in outputs.so_far():
                    take(event)
                await _warn(client, totals, outputs)
                async with aclosing(outputs.until_result()) as events:
                    async for event in events:
                        take(event)
            return totals

    terminal.show(_lines(run_on_kafka(follow())))


async def _start_reading(client: Client, auction: str) -> tuple[Totals, OutputReader]:
    feed = client.feed(auction)
    found = await find_auction(feed)
    return Totals(auction, found.terms), OutputReader(feed, budget=found.budget)


async def _warn(client: Client, totals: Totals, outputs: OutputReader) -> None:
    for doubt in outputs.doubts:
        terminal.warn(f"these totals may be too low: {doubt}")
    if totals.terms is None:
        terminal.warn(
            "the terms are unknown, so the spend is not checked against the budget: retention has "
            "removed the open event, and this user may not read the checkpoints"
        )
    if totals.result is None:
        for blocked in outputs.feed.open_transactions.values():
            terminal.warn(blocked)
    await warn_without_worker(client.settings)


def _lines(totals: Totals) -> list[Text]:
    at = totals.record()
    outcomes = ", ".join(f"{at[outcome]:,} {outcome}" for outcome in get_args(Outcome))
    known = totals.terms is not None
    rules = f"; {at['mechanism']} on {at['valuation']}" if known else ""
    of_budget = f" of {at['budget']}" if known else ""
    is_estimate = at["deadline"] and not totals.result
    of_agents = f" of {'about ' * bool(is_estimate)}{at['agents']:,}" if at["agents"] else ""
    facts = {
        "Auction": f"{at['auction']}: {at['status']}{rules}",
        "Agents": f"{at['decided']:,}{of_agents} decided: {outcomes}",
        "Money": f"{at['spent']}{of_budget} spent; "
        f"{at['held']} held by {counted(at['open_offers'], 'undecided offer')}",
        "Value": number(at["value"], 7),
    }
    if campaign := describe_campaign(at):
        facts["Terms"] = campaign
    if totals.last_reject:
        facts["Rejects"] = f"{totals.rejects:,}; the last: {totals.last_reject.cause}"
    if at["note"]:
        facts["Note"] = at["note"]
    return list(listing(facts, terminal.width()))


def _answer(decision: Decision) -> Text:
    text = f"{decision.position:>8,}  {decision.outcome:<8}  {decision.price:>14}  {decision.agent}"
    return terminal.literal(text, "green" if decision.outcome == "hired" else "dim")


def _view(totals: Totals, recent: deque[Text]) -> Group:
    bars = Table.grid(padding=(0, 2))
    if terms := totals.terms:
        if terms.agents:
            bars.add_row("Decided", ProgressBar(terms.agents, totals.decided, width=50))
        bars.add_row("Spent", ProgressBar(parse_money(terms.budget), totals.spent, width=50))
    return Group(*_lines(totals), "", bars, "", *recent.copy())
