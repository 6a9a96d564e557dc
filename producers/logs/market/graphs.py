"""Makes a market of a graph: each node is an agent, valued by its edges."""

from collections.abc import Sequence
from itertools import repeat
from pathlib import Path
from sys import intern
from typing import TypeAlias

from producers.logs.columns.lists import check_list
from producers.logs.columns.numbers import weight_parser
from producers.logs.diagnostics import Diagnostics, quoted
from producers.logs.formats.edge_lists import EdgeList, open_edges
from producers.logs.formats.grid import folded
from producers.logs.formats.tables import Column, Parser, Table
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
    edges = open_edges(path, options, diagnostics)
    graph = _read_graph(edges, field)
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


def _read_graph(edges: EdgeList, field: str) -> Graph:
    table = edges.table
    parsers = {role: table.column(role).ids() for role in ("source", "target")}
    if weights := table.optional("weight") if field == "links" else None:
        parsers["weight"] = weight_parser(weights)
    directed = edges.directed if table.options.directed is None else table.options.directed
    if table.options.directed is None and (direction := _direction_parser(table)):
        parsers["directed"] = direction

    graph = _declared_nodes(edges, field, directed)
    any_directed, count = False, 0
    for batch in table.read(parsers):
        count += len(batch["#line"])
        for line, source, target, weight, one_way in zip(
            batch["#line"],
            map(intern, batch["source"]),
            map(intern, batch["target"]),
            batch.get("weight", repeat(1.0)),
            batch.get("directed", repeat(directed)),
            strict=False,
        ):
            earlier = graph.setdefault(source, {}).setdefault(target, weight)
            if weights and earlier != weight:
                cause = (
                    f"the edge from {quoted(source)} to {quoted(target)} weighs {weight:g} here "
                    f"but {earlier:g} earlier"
                    + ("" if one_way else "; if direction counts, give --directed")
                )
                table.diagnostics.bad_row(table.grid.file, line, weights.name, cause)
                continue
            any_directed |= one_way
            if not one_way:
                graph.setdefault(target, {})[source] = weight
            elif not edges.matrix:
                graph.setdefault(target, {})
    if not count:
        raise InputError(f"{table.grid.file}: there are no edges")
    if edges.matrix and (count, len(graph)) != (edges.matrix[2], edges.matrix[0]):
        table.warn(
            f"it declares {edges.matrix[2]:,} entries in {edges.matrix[0]:,} rows, "
            f"but {count:,} were read in {len(graph):,}"
        )

    table.note(_summary(graph, any_directed))
    if field == "covers":
        table.note("each node covers its neighbours, and itself only by a self-loop")
    elif weights:
        table.note(f"column {weights.index + 1} is the weight of each edge")
    return graph


def _direction_parser(table: Table) -> Parser | None:
    """A parser for Gephi's column `Type`, which says of each edge whether it is directed."""

    def kind(cell: object) -> str:
        return str(cell).strip().lower()

    for index, name in enumerate(table.grid.header):
        cells = Column(table, index).cells() if folded(name) in ("type", "direction") else ()
        if "directed" in map(kind, cells):
            return Parser(table.use("direction", index), lambda cell: kind(cell) == "directed")
    return None


def _declared_nodes(edges: EdgeList, field: str, directed: bool) -> Graph:
    """The rows of a matrix, which are nodes even if they have no edges."""
    rows, columns, _ = edges.matrix or (0, 0, 0)
    if rows != columns and not (directed and field == "covers"):
        raise InputError(
            f"{edges.table.grid.file}: a matrix of {rows:,} by {columns:,} is no graph; "
            "with --valuation coverage and no --undirected, each row covers its columns"
        )
    if rows > limits.AGENTS:
        raise InputError(f"{edges.table.grid.file}: more than {limits.AGENTS:,} nodes")
    return {str(row + 1): {} for row in range(rows)}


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
