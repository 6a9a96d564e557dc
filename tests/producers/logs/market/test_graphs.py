import gzip

import pytest

PATH = "1 2\n2 3\n"
SNAP = (
    "# Directed graph (each unordered pair of nodes is saved once): path.txt \r\n"
    "# FromNodeId\tToNodeId\r\n"
    "1\t2\r\n2\t1\r\n2\t2\r\n2\t3\r\n3\t2\r\n"
)


def links(log):
    return {agent.id: sorted(agent.links) for agent in log.market.agents}


def test_bare_pairs_are_an_undirected_cut_at_a_cost_of_one(read):
    log = read(None, edges=PATH)
    assert links(log) == {"1": ["2"], "2": ["1", "3"], "3": ["2"]}
    assert (log.market.valuation, log.market.costs) == ("cut", [1_000_000] * 3)
    assert any("each node costs 1" in note for note in log.notes)
    assert any("3 nodes, 2 undirected edges" in note for note in log.notes)


@pytest.mark.parametrize(
    "edges",
    [
        SNAP,
        gzip.compress(SNAP.encode()),
        PATH.encode("utf-16"),
        "% comment\n 1   2 \n\n2\t3",
        "1,2\r2,3\r",
        "1;2;\n2;1;\n2;3;\n",
        "FromNodeId ToNodeId\n" + PATH,
        "left right\n" + PATH,
        "node_1,node_2,year\n1,2,1999\n2,3,2004\n",
    ],
)
def test_an_edge_list_form_gives_the_clean_market(read, edges):
    assert read(None, edges=edges).market == read(None, edges=PATH).market


def test_nodes_that_look_like_a_header_are_nodes(read):
    assert len(read(None, edges="node1 node2\nnode2 node3\n").market.agents) == 3


def test_direction_comes_from_the_file_or_the_flag(read):
    declared = "# Directed graph: votes\n" + PATH
    one_way = {"1": ["2"], "2": ["3"], "3": []}
    assert links(read(None, edges=declared)) == one_way
    assert links(read(None, edges=PATH, directed=True)) == one_way
    assert links(read(None, edges=declared, directed=False)) == links(read(None, edges=PATH))


def test_a_node_covers_its_neighbours(read):
    agents = read(None, edges=PATH + "3 3\n", valuation="coverage").market.agents
    assert [agent.covers for agent in agents] == [("2",), ("1", "3"), ("2", "3")]


def test_a_log_gives_the_agents_and_their_costs(read):
    log = read("id,price\n2,5\n1,4\n9,1\n", edges=PATH)
    assert links(log) == {"2": ["1", "3"], "1": ["2"], "9": []}
    assert log.market.costs == [5_000_000, 4_000_000, 1_000_000]
    assert "1 node with no cost in the log, such as '3'" in log.warnings[0]
    assert "no edges for 1 agent of the log, such as '9'" in log.warnings[1]


def test_drawn_costs_follow_the_seed_and_not_the_order_of_edges(read):
    def drawn(edges, **seed):
        log = read(None, edges=edges, costs="uniform:2:3", **seed)
        assert any(f"--cost-seed {seed.get('cost_seed', 0)}" in note for note in log.notes)
        return dict(zip(links(log), log.market.costs, strict=True))

    assert drawn(PATH) == drawn("3 2\n2 1\n") != drawn(PATH, cost_seed=1)
    assert all(2_000_000 <= cost <= 3_000_000 for cost in drawn(PATH).values())


@pytest.mark.parametrize(
    ("edges", "options", "cause"),
    [
        ("# nothing\n", {}, "there are no edges"),
        ("1 2\n3\n", {}, "line 2: 1 cell, not 2"),
        ("1 2 1 1999\n", {}, "line 1: 4 cells, not 3"),
        ("1 2 -1\n", {}, "line 1, column 'weight': '-1' is negative"),
        ("1 2 5\n2 1 6\n", {}, "weighs 6 here but 5 earlier; if direction counts, give --directed"),
        ("target,weight\nb,2\n", {}, "there is no column 'source'"),
        (PATH, {"valuation": "additive"}, "--edges is for the cut or coverage valuation"),
        (PATH, {"costs": "zipf"}, "--costs: unknown distribution"),
        (PATH, {"costs": "constant:1e13"}, "draws costs above"),
        (PATH, {"content": "agent,cost\na1,1\n"}, "no node is an agent of the log"),
    ],
)
def test_a_bad_edge_list_is_refused(refusal, edges, options, cause):
    assert cause in refusal(**{"content": None, "edges": edges, **options})


def test_a_general_matrix_is_directed_and_keeps_its_lone_nodes(read):
    matrix = "%%MatrixMarket matrix coordinate pattern general\n% made up\n3 3 1\n2 1\n"
    assert links(read(None, edges=matrix)) == {"1": [], "2": ["1"], "3": []}
    assert "declares 2 entries" in read(None, edges=matrix.replace("3 1\n", "3 2\n")).warnings[0]


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ("coordinate real general\n2 3 1\n1 3 1\n", "with --valuation coverage"),
        ("array real general\n2 2\n1\n0\n0\n1\n", "coordinate form"),
    ],
)
def test_a_matrix_that_is_no_graph_is_refused(refusal, matrix, cause):
    assert cause in refusal(None, edges="%%MatrixMarket matrix " + matrix)


def test_each_edge_may_say_whether_it_is_directed(read):
    mixed = "Source,Target,Type\n1,2,Directed\n2,3,Undirected\n"
    assert links(read(None, edges=mixed)) == {"1": ["2"], "2": ["3"], "3": ["2"]}
    assert links(read(None, edges=mixed, directed=False)) == links(read(None, edges=PATH))
