"""`descent open` and `close`: start and end a live auction."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from aiokafka.errors import KafkaError

from producers.client import Client, opening_events
from producers.logs import LogOptions
from producers.logs.diagnostics import Diagnostics as Remarks
from producers.logs.market.demand import read_live_demand
from producers.logs.market.valuation import valuation_from_flags
from stream.cli import terminal
from stream.cli.cluster_flags import AuctionFlags, ClusterFlags, run_on_kafka
from stream.cli.groups import flag_groups
from stream.cli.terms_options import TermsFlags
from stream.errors import DescentError, InputError
from stream.events import Input, Open
from stream.events.inputs import DEFAULT_ANSWER_SECONDS
from stream.kafka.clients.cluster import is_running
from stream.kafka.history.feed import Feed
from stream.kafka.history.lookup import Lookup, look_up
from stream.kafka.settings import KafkaSettings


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
    # A drawn seed is announced only once it is known to be the auction's.
    opening = replace(terms, seed=terms.terms["seed"]).open(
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

    async def send() -> int:
        async with Client(settings) as client:
            seed = await _open(client, events, any_seed=terms.seed is None)
            await warn_without_worker(settings)
            return seed

    seed = run_on_kafka(send())
    if seed != opening.seed:
        terminal.note(f"it was already open on these terms, and keeps its seed {seed}")
    elif terms.seed is None:
        terminal.note(f"drew the seed {seed}; --seed {seed} repeats this run")
    terminal.show(
        [terminal.literal(f"opened {opening.auction} with a budget of {opening.budget:f}")]
    )


@flag_groups
def close(*, name: AuctionFlags, cluster: ClusterFlags) -> None:
    """End a live auction now. Open offers expire, and waiting agents are skipped."""
    auction, settings = name.required(), cluster.settings()

    async def send() -> bool:
        async with Client(settings) as client:
            found = await look_up(feed := client.feed(auction))
            if not found.doubt:  # In doubt it is sent: closing an unknown id changes nothing.
                _require(feed, found)
            await client.close(auction)
            if found.doubt:
                terminal.warn(f"cannot tell whether auction {auction!r} exists: {found.doubt}")
            await warn_without_worker(settings)
            return found.exists

    done = "closed" if run_on_kafka(send()) else "sent a close for"
    terminal.show([terminal.literal(f"{done} {auction}")])


async def find_auction(feed: Feed) -> Lookup:
    """Raise unless the auction exists."""
    return _require(feed, await look_up(feed))


async def refuse_taken_id(client: Client, auction: str) -> None:
    if (await _look_up_id(client, auction)).exists:
        raise _taken(auction)


async def warn_without_worker(settings: KafkaSettings) -> None:
    with suppress(KafkaError):  # Not every user may describe the group.
        if not await is_running(settings, "worker"):
            terminal.warn(
                f"no worker is running for {settings.prefix}.*, "
                "so no event takes effect until `descent worker` starts"
            )


async def _open(client: Client, events: list[Input], *, any_seed: bool) -> int:
    """Send an `open` and its demand parts, and return the seed that the auction runs with."""
    opening, *parts = events
    assert isinstance(opening, Open)

    def seed_of(found: Lookup) -> int:
        if not found.exists:
            return opening.seed
        if found.opening and found.is_repeated_by(opening, any_seed=any_seed):
            return found.opening.seed
        raise _taken(opening.auction)

    # The same terms again are a retry, which may have demand parts still to deliver.
    before = await _look_up_id(client, opening.auction)
    await client.send(opening.model_copy(update={"seed": seed_of(before)}), *parts)
    return seed_of(await _look_up_id(client, opening.auction))  # Another may have come first.


async def _look_up_id(client: Client, auction: str) -> Lookup:
    """Raises rather than call an id free while a part of the input is hidden."""
    feed = client.feed(auction)
    found = await look_up(feed)
    if not found.exists and (hidden := feed.open_transactions.get("input")):
        raise DescentError(
            f"cannot tell whether the auction id {auction!r} is taken: {hidden}. A retry is safe"
        )
    if found.doubt:
        terminal.warn(f"an auction that made no offer may have the id {auction!r}: {found.doubt}")
    return found


def _require(feed: Feed, found: Lookup) -> Lookup:
    auction = feed.auction
    if found.doubt:
        raise DescentError(f"cannot tell whether auction {auction!r} exists: {found.doubt}")
    if not found.exists:
        raise InputError(f"there is no auction {auction!r} in {feed.settings.topic('input')}")
    return found


def _taken(auction: str) -> InputError:
    return InputError(f"the auction id {auction!r} is taken, and an id is never used twice")
