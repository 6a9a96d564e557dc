"""Makes a market of a graph: each node is an agent, valued by its edges."""

from pathlib import Path
from sys import intern
from typing import TypeAlias

from producers.logs.amounts import Amounts
from producers.logs.drawn_costs import draw_costs
from producers.logs.edge_lists import open_edges
from producers.logs.lists import check_list
from producers.logs.options import LogOptions
from producers.logs.remarks import Remarks, quoted
from producers.logs.roster import Roster
from stream import limits
from stream.agents import Agent
from stream.errors import InputError
from stream.plurals import counted

Graph: TypeAlias = dict[str, dict[str, float]]


def graph_roster(
    path: Path, trait: str, priced: Roster | None, options: LogOptions, remarks: Remarks
) -> Roster:
    """Fills each agent's `links` or `covers`. The agents are the log's if there is one."""
    graph = _read_graph(path, trait, options, remarks)
    if priced is None:
        nodes = list(graph)
        if len(nodes) > limits.AGENTS:
            raise InputError(f"{path}: more than {limits.AGENTS:,} nodes")
        priced = Roster([Agent(node) for node in nodes], draw_costs(nodes, options, remarks), {})
    else:
        _warn_of_mismatch(path, graph, priced.agents, remarks)

    agents = []
    for agent in priced.agents:
        links = graph.get(agent.id, {})
        if trait == "links":
            links.pop(agent.id, None)
            agent = agent._replace(links=links)
        else:
            agent = agent._replace(covers=tuple(links))
        try:
            check_list(getattr(agent, trait))
        except InputError as error:
            raise InputError(f"{path}: the edges of node {quoted(agent.id)}: {error}") from None
        agents.append(agent)
    return priced._replace(agents=agents)


def _read_graph(path: Path, trait: str, options: LogOptions, remarks: Remarks) -> Graph:
    table, declared = open_edges(path, options, remarks)
    directed = declared if options.directed is None else options.directed
    read_source, read_target = table.column("source").ids(), table.column("target").ids()
    weights = table.optional("weight") if trait == "links" else None
    read_weight = weights.reader(Amounts(weights).weight) if weights else None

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
            raise weights.fault(row[0], cause)
        back = graph.setdefault(target, {})
        if not directed:
            back[source] = weight
    if not graph:
        raise InputError(f"{table.grid.file}: there are no edges")

    table.note(_summary(graph, directed))
    if trait == "covers":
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


def _warn_of_mismatch(path: Path, graph: Graph, agents: list[Agent], remarks: Remarks) -> None:
    ids = {agent.id for agent in agents}
    if ids.isdisjoint(graph):
        raise InputError(
            f"{path}: no node is an agent of the log: compare {quoted(next(iter(graph)))} "
            f"with {quoted(agents[0].id)} (see --agent-column)"
        )
    if unpriced := graph.keys() - ids:
        remarks.warn(
            f"{path}: {counted(len(unpriced), 'node')} with no cost in the log, such as "
            f"{quoted(min(unpriced))}, can be reached but not hired"
        )
    if isolated := ids - graph.keys():
        remarks.warn(
            f"{path}: there are no edges for {counted(len(isolated), 'agent')} of the log, "
            f"such as {quoted(min(isolated))}"
        )
