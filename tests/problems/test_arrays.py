import numpy as np
import pytest

import evfw_jax


def test_networkx_graphs_keep_their_labels():
    import networkx as nx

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
        evfw_jax.from_networkx(graph.to_directed(), [["depot"]])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: evfw_jax.set_cover_instance([[0]], [1], [[1]], [[1, 1]]), "covers element 2"),
        (lambda: evfw_jax.set_cover_instance([[1, 1, 0]], [1], [[1]], [[1, 1, 0]]), "type bool"),
        (lambda: evfw_jax.steiner_instance([[0, 2]], [1], [[1]], [[1, 1]]), r"edges\[0, 1\]"),
        (lambda: evfw_jax.steiner_instance([[0, 1]], [1], [[np.nan]], [[1, 1]]), r"second_stage_cost\[0, 0\]"),
        (lambda: evfw_jax.steiner_instance([[0, 1]], [1, 2], [[1]], [[1, 1]]), "first_stage_cost: expected shape"),
        (lambda: evfw_jax.facility_location_instance([[1]], [1], [[-1]], [[1]]), "second_stage_cost"),
    ],
)
def test_wrong_arrays_are_named(build, message):
    with pytest.raises(evfw_jax.InputError, match=message):
        build()
