"""Rebuilds a market from an auction that ran on Kafka."""

from contextlib import suppress
from dataclasses import dataclass

from stream import limits
from stream.agents import Agent
from stream.errors import DescentError, InputError
from stream.events import Arrival, Cost, Decision, DemandPart, Open
from stream.events.codec import decode_cost
from stream.events.inputs import gather_demand
from stream.kafka.history.feed import Feed
from stream.kafka.history.lookup import look_up, read_inputs
from stream.kafka.history.outputs import OutputReader
from stream.market import Market
from stream.money import UNIT, Money, parse_money, round_up


@dataclass(frozen=True)
class Recording:
    opening: Open
    market: Market
    """Its agents are in arrival order."""
    inferred: int
    """How many costs were never revealed, and stand in for the agent's answer."""


async def record(feed: Feed) -> Recording:
    """A cost is the published one, else the sealed reserve, else one that gives the same answer."""
    auction, found = feed.auction, await look_up(feed)
    # Decisions before inputs, so that the input which is read has every agent that they name.
    outputs = OutputReader(feed, ("decisions",), found.budget)
    decisions = [event async for event in outputs.so_far() if isinstance(event, Decision)]
    opening = None
    parts: dict[int, DemandPart] = {}
    agents: dict[str, Agent] = {}
    known: dict[str, Money] = {}
    async for event, _ in read_inputs(feed):
        if isinstance(event, Open):
            opening = opening or event
        elif isinstance(event, DemandPart):
            parts.setdefault(event.part, event)
        elif (
            isinstance(event, Arrival)
            and opening
            and len(agents) < (opening.agents or limits.AGENTS)
        ):
            agents.setdefault(event.agent, event.to_agent())
            if event.reserve is not None:
                known.setdefault(event.agent, round_up(event.reserve))
    if opening is None and not found.exists and not found.doubt:
        raise InputError(f"there is no auction {auction!r}")
    if (
        opening is None
        or (agents and len(parts) < opening.parts)
        or any(d.agent != agent for d, agent in zip(decisions, agents, strict=False))
        or len(agents) < min(len(decisions), opening.agents or 0)
    ):
        cause = feed.why_incomplete("input") or "its decisions do not match the input log"
        raise DescentError(f"auction {auction!r} cannot be recorded whole: {cause}")
    if outputs.doubts:
        raise DescentError(f"auction {auction!r} cannot be recorded whole: {outputs.doubts[0]}")
    if not agents:
        raise InputError(f"no agent has arrived in auction {auction!r}")

    known |= await _published_costs(feed)
    answers = _costs_from_answers(decisions)
    unaffordable = min(parse_money(opening.budget) + 1, limits.AMOUNT * UNIT)
    costs = [known.get(agent, answers.get(agent, unaffordable)) for agent in agents]
    demand = gather_demand(opening.radius, [opening, *(parts[n] for n in sorted(parts))])
    market = Market(opening.valuation, list(agents.values()), costs, demand)
    return Recording(opening, market, inferred=len(agents.keys() - known.keys()))


async def _published_costs(feed: Feed) -> dict[str, Money]:
    costs = {}
    async for stored in feed.read("costs"):
        for line in (stored.value or b"").split(b"\n"):
            with suppress(InputError):  # The oracle reports those.
                if isinstance(event := decode_cost(line), Cost):
                    costs[event.agent] = round_up(event.cost)
    return costs


def _costs_from_answers(decisions: list[Decision]) -> dict[str, Money]:
    """The price for a hire, and a millionth more for an offer that was not taken."""
    return {
        event.agent: parse_money(event.price) + (event.outcome != "hired")
        for event in decisions
        if event.price is not None
    }
