"""`descent open` and `close`: start and end a live auction."""

from pathlib import Path
from typing import Annotated, Any

import typer

from producers.client import Client, opening_events
from producers.logs import LogOptions
from producers.logs.demand import read_live_demand
from producers.logs.inference import valuation_from_flags
from producers.logs.remarks import Remarks
from stream.cli import terminal
from stream.cli.cluster_flags import AuctionFlags, ClusterFlags, run_on_kafka
from stream.cli.groups import flag_groups
from stream.cli.terms_options import TermsFlags
from stream.errors import InputError
from stream.events import Open
from stream.events.inputs import DEFAULT_ANSWER_SECONDS
from stream.kafka.history import find_opening


def _option(metavar: str, text: str, **more: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Auction", **more)


@flag_groups
def open_auction(
    *,
    name: AuctionFlags,
    agents: Annotated[int, _option("N", "How many agents will arrive.")],
    valuation: Annotated[
        str | None,
        _option(
            "NAME", "additive (the default), coverage, cut, facility, features, xos or a plug-in."
        ),
    ] = None,
    answer_seconds: Annotated[
        float, _option("SECONDS", "How long an offer stays open.")
    ] = DEFAULT_ANSWER_SECONDS,
    weights: Annotated[Path | None, _option("FILE", "Coverage: item and weight.")] = None,
    targets: Annotated[Path | None, _option("FILE", "Facility: the places to serve.")] = None,
    radius: Annotated[float | None, _option("DISTANCE", "Facility: an agent's reach.")] = None,
    terms: TermsFlags,
    cluster: ClusterFlags,
) -> None:
    """Open a live auction."""
    settings = cluster.settings()
    files = LogOptions(valuation=valuation, weights=weights, targets=targets, radius=radius)
    opening = terms.open(
        auction=name.required(),
        agents=agents,
        valuation=valuation_from_flags(files) or "additive",
        answer_seconds=answer_seconds,
    )
    remarks = Remarks()
    demand = read_live_demand(files, remarks)
    for note in remarks.notes:
        terminal.note(note)
    for warning in remarks.warnings():
        terminal.warn(warning)
    events = opening_events(opening, demand)

    async def send() -> None:
        async with Client(settings) as client:
            # The same terms again are a retry, which may have demand parts still to deliver.
            await refuse_taken_id(client, opening.auction, unless=events[0])
            await client.send(*events)
            await refuse_taken_id(client, opening.auction, unless=events[0])  # Lost a race?

    run_on_kafka(send())
    terminal.show(
        [terminal.literal(f"opened {opening.auction} with a budget of {opening.budget:f}")]
    )


@flag_groups
def close(*, name: AuctionFlags, cluster: ClusterFlags) -> None:
    """End a live auction now. Open offers expire, and waiting agents are skipped."""
    auction, settings = name.required(), cluster.settings()

    async def send() -> None:
        async with Client(settings) as client:
            await opening_of(client, auction)
            await client.close(auction)

    run_on_kafka(send())
    terminal.show([terminal.literal(f"closed {auction}")])


async def opening_of(client: Client, auction: str) -> Open:
    opening = await find_opening(client.settings, client.partition(auction), auction)
    if opening is None:
        raise InputError(f"there is no auction {auction!r} in {client.settings.topic('input')}")
    return opening


async def refuse_taken_id(client: Client, auction: str, unless: object = None) -> None:
    if await find_opening(client.settings, client.partition(auction), auction) not in (
        None,
        unless,
    ):
        raise InputError(f"the auction id {auction!r} is taken, and an id is never used twice")
