"""Rebuilds a market from an auction that ran on Kafka."""

from contextlib import suppress
from dataclasses import dataclass

from stream import limits
from stream.agents import Agent
from stream.errors import InputError
from stream.events import Arrival, Cost, Decision, DemandPart, Open
from stream.events.codec import decode_cost
from stream.events.inputs import gather_demand
from stream.kafka.history import read_inputs, read_outputs
from stream.kafka.reader import read_all
from stream.kafka.settings import KafkaSettings
from stream.market import Market
from stream.money import UNIT, Money, parse_money, round_up


@dataclass(frozen=True)
class Recording:
    opening: Open
    market: Market
    """Its agents are in arrival order."""
    inferred: int
    """How many costs were never revealed, and stand in for the agent's answer."""


async def record(settings: KafkaSettings, partition: int, auction: str) -> Recording:
    """A cost is the published one, else the sealed reserve, else one that gives the same answer."""
    opening = None
    parts: dict[int, DemandPart] = {}
    agents: dict[str, Agent] = {}
    known: dict[str, Money] = {}
    async for event in read_inputs(settings, partition, auction):
        if isinstance(event, Open):
            opening = opening or event
        elif isinstance(event, DemandPart):
            parts.setdefault(event.part, event)
        elif isinstance(event, Arrival) and opening and len(agents) < opening.agents:
            agents.setdefault(event.agent, event.to_agent())
            if event.reserve is not None:
                known.setdefault(event.agent, round_up(event.reserve))
    if opening is None:
        raise InputError(f"there is no auction {auction!r}")
    if not agents:
        raise InputError(f"no agent has arrived in auction {auction!r}")

    known |= await _published_costs(settings, partition, auction)
    answers = await _costs_from_answers(settings, partition, auction)
    unaffordable = min(parse_money(opening.budget) + 1, limits.AMOUNT * UNIT)
    costs = [known.get(agent, answers.get(agent, unaffordable)) for agent in agents]
    demand = gather_demand(opening.radius, [opening, *(parts[n] for n in sorted(parts))])
    market = Market(opening.valuation, list(agents.values()), costs, demand)
    return Recording(opening, market, inferred=len(agents.keys() - known.keys()))


async def _published_costs(
    settings: KafkaSettings, partition: int, auction: str
) -> dict[str, Money]:
    costs = {}
    async for stored in read_all(settings, "costs", partition, auction.encode()):
        for line in (stored.value or b"").split(b"\n"):
            with suppress(InputError):  # The oracle reports those.
                if isinstance(event := decode_cost(line), Cost):
                    costs[event.agent] = round_up(event.cost)
    return costs


async def _costs_from_answers(
    settings: KafkaSettings, partition: int, auction: str
) -> dict[str, Money]:
    """The price for a hire, and a millionth more for an offer that was not taken."""
    return {
        event.agent: parse_money(event.price) + (event.outcome != "hired")
        async for event in read_outputs(settings, partition, auction, ["decisions"])
        if isinstance(event, Decision) and event.price is not None
    }
