"""Makes a market of a graph: each node is an agent, valued by its edges."""

from collections.abc import Sequence
from pathlib import Path
from sys import intern
from typing import TypeAlias

from producers.logs.columns.lists import check_list
from producers.logs.columns.numbers import NumberReader
from producers.logs.diagnostics import Diagnostics, quoted
from producers.logs.formats.edge_lists import open_edges
from producers.logs.market.agents import PricedAgents
from producers.logs.options import LogOptions
from stream import limits
from stream.agents import Agent
from stream.errors import InputError
from stream.money import UNIT, Money
from stream.plurals import counted

Graph: TypeAlias = dict[str, dict[str, float]]


def graph_agents(
    path: Path,
    field: str,
    priced: PricedAgents | None,
    options: LogOptions,
    diagnostics: Diagnostics,
) -> PricedAgents:
    """Fills each agent's `links` or `covers`. The agents are the log's if there is one."""
    graph = _read_graph(path, field, options, diagnostics)
    if priced is None:
        nodes = list(graph)
        if len(nodes) > limits.AGENTS:
            raise InputError(f"{path}: more than {limits.AGENTS:,} nodes")
        priced = PricedAgents(
            [Agent(node) for node in nodes], _draw_costs(nodes, options, diagnostics), {}
        )
    else:
        _warn_of_mismatch(path, graph, priced.agents, diagnostics)

    agents = []
    for agent in priced.agents:
        links = graph.get(agent.id, {})
        if field == "links":
            links.pop(agent.id, None)
            agent = agent._replace(links=links)
        else:
            agent = agent._replace(covers=tuple(links))
        try:
            check_list(getattr(agent, field))
        except InputError as error:
            raise InputError(f"{path}: the edges of node {quoted(agent.id)}: {error}") from None
        agents.append(agent)
    return priced._replace(agents=agents)


def _read_graph(path: Path, field: str, options: LogOptions, diagnostics: Diagnostics) -> Graph:
    table, declared = open_edges(path, options, diagnostics)
    directed = declared if options.directed is None else options.directed
    read_source, read_target = table.column("source").ids(), table.column("target").ids()
    weights = table.optional("weight") if field == "links" else None
    read_weight = weights.reader(NumberReader(weights).weight) if weights else None

    graph: Graph = {}
    for row in table.rows():
        source, target = intern(read_source(row)), intern(read_target(row))
        weight = read_weight(row) if read_weight else 1.0
        earlier = graph.setdefault(source, {}).setdefault(target, weight)
        if weights and earlier != weight:
            cause = (
                f"the edge from {quoted(source)} to {quoted(target)} weighs {weight:g} here but "
                f"{earlier:g} earlier"
                + ("" if directed else "; if direction counts, give --directed")
            )
            raise weights.error_at(row[0], cause)
        back = graph.setdefault(target, {})
        if not directed:
            back[source] = weight
    if not graph:
        raise InputError(f"{table.grid.file}: there are no edges")

    table.note(_summary(graph, directed))
    if field == "covers":
        table.note("each node covers its neighbours, and itself only by a self-loop")
    elif weights:
        table.note(f"column {weights.index + 1} is the weight of each edge")
    return graph


def _summary(graph: Graph, directed: bool) -> str:
    loops = sum(node in links for node, links in graph.items())
    ends = sum(map(len, graph.values())) - loops
    edges = counted(ends, "directed edge") if directed else counted(ends // 2, "undirected edge")
    return (
        f"{counted(len(graph), 'node')}, {edges} and {counted(loops, 'self-loop')}; "
        f"a repeated edge counts once (see {'--undirected' if directed else '--directed'})"
    )


def _warn_of_mismatch(
    path: Path, graph: Graph, agents: list[Agent], diagnostics: Diagnostics
) -> None:
    ids = {agent.id for agent in agents}
    if ids.isdisjoint(graph):
        raise InputError(
            f"{path}: no node is an agent of the log: compare {quoted(next(iter(graph)))} "
            f"with {quoted(agents[0].id)} (see --agent-column)"
        )
    if unpriced := graph.keys() - ids:
        diagnostics.warn(
            f"{path}: {counted(len(unpriced), 'node')} with no cost in the log, such as "
            f"{quoted(min(unpriced))}, can be reached but not hired"
        )
    if isolated := ids - graph.keys():
        diagnostics.warn(
            f"{path}: there are no edges for {counted(len(isolated), 'agent')} of the log, "
            f"such as {quoted(min(isolated))}"
        )


def _draw_costs(nodes: Sequence[str], options: LogOptions, diagnostics: Diagnostics) -> list[Money]:
    if options.costs is None:
        diagnostics.note("each node costs 1; name a log of costs, or draw them with --costs")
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
    diagnostics.note(f"costs are drawn from {options.costs} with --cost-seed {options.cost_seed}")
    # Dealt out in the order of the ids, so that reordering the edges changes no cost.
    costs = dict(zip(sorted(nodes), np.rint(amounts * UNIT).tolist(), strict=True))
    return [int(costs[node]) for node in nodes]
