"""The instance behind the paper's lower bound for XOS valuations.

The agents fall into groups of m = log n / log log n, and each is active with probability 1 / m. A
set is worth its active members in its best group, and the budget buys m agents. Some group has
many active members, but a buyer must commit to a group before it can tell which.
"""

from math import log

from numpy.random import Generator

from producers.generate.agents import names
from stream.agents import Agent
from stream.market import Market
from stream.money import UNIT


def group_size(agents: int) -> int:
    """The paper's m, to the nearest whole number. Below 16 agents its formula runs backwards.

    >>> group_size(1_000), group_size(1_000_000)
    (4, 5)
    """
    logarithm = log(max(agents, 16))
    return round(logarithm / log(logarithm))


def xos_hard(random: Generator, agents: int) -> Market:
    """Every agent costs 1. Those left over after the last whole group are worth nothing."""
    size = group_size(agents)
    groups = [{group: 1.0} for group in names("g", max(agents // size, 1))]
    active = (random.random(agents) < 1 / size).tolist()
    members = [
        Agent(agent, clauses=groups[index // size])
        if active[index] and index // size < len(groups)
        else Agent(agent)
        for index, agent in enumerate(names("a", agents))
    ]
    return Market("xos", members, [UNIT] * agents)
