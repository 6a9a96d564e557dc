"""`descent record`, `audit` and `schema`: save, check and describe the topics' events."""

import json
import shlex
from pathlib import Path
from typing import Annotated

from producers import recording
from producers.client import Client
from producers.logs import write_log
from producers.logs.formats.files import STANDARD_STREAM
from stream.cli.options.cluster import AuctionFlags, ClusterFlags
from stream.cli.options.flags import flag, flag_groups
from stream.cli.output import terminal
from stream.cli.output.files import check_outputs
from stream.cli.running.event_loop import run_on_kafka
from stream.cli.running.lookup import find_auction
from stream.events.schema import event_schema
from stream.kafka.audit import outputs as auditing
from stream.plurals import counted

_TERMS = ("budget", "mechanism", "seed", "tick", "window", "rate", "hedge")


@flag_groups
def record(
    *,
    name: AuctionFlags,
    output: Annotated[
        Path,
        flag(
            "FILE",
            "A .csv or .jsonl file; - is standard output.",
            "--output",
            "-o",
            show_default=True,
        ),
    ] = STANDARD_STREAM,
    cluster: ClusterFlags,
) -> None:
    """Save an auction as a log that replay and simulate take."""
    auction, settings = name.required(), cluster.settings()
    if output != STANDARD_STREAM:
        check_outputs({"--output": output})

    async def read() -> recording.Recording:
        async with Client(settings) as client:
            return await recording.record(client.feed(auction))

    with terminal.progress("Reading the topics"):
        saved = run_on_kafka(read())
    flags = write_log(saved.market, output)
    if saved.inferred:
        terminal.warn(
            f"{counted(saved.inferred, 'cost')} never came to light. Each is saved as one that "
            "gives the same answer, so other orders, other terms and OPT mean little"
        )
    if len(saved.market.agents) < (saved.opening.agents or 0):
        terminal.warn(
            f"only {len(saved.market.agents):,} of the declared {saved.opening.agents:,} agents "
            "arrived. Prices depend on that number, so a replay's will differ"
        )
    terms = saved.opening.model_dump(mode="json", include=set(_TERMS), exclude_none=True)
    flags += [word for term, value in terms.items() for word in (f"--{term}", str(value))]
    command = ["descent", "simulate", str(output), "--order", "file", *flags]
    terminal.note(f"to run it again: {shlex.join(command)}")


@flag_groups
def audit(*, name: AuctionFlags, cluster: ClusterFlags) -> None:
    """Check one auction's outputs and payments, or every auction's. Exit 1 at a difference."""
    auction, settings = name.given(), cluster.settings()

    async def check() -> auditing.Audited:
        if auction:
            async with Client(settings) as client:
                await find_auction(client.feed(auction))
        return await auditing.audit(settings, auction)

    with terminal.progress("Auditing"):
        audited = run_on_kafka(check())
    terminal.say(
        f"audit passed: {counted(audited.outputs, 'output')} of "
        f"{counted(audited.auctions, 'auction')} follow from the input log and stay within budget"
    )
    if audited.pending:
        terminal.note(f"{counted(audited.pending, 'output')} still to come from the worker")


def schema() -> None:
    """Print the JSON Schema of every event."""
    terminal.show(map(terminal.literal, json.dumps(event_schema(), indent=2).splitlines()))
