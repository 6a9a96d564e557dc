"""`descent demo`: the whole pipeline on a private Kafka, on generated markets."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from producers.generate import generate
from producers.replay import publish_costs
from stream.cli.options.run import Json, ReportFlags, RunFlags
from stream.cli.output import terminal
from stream.cli.output.results import show_results
from stream.cli.running.event_loop import run_on_kafka
from stream.cli.running.in_process import find_bounds, play_once
from stream.cli.running.on_kafka import ANSWER_SECONDS, ask_oracle, connected, run_trial
from stream.cli.running.private_pipeline import Pipeline, private_pipeline
from stream.events import Open
from stream.events.costs import Bounds
from stream.kafka.local.jars import NoLocalKafkaError
from stream.market import Market
from stream.report import Study, Trial

_AGENTS = 2000
_SOLVING = RunFlags(time_limit=3)
_MECHANISMS = {"coverage": ("red", "paced"), "cut": ("nm-red", "paced")}


@dataclass(frozen=True)
class Example:
    market: Market
    openings: list[Open]

    def study(self, trials: list[Trial], opt: Bounds | None, how: str) -> Study:
        opt = opt or find_bounds(self.market, self.openings[0], _SOLVING)
        return Study(f"Generated market, {how}", self.market, trials, opt)


def demo(
    seed: Annotated[
        int, typer.Option(metavar="N", help="Fixes the markets and the draws.", min=0, max=2**63)
    ] = 1,
    report: Annotated[
        Path, typer.Option(metavar="FILE", help="Where the HTML report goes.")
    ] = Path("descent-demo.html"),
    json: Json = False,
) -> None:
    """See it work: four auctions with live sellers, on a Kafka that it starts and stops."""
    outputs = ReportFlags(report.absolute(), json)
    outputs.check()
    examples = [_example(valuation, seed) for valuation in _MECHANISMS]
    try:
        with private_pipeline(oracle=True) as pipeline:
            studies = run_on_kafka(_through_kafka(pipeline, examples))
    except NoLocalKafkaError as error:
        terminal.warn(f"{error}. The same auctions will run in process, with no broker")
        studies = [
            e.study([play_once(e.market, o) for o in e.openings], None, "in process with no broker")
            for e in examples
        ]
    show_results(studies, json=json, report=outputs.report)


def _example(valuation: str, seed: int) -> Example:
    generated = generate(valuation, _AGENTS, seed)
    openings = [
        generated.market.opening(
            generated.budget,
            f"{valuation}-{mechanism}",
            mechanism=mechanism,
            seed=seed,
            answer_seconds=ANSWER_SECONDS,
        )
        for mechanism in _MECHANISMS[valuation]
    ]
    return Example(generated.market, openings)


async def _through_kafka(pipeline: Pipeline, examples: list[Example]) -> list[Study]:
    async with connected(pipeline) as client:
        trials = []
        for example in examples:
            # A market has one OPT, so the oracle gets the costs of its first auction only.
            await publish_costs(client, example.market, example.openings[0], _SOLVING.time_limit)
            trials.append(
                [await run_trial(pipeline, client, example.market, o) for o in example.openings]
            )
        return [
            example.study(
                done, await ask_oracle(pipeline, client, example.openings[0]), "through Kafka"
            )
            for example, done in zip(examples, trials, strict=True)
        ]
