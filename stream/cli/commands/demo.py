"""`descent demo`: the whole pipeline on a private Kafka, on generated markets."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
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
from stream.cli.running.scenario import Scenario
from stream.errors import InputError
from stream.events import Open
from stream.events.costs import Bounds
from stream.kafka.local.jars import NoLocalKafkaError
from stream.report import Study, Trial
from stream.simulation import Sellers, end_of, start_of

_AGENTS = 2000
_SOLVING = RunFlags(time_limit=3)
_MECHANISMS = {"coverage": ("red", "paced"), "cut": ("nm-red", "paced")}

# Slow and silent sellers, sped up so that their campaign takes about ten seconds.
_PEOPLE = Sellers(arrival_rate=40, answer_time=0.25, silent=0.1)
_CAMPAIGN_AGENTS, _CAMPAIGN_ESTIMATE = 300, 200
_CAMPAIGN_ANSWER_SECONDS = 2


@dataclass(frozen=True)
class Example:
    kind: str
    scenario: Scenario
    openings: list[Open]

    def study(self, trials: list[Trial], opt: Bounds | None, how: str) -> Study:
        opt = opt or find_bounds(self.scenario.market, self.openings[0], _SOLVING)
        return self.scenario.study(f"Generated {self.kind}, {how}", trials, opt)


def demo(
    seed: Annotated[
        int, typer.Option(metavar="N", help="Fixes the markets and the draws.", min=0, max=2**63)
    ] = 1,
    report: Annotated[
        Path, typer.Option(metavar="FILE", help="Where the HTML report goes.")
    ] = Path("descent-demo.html"),
    json: Json = False,
    web: Annotated[
        bool, typer.Option("--web", help="Watch a campaign in a browser instead, and take part.")
    ] = False,
) -> None:
    """See it work: four auctions and a campaign with live sellers, on a Kafka of its own."""
    if web:
        if json:
            raise InputError("--web shows a page, and has no --json")
        from stream.cli.running.web_demo import web_demo

        web_demo(seed)
        return
    outputs = ReportFlags(report.absolute(), json)
    outputs.check()
    examples = [_example(valuation, seed) for valuation in _MECHANISMS]
    try:
        with private_pipeline(oracle=True) as pipeline:
            studies = run_on_kafka(_through_kafka(pipeline, examples, seed))
    except NoLocalKafkaError as error:
        terminal.warn(f"{error}. The same auctions will run in process, with no broker")
        studies = [
            e.study(
                [play_once(e.scenario, o) for o in e.openings], None, "in process with no broker"
            )
            for e in (*examples, _campaign(seed))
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
    return Example("market", Scenario(generated.market), openings)


def _campaign(seed: int) -> Example:
    """A campaign that starts now, with only a rough guess of how many will come."""
    generated = generate("additive", _CAMPAIGN_AGENTS, seed)
    market, start = generated.market, datetime.now(UTC)
    length = end_of(market, seed, "random", _PEOPLE) - start_of(market, "random", _PEOPLE)
    opening = market.opening(
        generated.budget,
        "campaign",
        seed=seed,
        agents=_CAMPAIGN_ESTIMATE,
        start=start,
        deadline=(start + length + timedelta(seconds=1)).replace(microsecond=0),
        answer_seconds=_CAMPAIGN_ANSWER_SECONDS,
    )
    return Example("campaign", Scenario(market, sellers=_PEOPLE), [opening])


async def _through_kafka(pipeline: Pipeline, examples: list[Example], seed: int) -> list[Study]:
    async with connected(pipeline) as client:

        async def run(example: Example) -> list[Trial]:
            return [
                await run_trial(pipeline, client, example.scenario, o) for o in example.openings
            ]

        trials = []
        for example in examples:
            # A market has one OPT, so the oracle gets the costs of its first auction only.
            market, first = example.scenario.market, example.openings[0]
            await publish_costs(client, market, first, _SOLVING.time_limit)
            trials.append(await run(example))
        campaign = _campaign(seed)
        campaign_trials = await run(campaign)
        studies = [
            example.study(
                done, await ask_oracle(pipeline, client, example.openings[0]), "through Kafka"
            )
            for example, done in zip(examples, trials, strict=True)
        ]
    return [*studies, campaign.study(campaign_trials, None, "through Kafka in real time")]
