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
from stream.cli.live import opening_of
from stream.cli.run_options import Json
from stream.events import Decision, Outcome
from stream.kafka.history import Standing, read_outputs
from stream.kafka.settings import Topic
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
            standing = Standing(await opening_of(client, auction))
            # Decisions first, so that every offer they settle is read too.
            topics: tuple[Topic, ...] = ("decisions", "offers", "rejects")
            async for event in read_outputs(settings, client.partition(auction), auction, topics):
                standing.take(event)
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
            standing = Standing(await opening_of(client, auction))
            with Live(get_renderable=lambda: _view(standing, recent), transient=True) as live:
                async with aclosing(client.events(auction)) as events:
                    async for event in events:
                        standing.take(event)
                        if isinstance(event, Decision) and event.price is not None:
                            recent.append(_answer(event))
                            if not live.console.is_terminal:
                                terminal.show([recent[-1]])
            return standing

    terminal.show(_lines(run_on_kafka(follow())))


def _record(standing: Standing) -> dict[str, Any]:
    opening, result = standing.opening, standing.result
    return {
        "auction": opening.auction,
        "status": result.status if result else "open",
        "valuation": opening.valuation,
        "mechanism": result.mechanism
        if result
        else opening.mechanism or read_rules(opening).mechanism_name,
        "budget": format_money(parse_money(opening.budget)),
        "spent": format_money(standing.spent),
        "held": format_money(standing.held),
        "value": standing.value,
        "agents": opening.agents,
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
    facts = {
        "Auction": f"{at['auction']}: {at['status']}; {at['mechanism']} on {at['valuation']}",
        "Agents": f"{at['decided']:,} of {at['agents']:,} decided: {outcomes}",
        "Money": f"{at['spent']} of {at['budget']} spent; "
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
    opening = standing.opening
    bars = Table.grid(padding=(0, 2))
    bars.add_row("Decided", ProgressBar(opening.agents, standing.decided, width=50))
    bars.add_row("Spent", ProgressBar(parse_money(opening.budget), standing.spent, width=50))
    return Group(*_lines(standing), "", bars, "", *recent.copy())
