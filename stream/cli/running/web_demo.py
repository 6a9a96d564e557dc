"""`descent demo --web`: simulated people take part in a campaign, through a private gateway."""

import asyncio
import secrets
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from math import log
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import Any

from aiohttp import ClientSession

from producers.generate import generate
from stream.agents import Agent
from stream.cli.output import terminal
from stream.cli.running.event_loop import run_on_kafka
from stream.cli.running.private_pipeline import Pipeline, private_pipeline
from stream.errors import DescentError
from stream.gateway.credentials import BuyerKey
from stream.gateway.service import Site, bind, run_gateway
from stream.kafka.local.broker import HOST
from stream.money import Money, parse_money

_AUCTION = "street-photos"
_SELLERS = 600
_SECONDS = 300
_SILENT_SHARE = 0.1
_ANSWER_MEDIAN, _ANSWER_SIGMA = 3.0, 0.7
_UNAVAILABLE, _TRIES = 503, 5


def web_demo(seed: int) -> None:
    """Serve until Ctrl-C. Nothing is left on disk."""
    with (
        suppress(KeyboardInterrupt),
        private_pipeline(oracle=False) as pipeline,
        TemporaryDirectory(prefix="descent-") as folder,
        bind(HOST, 0) as listener,
    ):
        site = Site(listener, BuyerKey(secrets.token_hex(24)), Path(folder))
        run_on_kafka(run_gateway(pipeline.settings, site, lambda: _play(pipeline, site, seed)))


async def _play(pipeline: Pipeline, site: Site, seed: int) -> None:
    generated, draws = generate("additive", _SELLERS, seed), Random(seed)
    market = generated.market

    async with ClientSession(site.url) as http:

        async def post(path: str, secret: str, **body: Any) -> Any:
            headers = {"Authorization": f"Bearer {secret}"}
            for _ in range(_TRIES):
                async with http.post(path, json=body, headers=headers) as reply:
                    answer = await reply.json()
                if reply.status != _UNAVAILABLE:
                    break
                pipeline.check()
            if not reply.ok:
                raise DescentError(f"POST {path} failed: {answer['detail']}")
            return answer

        async def invite(agent: Agent) -> Any:
            path = f"/auctions/{_AUCTION}/invitations"
            return await post(path, site.key.text, agent=agent.id, value=agent.value)

        async def take_part(
            agent: Agent, cost: Money, arrives: float, thinks: float | None
        ) -> None:
            await asyncio.sleep(arrives)
            token = (await invite(agent))["token"]
            offer = await post("/offer", token)
            if offer["state"] == "offered" and thinks is not None:
                await asyncio.sleep(thinks)
                await post("/answer", token, accept=parse_money(offer["price"]) >= cost)

        await post(
            "/auctions",
            site.key.text,
            auction=_AUCTION,
            description="Photograph the shop fronts along one street. It takes about ten minutes.",
            currency="EUR",
            budget=str(generated.budget),
            deadline=(datetime.now(UTC) + timedelta(seconds=_SECONDS)).isoformat(),
            agents=_SELLERS,
            tick="0.01",
            answer_seconds=30,
            seed=seed,
        )
        yours = await invite(Agent("you", max(agent.value for agent in market.agents)))
        lines = (
            f"{_SELLERS} simulated sellers will come in the next {_SECONDS // 60} minutes.",
            f"Watch as the buyer:  {site.url}/campaign?id={_AUCTION}#{site.key.text}",
            f"Try it as a seller:  {yours['url']}",
            "Ctrl-C ends the demo.",
        )
        terminal.show(map(terminal.literal, lines))
        sellers = []
        for agent, cost in zip(market.agents, market.costs, strict=True):
            thinks = draws.lognormvariate(log(_ANSWER_MEDIAN), _ANSWER_SIGMA)
            is_silent = draws.random() < _SILENT_SHARE
            arrives = draws.uniform(0, _SECONDS)
            sellers.append(take_part(agent, cost, arrives, None if is_silent else thinks))
        await asyncio.gather(*sellers)
