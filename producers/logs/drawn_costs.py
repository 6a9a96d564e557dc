"""Costs for the nodes of a graph that comes without any."""

from collections.abc import Sequence

from producers.logs.options import LogOptions
from producers.logs.remarks import Remarks
from stream import limits
from stream.errors import InputError
from stream.money import UNIT, Money


def draw_costs(nodes: Sequence[str], options: LogOptions, remarks: Remarks) -> list[Money]:
    if options.costs is None:
        remarks.note("each node costs 1; name a log of costs, or draw them with --costs")
        return [UNIT] * len(nodes)
    import numpy as np  # Slow to import, and most logs bring their costs.

    from producers.generate.distributions import parse_distribution

    try:
        draw = parse_distribution(options.costs)
    except InputError as error:
        raise InputError(f"--costs: {error}") from None
    amounts = draw(np.random.default_rng(options.cost_seed), len(nodes))
    if not amounts.max() <= limits.AMOUNT:
        raise InputError(f"--costs: {options.costs} draws costs above {limits.AMOUNT:,}")
    remarks.note(f"costs are drawn from {options.costs} with --cost-seed {options.cost_seed}")
    # Dealt out in the order of the ids, so that reordering the edges changes no cost.
    costs = dict(zip(sorted(nodes), np.rint(amounts * UNIT).tolist(), strict=True))
    return [int(costs[node]) for node in nodes]
