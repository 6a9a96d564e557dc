"""`descent generate`: a synthetic log."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from producers.logs import write_log
from producers.logs.formats.files import STANDARD_STREAM
from stream.cli.options.flags import flag
from stream.cli.output import terminal
from stream.cli.output.files import check_outputs


def generate(
    kind: Annotated[
        str,
        typer.Argument(
            help="additive, coverage, cut, facility, features, xos, or the paper's xos-hard."
        ),
    ],
    agents: Annotated[
        int, flag("N", "How many agents; 2,000 by default.", "--agents", "-n")
    ] = 2000,
    seed: Annotated[int, flag("N", "The same seed gives the same log; 0 by default.")] = 0,
    output: Annotated[
        Path,
        flag(
            "FILE",
            "A .csv or .jsonl file, or either with .gz. By default, CSV on standard output.",
            "--output",
            "-o",
        ),
    ] = STANDARD_STREAM,
    costs: Annotated[
        str | None, flag("DISTRIBUTION", "Of the costs; lognormal:10:0.5 by default.")
    ] = None,
    values: Annotated[
        str | None,
        flag("DISTRIBUTION", "Of an additive agent's value, or of an item's or link's weight."),
    ] = None,
    size: Annotated[
        int | None, flag("N", "About how many items, links or features an agent has.")
    ] = None,
    items: Annotated[int | None, flag("N", "How many items, features or clauses in all.")] = None,
    correlation: Annotated[
        float | None, flag("POWER", "Costs grow as an agent's value to this power.")
    ] = None,
    drift: Annotated[
        float | None, flag("FACTOR", "The last agents cost this many times as much as the first.")
    ] = None,
    budget_share: Annotated[
        float | None, flag("SHARE", "The suggested budget over all costs; 0.2 by default.")
    ] = None,
) -> None:
    """Write a synthetic log, and suggest a budget for it.

    A distribution is constant:AMOUNT, uniform:LOW:HIGH, normal:MEAN:SD, exponential:MEAN, \
lognormal:MEDIAN:SIGMA, pareto:LEAST:SHAPE, or several joined by +.
    """
    from producers import generate as markets  # NumPy is slow to import.

    if output != STANDARD_STREAM:
        check_outputs({"--output": output})
    with terminal.progress("Generating"):
        generated = markets.generate(
            kind,
            agents,
            seed,
            costs=costs,
            values=values,
            size=size,
            items=items,
            correlation=correlation,
            drift=drift,
            budget_share=budget_share,
        )
    flags = write_log(generated.market, output)
    command = ["descent", "compare", str(output), "--budget", generated.budget, *flags]
    terminal.note(f"a budget of {generated.budget} suits this market; try: {shlex.join(command)}")
