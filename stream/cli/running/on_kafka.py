"""Runs auctions and asks the oracle for OPT through Kafka, each behind a progress bar."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from time import monotonic

from producers.client import Client
from producers.replay import replay, wait_for_report
from producers.sellers import run_in_real_time
from stream.cli.output import terminal
from stream.cli.output.results import recording
from stream.cli.running.private_pipeline import Pipeline
from stream.cli.running.scenario import Scenario
from stream.errors import DescentError
from stream.events import Decision, Open
from stream.events.costs import Bounds
from stream.kafka.clients.cluster import check_connection, is_running
from stream.kafka.service.membership import cancel
from stream.kafka.settings import Role
from stream.report import Trial

# Simulated sellers always answer. An expiry could only make the result hang on a slow machine.
ANSWER_SECONDS = 24 * 3600
_WORKER_SECONDS = 20
_PRIVATE_WORKER_SECONDS = 120
_ORACLE_SECONDS = 30


@asynccontextmanager
async def connected(pipeline: Pipeline) -> AsyncIterator[Client]:
    """A client, once a worker is there to answer it."""
    settings = pipeline.settings
    await check_connection(settings)
    with terminal.progress("Waiting for a worker"):
        if not await _wait_for_service(
            pipeline, "worker", _PRIVATE_WORKER_SECONDS if pipeline.processes else _WORKER_SECONDS
        ):
            raise DescentError(
                f"no worker is running for {settings.prefix}.* at {settings.broker}: "
                "start `descent worker`, or leave out --broker for a private one"
            )
    async with Client(settings) as client:
        yield client


async def run_trial(
    pipeline: Pipeline,
    client: Client,
    scenario: Scenario,
    opening: Open,
    *,
    sealed: bool = False,
    decisions: Path | None = None,
) -> Trial:
    """One run through Kafka. Sellers who are slow or silent take real time."""
    market, label = scenario.market, f"Running {opening.mechanism or 'the auction'}"
    waits: list[float] = []
    with (
        recording(len(market.agents), decisions) as recorder,
        terminal.progress(label, len(market.agents)) as advance,
    ):

        def take(decision: Decision) -> None:
            recorder.add(decision)
            advance()

        if scenario.sellers.sealed:
            run = replay(client, market, opening, take, order=scenario.order, sealed=sealed)
        else:
            run = run_in_real_time(client, market, opening, scenario.sellers, take, waits)
        task = asyncio.create_task(run)
        try:
            while not (await asyncio.wait([task], timeout=0.5))[0]:
                pipeline.check()
            result = task.result()
        finally:
            await cancel(task)
        falls_short = not opening.deadline and result.agents > result.arrived == len(market.agents)
        if result.status != ("closed" if falls_short else "complete"):
            cause = result.note if result.status == "failed" else "by a close event"
            raise DescentError(f"the auction {result.status} early: {cause}")
    return Trial(opening, [result], recorder.trace, waits)


async def ask_oracle(pipeline: Pipeline, client: Client, opening: Open) -> Bounds | None:
    """OPT from the oracle's report, or None if the cluster has no oracle running."""
    with terminal.progress("Waiting for the oracle"):
        if not await _wait_for_service(
            pipeline, "oracle", _ORACLE_SECONDS if pipeline.processes else 0
        ):
            return None
        waiting = asyncio.create_task(wait_for_report(client, opening.auction))
        try:
            while not (await asyncio.wait([waiting], timeout=2))[0]:
                if not await _wait_for_service(pipeline, "oracle", _ORACLE_SECONDS):
                    return None
        finally:
            await cancel(waiting)
    report = waiting.result()
    for problem in report.problems:
        terminal.warn(f"the oracle reports: {problem}")
    return report.opt


async def _wait_for_service(pipeline: Pipeline, role: Role, seconds: float) -> bool:
    deadline = monotonic() + seconds
    while True:
        pipeline.check()
        if await is_running(pipeline.settings, role):
            return True
        if monotonic() >= deadline:
            return False
        await asyncio.sleep(0.2)
