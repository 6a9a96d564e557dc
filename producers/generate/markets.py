"""Puts a generated market together: its agents, their costs, and a budget to go with them."""

from dataclasses import dataclass

import numpy as np

from producers.generate.agents import GENERATORS, Parameters, names
from producers.generate.distributions import parse_distribution
from producers.generate.xos_hard import group_size, xos_hard
from stream import limits
from stream.errors import InputError
from stream.market import Market
from stream.money import UNIT, Money, format_money
from stream.valuations import VALUATIONS

KINDS = (*GENERATORS, "xos-hard")

_COSTS = "lognormal:10:0.5"
_ADDITIVE_VALUES = "uniform:1:10"
_SIZE = 4
_BUDGET_SHARE = 0.2
_MOST_ENTRIES = 10**8
"""Over all lists, so that a slip of the hand is an error and not a machine out of memory."""

_APPLIES_TO = {
    "size": ("coverage", "cut", "facility", "features", "xos"),
    "items": ("coverage", "features", "xos"),
}


@dataclass(frozen=True)
class Generated:
    market: Market
    budget: str
    """A budget that suits the market, as a decimal."""


def generate(
    kind: str,
    agents: int,
    seed: int = 0,
    *,
    costs: str | None = None,
    values: str | None = None,
    size: int | None = None,
    items: int | None = None,
    correlation: float | None = None,
    drift: float | None = None,
    budget_share: float | None = None,
) -> Generated:
    """A synthetic market. The same arguments give the same one, under one version of NumPy.

    `costs` and `values` are distributions: `constant:AMOUNT`, `uniform:LOW:HIGH`, `normal:MEAN:SD`,
    `exponential:MEAN`, `lognormal:MEDIAN:SIGMA`, `pareto:LEAST:SHAPE`, or several joined by `+`.

    costs: by default `lognormal:10:0.5`.
    values: of an additive agent (by default `uniform:1:10`), or else of an item, link, target,
        feature or clause entry (by default 1).
    size: about how many items, links, targets, features or clauses an agent has; by default 4.
    items: how many items, features or clauses there are in all.
    correlation: costs grow as the agent's value alone to this power; by default 0.
    drift: the last agents cost this many times as much as the first; by default 1.
    budget_share: the budget as a share of all costs; by default 0.2.

    `xos-hard` is fixed by the paper, and takes none of these.

    >>> len(generate("coverage", 100, costs="uniform:1:10").market.agents)
    100
    """
    if kind not in KINDS:
        raise InputError(f"unknown kind of market {kind!r}; choose from {', '.join(KINDS)}")
    _check("agents", agents, 1, limits.AGENTS)
    _check("seed", seed, 0, 2**64 - 1)
    _check("size", size, 1, min(limits.LIST_LENGTH // 2, _MOST_ENTRIES // agents))
    _check("items", items, 1, 2 * limits.AGENTS)
    _check("correlation", correlation, 0, 2)
    _check("drift", drift, 1e-6, 1e6)
    _check("budget share", budget_share, 1e-9, 1000)
    options = {
        "costs": costs,
        "values": values,
        "size": size,
        "items": items,
        "correlation": correlation,
        "drift": drift,
        "budget share": budget_share,
    }
    for name, option in options.items():
        if option is not None and kind not in _APPLIES_TO.get(name, GENERATORS):
            raise InputError(f"{name} does not apply to the kind {kind}")

    # Two streams, so that a change to the costs leaves the agents as they were, and the reverse.
    for_agents, for_costs = np.random.default_rng(seed).spawn(2)
    if kind == "xos-hard":
        return Generated(xos_hard(for_agents, agents), str(group_size(agents)))

    if values is None and kind == "additive":
        values = _ADDITIVE_VALUES
    draw_values = None if values is None else parse_distribution(values)
    draw_costs = parse_distribution(_COSTS if costs is None else costs)
    given = Parameters(for_agents, names("a", agents), draw_values, size or _SIZE, items)
    members, demand = GENERATORS[kind](given)

    amounts = draw_costs(for_costs, agents).clip(0, limits.AMOUNT)
    if correlation:
        alone = np.array(list(map(VALUATIONS[kind](demand).marginal, members)))
        amounts *= (alone / (alone.mean() or 1.0)) ** correlation
    if drift:
        amounts *= drift ** np.linspace(-0.5, 0.5, agents)
    budget = _round_budget(float(amounts.sum()) * (budget_share or _BUDGET_SHARE))
    exact = np.rint(amounts.clip(0, limits.AMOUNT) * UNIT).astype(np.int64).tolist()
    return Generated(Market(kind, members, exact, demand), format_money(budget))


def _check(name: str, number: float | None, least: float, most: float) -> None:
    if number is not None and not least <= number <= most:
        raise InputError(f"{name} must be from {least:,} to {most:,}, not {number:,}")


def _round_budget(amount: float) -> Money:
    """The amount to three significant figures, and within what an auction takes."""
    money = max(round(min(amount, limits.AMOUNT) * UNIT), 1)
    return round(money, 3 - len(str(money)))
