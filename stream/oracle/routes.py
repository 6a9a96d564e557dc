"""Sends a market to the method that suits its valuation."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from time import thread_time

import numpy as np

from stream import limits
from stream.agents import Agent
from stream.errors import InputError
from stream.market import Market
from stream.money import UNIT, Money
from stream.oracle.black_box import bracket_black_box
from stream.oracle.bracket import Bracket
from stream.oracle.deadline import Deadline
from stream.oracle.knapsack import Knapsack
from stream.oracle.models.coverage import additive_model, coverage_model
from stream.oracle.models.cut import cut_model
from stream.oracle.models.facility import facility_model
from stream.oracle.models.features import FeaturesModel
from stream.oracle.models.incidence import table_of
from stream.oracle.models.protocol import Model
from stream.oracle.stages import bracket_model
from stream.oracle.xos import bracket_xos
from stream.valuations import VALUATIONS

_SAMPLE_AGENTS = 10_000
_LEAST_STRIDE = 10


def bracket_market(
    market: Market, budget: Money, deadline: Deadline
) -> tuple[Sequence[Agent], Bracket]:
    """The agents that the budget can afford, and a bracket whose members are positions in them."""
    if not 0 <= budget <= limits.AMOUNT * UNIT:
        raise InputError(f"the budget must be from 0 to {limits.AMOUNT:,}")
    if len(market.costs) != len(market.agents) or min(market.costs, default=0) < 0:
        raise InputError("every agent needs one cost, of 0 or more")
    affordable = [cost <= budget for cost in market.costs]
    agents = list(compress(market.agents, affordable))
    knapsack = Knapsack(np.fromiter(compress(market.costs, affordable), np.int64), budget)
    if market.valuation == "xos":
        return agents, bracket_xos(agents, knapsack, deadline)
    model = build_model(market, agents)
    if model is None:
        return agents, bracket_black_box(market, agents, knapsack, deadline)
    return agents, bracket_model(model, knapsack, deadline)


def first_answer_seconds(market: Market, budget: Money) -> float:
    """Roughly how long the stages that always finish will take, from a sample of the agents.

    It is 0 for a market that is too small to sample, and for a plug-in, whose greedy can stop.
    """
    stride = len(market.agents) // _SAMPLE_AGENTS
    if stride < _LEAST_STRIDE or market.valuation not in VALUATIONS.built_in:
        return 0.0

    def seconds(sample: slice, budget: Money) -> float:
        part = replace(market, agents=market.agents[sample], costs=market.costs[sample])
        began = thread_time()
        bracket_market(part, budget, Deadline.after(0))
        return thread_time() - began

    fixed = min(seconds(slice(0), budget) for _ in range(2))  # The first pays for imports.
    return fixed + stride * (seconds(slice(None, None, stride), budget // stride) - fixed)


def build_model(market: Market, agents: Sequence[Agent]) -> Model | None:
    """The valuation as arrays, or None if it can only be asked for marginals."""
    match market.valuation:
        case "additive":
            return additive_model(np.array([agent.value for agent in agents], dtype=np.float64))
        case "coverage":
            return coverage_model(agents, market.demand.weights)
        case "cut":
            return cut_model(agents)
        case "facility":
            return facility_model(agents, market.demand)
        case "features":
            return FeaturesModel(table_of([agent.features for agent in agents]))
    return None
