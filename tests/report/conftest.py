from dataclasses import replace

import pytest

from stream.agents import Agent
from stream.events.costs import Bounds
from stream.market import Market
from stream.money import UNIT
from stream.report import Study, Trace, Trial
from stream.simulation import play


@pytest.fixture
def study_of():
    """A study of agents who each cost 1 and are worth 1. `outcome` overrides each result."""

    def build(*mechanisms, agents=400, budget=100, opt=None, terms=(), outcome=(), **fields):
        market = Market("additive", [Agent(f"a{n}") for n in range(agents)], [UNIT] * agents)
        trials = []
        for mechanism in mechanisms:
            opening = market.opening(budget, mechanism=mechanism, **dict(terms))
            *decisions, result = play(market, opening)
            trace = Trace(agents)
            for decision in decisions:
                trace.add(decision)
            trials.append(Trial(opening, [replace(result, **dict(outcome))], trace))
        bounds = opt and Bounds(lower=opt[0], upper=opt[1], exact=opt[0] == opt[1])
        return Study(fields.pop("title", "log.csv"), market, trials, bounds, **fields)

    return build
