"""`descent open` and `close`: start and end a live auction."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

from producers.client import Client, opening_events
from producers.logs import LogOptions
from producers.logs.diagnostics import Diagnostics
from producers.logs.market.demand import read_live_demand
from producers.logs.market.valuation import valuation_from_flags
from stream.cli.options.cluster import AuctionFlags, ClusterFlags
from stream.cli.options.flags import flag, flag_groups
from stream.cli.options.terms import TermsFlags
from stream.cli.output import terminal
from stream.cli.running.event_loop import run_on_kafka
from stream.cli.running.lookup import id_taken, look_up_id, require_auction, warn_without_worker
from stream.events import Input, Open
from stream.events.inputs import DEFAULT_ANSWER_SECONDS
from stream.kafka.history.lookup import Lookup, look_up

_option = partial(flag, panel="Auction", show_default=True)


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
    diagnostics = Diagnostics()
    demand = read_live_demand(files, diagnostics)
    terminal.diagnostics(diagnostics.notes, diagnostics.warnings())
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
    terminal.say(f"opened {opening.auction} with a budget of {opening.budget:f}")


@flag_groups
def close(*, name: AuctionFlags, cluster: ClusterFlags) -> None:
    """End a live auction now. Open offers expire, and waiting agents are skipped."""
    auction, settings = name.required(), cluster.settings()

    async def send() -> bool:
        async with Client(settings) as client:
            found = await look_up(feed := client.feed(auction))
            if not found.doubt:  # In doubt it is sent: closing an unknown id changes nothing.
                require_auction(feed, found)
            await client.close(auction)
            if found.doubt:
                terminal.warn(f"cannot tell whether auction {auction!r} exists: {found.doubt}")
            await warn_without_worker(settings)
            return found.exists

    done = "closed" if run_on_kafka(send()) else "sent a close for"
    terminal.say(f"{done} {auction}")


async def _open(client: Client, events: list[Input], *, any_seed: bool) -> int:
    """Send an `open` and its demand parts, and return the seed that the auction runs with."""
    opening, *parts = events
    assert isinstance(opening, Open)

    def seed_of(found: Lookup) -> int:
        if not found.exists:
            return opening.seed
        if found.opening and found.is_repeated_by(opening, any_seed=any_seed):
            return found.opening.seed
        raise id_taken(opening.auction)

    # The same terms again are a retry, which may have demand parts still to deliver.
    before = await look_up_id(client, opening.auction)
    await client.send(opening.model_copy(update={"seed": seed_of(before)}), *parts)
    return seed_of(await look_up_id(client, opening.auction))  # Another may have come first.
