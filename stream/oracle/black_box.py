"""Brackets OPT for a valuation that is known only through `marginal` and `add`."""

from collections.abc import Sequence
from math import fsum, isfinite, ldexp

import numpy as np

from stream.agents import Agent
from stream.errors import DescentError, InputError
from stream.market import Market
from stream.oracle.arrays import NOBODY, Floats, Indices, mask_of, normalising_exponent
from stream.oracle.bracket import Bracket
from stream.oracle.deadline import Deadline
from stream.oracle.exact.core import MOST_ENUMERATED, try_every_set
from stream.oracle.knapsack import Knapsack
from stream.oracle.search.greedy import lazy_greedy
from stream.valuations import VALUATIONS

_PREFIXES = (1, 1 / 2, 1 / 4, 3 / 4, 1 / 8, 3 / 8, 5 / 8, 7 / 8)
"""The shares of the greedy set at which the submodular bound is taken, the likeliest first."""


class _Hires:
    """The valuation, holding `members`, with its agents named by position."""

    def __init__(self, market: Market, agents: Sequence[Agent], members: Indices = NOBODY) -> None:
        self._name = market.valuation
        self._agents = agents
        self._valuation = VALUATIONS[market.valuation](market.demand)
        gains = []
        for agent in members.tolist():
            gains.append(self.marginal(agent))
            self.add(agent)
        self.first_value = fsum(gains)
        self._first_members = members

    def marginal(self, agent: int) -> float:
        marginal = self._valuation.marginal(self._agents[agent])
        if not isfinite(marginal):
            raise DescentError(
                f"the valuation {self._name!r} gives agent {self._agents[agent].id!r} "
                f"a marginal of {marginal}"
            )
        return marginal

    def add(self, agent: int) -> None:
        self._valuation.add(self._agents[agent])

    def marginals(self) -> Floats:
        """Every agent's marginal, or 0 for a member. Call it before any `add`."""
        inside = mask_of(self._first_members, len(self._agents)).tolist()
        return np.array([0.0 if own else self.marginal(i) for i, own in enumerate(inside)], float)


def bracket_black_box(
    market: Market, agents: Sequence[Agent], knapsack: Knapsack, deadline: Deadline
) -> Bracket:
    """Greedy, then whichever bounds the valuation's declared properties make valid."""
    kind = VALUATIONS[market.valuation]
    everyone = np.arange(len(agents))
    unbounded = not (kind.monotone or kind.submodular)
    if unbounded and len(agents) > MOST_ENUMERATED:
        raise InputError(
            f"OPT has no bound for {market.valuation!r}, which is neither monotone nor submodular, "
            f"with more than {MOST_ENUMERATED} affordable agents; run the auction with --no-opt"
        )

    bracket = Bracket(lambda members: _Hires(market, agents, members).first_value, knapsack)
    hires = _Hires(market, agents)
    alone = hires.marginals()
    greedy = lazy_greedy(hires, alone, knapsack, deadline.with_grace())
    bracket.offer(greedy)
    bracket.offer(np.argsort(alone)[-1:])

    if kind.submodular:
        bracket.cap(_packing_bound(knapsack, alone))
    if kind.monotone:
        bracket.cap(_Hires(market, agents, everyone).first_value)
        bracket.offer(everyone)
    if kind.monotone and kind.submodular:
        # OPT <= v(S + OPT) <= v(S) + the marginals of OPT's members, whatever the set S.
        for share in _PREFIXES:
            hires = _Hires(market, agents, greedy[: round(share * len(greedy))])
            bracket.cap(hires.first_value + _packing_bound(knapsack, hires.marginals()))
            if bracket.closed or deadline.passed:
                break

    if len(agents) <= MOST_ENUMERATED and not bracket.closed:
        deadline = deadline.with_grace() if unbounded else deadline
        if try_every_set(bracket, knapsack, everyone, deadline, monotone=kind.monotone):
            bracket.cap(bracket.lower)
        elif unbounded:
            raise DescentError(
                f"OPT has no bound for {market.valuation!r} until every set has been tried; "
                "give a longer --time-limit"
            )
    return bracket


def _packing_bound(knapsack: Knapsack, marginals: Floats) -> float:
    """The fractional knapsack of the marginals, however small or large they are."""
    gains = np.maximum(marginals, 0.0)
    exponent = normalising_exponent(gains)
    return ldexp(knapsack.pack(np.ldexp(gains, exponent)).bound, -exponent)
