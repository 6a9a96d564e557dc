"""The XOS valuation: a set is worth its largest clause sum.

This is not submodular: a hire can raise another agent's marginal, and can lower anyone's. So it
has no footprint, and its offers go out one at a time.
"""

from stream.agents import Agent, Demand


class Xos:
    """The members' sum in each clause.

    >>> hired = Xos(Demand())
    >>> hired.add(Agent("w1", clauses={"rail": 3, "road": 2}))
    >>> hired.marginal(Agent("w2", clauses={"road": 2}))
    1.0
    """

    columns = ("clauses",)
    monotone = True
    submodular = False

    def __init__(self, demand: Demand) -> None:
        self._sums: dict[str, float] = {}
        self._largest = 0.0

    def marginal(self, agent: Agent) -> float:
        return self._largest_with(agent) - self._largest

    def add(self, agent: Agent) -> None:
        self._largest = self._largest_with(agent)
        for clause, amount in agent.clauses.items():
            self._sums[clause] = self._sums.get(clause, 0.0) + amount

    def _largest_with(self, agent: Agent) -> float:
        sums = [self._sums.get(clause, 0.0) + amount for clause, amount in agent.clauses.items()]
        return max([self._largest, *sums])
