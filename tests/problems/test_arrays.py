import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import evfw_jax


def test_networkx_graphs_keep_their_labels():
    graph = nx.MultiGraph()
    graph.add_edge("depot", ("hub", 1), weight=4, later=[9, 9])
    graph.add_edge(("hub", 1), "north", weight=3, later=[4, 4])
    graph.add_edge(("hub", 1), 7, weight=3, later=4)
    graph.add_edge(("hub", 1), 7, weight=30, later=2)
    instance = evfw_jax.from_networkx(graph, [["depot", "north"], ["depot", 7]])
    solution = evfw_jax.solve(instance, cores=1)
    assert (solution.cost, instance.labels(solution.first_stage)) == (7, [("depot", ("hub", 1))])
    with pytest.raises(evfw_jax.InputError, match="'south'"):
        evfw_jax.from_networkx(graph, [["depot", "south"]] * 2)
    with pytest.raises(evfw_jax.InputError, match="directed"):
        evfw_jax.from_networkx(nx.DiGraph(graph), [["depot"]])


def optimum(instance):
    return evfw_jax.check(instance, evfw_jax.solve(instance, "exact", cores=1))


def path(*weights):
    return nx.Graph([(node, node + 1, {"weight": weight}) for node, weight in enumerate(weights)])


@pytest.mark.parametrize("kind", [list, np.array, pd.DataFrame])
def test_a_mask_of_terminals_is_not_read_as_nodes_0_and_1(kind):
    assert optimum(evfw_jax.from_networkx(path(1, 10, 100), kind([[False, True, False, True]]), later=2)) == 110


def test_a_source_is_connected_and_a_root_that_is_not_warns():
    terminals, mask = [[1, 2], [2, 3]], [[0, 1, 1, 0], [0, 0, 1, 1]]
    arrays = [(0, 1), (1, 2), (2, 3)], [100, 5, 3], np.full((2, 3), 1.5) * [100, 5, 3], mask
    with pytest.warns(UserWarning, match="source="):
        assert optimum(evfw_jax.from_networkx(path(100, 5, 3), terminals, later=1.5, root=0)) == 6
    with pytest.warns(UserWarning, match="source="):
        evfw_jax.steiner_instance(*arrays, root=0)
    assert optimum(evfw_jax.from_networkx(path(100, 5, 3), terminals, later=1.5, source=0)) == 107.25
    assert optimum(evfw_jax.steiner_instance(*arrays, source=0)) == 107.25
    with pytest.warns(UserWarning, match=r"later=1\.2"):
        evfw_jax.from_networkx(path(1), [[0, 1]], later=0.2)


def test_two_way_streets_are_one_edge_each_and_keep_their_keys_and_places():
    streets = nx.MultiDiGraph()
    streets.add_nodes_from((node, {"x": str(node), "y": 7}) for node in (10, 20, 30))
    for one, other, length in [(10, 20, 9), (10, 20, 3), (20, 10, 3), (20, 10, 9), (30, 20, 4)]:
        streets.add_edge(one, other, length=length)
    instance = evfw_jax.from_networkx(streets, [[10, 30]], weight="length", later=2)
    assert instance.first_stage_cost.tolist() == [9, 3, 4]
    assert instance.problem.coordinates.tolist() == [[10, 7], [20, 7], [30, 7]]
    assert instance.labels(evfw_jax.solve(instance, cores=1).first_stage, keys=True) == [(10, 20, 1), (30, 20, 0)]


def test_a_plan_follows_its_roads_into_a_graph_built_in_another_order(tmp_path):
    roads = [("a", "b", 7), ("b", "c", 12)]
    first, second, third = (
        evfw_jax.from_networkx(nx.Graph([(*ends, {"weight": cost}) for *ends, cost in edges]), [["a", "b"]], later=2)
        for edges in (roads, [("c", "b", 12), ("b", "a", 7)], [("d", "b", 12), ("b", "a", 7)])
    )
    evfw_jax.solve(first, cores=1).save(tmp_path / "plan.json")
    plan = evfw_jax.Solution.load(tmp_path / "plan.json")
    assert evfw_jax.check(second, plan) == evfw_jax.evaluate(second, plan, cores=1).cost == 7
    assert second.labels(evfw_jax.solve(second, "buy-none", start=plan, cores=1).first_stage) == [("b", "a")]
    with pytest.raises(evfw_jax.InputError, match="another instance of the same name, with other resources"):
        evfw_jax.evaluate(third, plan)


@pytest.mark.parametrize("kind", [pd.DataFrame, sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
def test_sets_may_be_a_data_frame_or_a_sparse_matrix(kind):
    sets = np.array([[1, 1, 0], [0, 1, 1], [0, 0, 1], [1, 0, 0]])
    instance = evfw_jax.set_cover_instance(kind(sets), [4, 5, 2, 3], [[8, 10, 4, 6]], np.ones((1, 3), bool))
    assert instance.problem.pairs.tolist() == np.argwhere(sets).tolist()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: evfw_jax.set_cover_instance([[0]], [1], [[1]], [[1, 1]]), "covers element 2"),
        (lambda: evfw_jax.set_cover_instance([[1, 1, 0]], [1], [[1]], [[1, 1, 0]]), "type bool"),
        (lambda: evfw_jax.steiner_instance([[0, 2]], [1], [[1]], [[1, 1]]), r"edges\[0, 1\]"),
        (lambda: evfw_jax.steiner_instance([[0, 1]], [1], [[np.nan]], [[1, 1]]), r"second_stage_cost\[0, 0\]"),
        (lambda: evfw_jax.steiner_instance([[0, 1]], [1, 2], [[1]], [[1, 1]]), "first_stage_cost: expected shape"),
        (lambda: evfw_jax.facility_location_instance([[1]], [1], [[-1]], [[1]]), "second_stage_cost"),
        (lambda: evfw_jax.facility_location_instance([[np.nan]], [1], [[1]], [[1]]), "inf for what cannot"),
        (lambda: evfw_jax.from_networkx(path(1, 2), [[0, 1, 1]], later=2), "0/1 mask"),
        (
            lambda: evfw_jax.facility_location_instance(
                pd.DataFrame([[1, 2]], columns=["n", "s"]), pd.Series({"s": 1, "n": 2}), [[1, 2]], [[1]]
            ),
            "first_stage_cost: expected the facilities in the order",
        ),
    ],
)
def test_wrong_arrays_are_named(build, message):
    with pytest.raises(evfw_jax.InputError, match=message):
        build()
