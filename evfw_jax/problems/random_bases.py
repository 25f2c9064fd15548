"""Random deterministic instances, named like grid:20x20, for `generate` to start from."""

import re

import numpy as np
from jaxtyping import Float, Int
from scipy.spatial import Delaunay

from evfw_jax.model.errors import InputError
from evfw_jax.model.instance import Instance
from evfw_jax.model.limits import check_limit
from evfw_jax.model.params import whole_number
from evfw_jax.problems.facility_location.problem import facility_location_instance
from evfw_jax.problems.set_cover.problem import SetCoverProblem
from evfw_jax.problems.steiner.problem import steiner_instance

FORMS = {
    "grid": "grid:COLUMNSxROWS",
    "geometric": "geometric:NODES",
    "set-cover": "set-cover:ELEMENTSxSETS",
    "facility-location": "facility-location:FACILITIESxCLIENTS",
}
SIDE = 10_000  # of the square that points lie in


def is_random_base(text: str) -> bool:
    return text.partition(":")[0] in FORMS


def random_base(text: str, seed: int, terminals: int | None = None) -> Instance:
    kind, _, rest = text.partition(":")
    if not re.fullmatch("[1-9][0-9]{0,8}" + "x[1-9][0-9]{0,8}" * (kind != "geometric"), rest):
        raise InputError(f"expected {FORMS[kind]}, found {text!r}")
    sizes, random, name = [int(size) for size in rest.split("x")], np.random.default_rng([seed, 1]), kind + rest
    if kind == "set-cover":
        return _set_cover(sizes[0], sizes[1], random, name)
    if kind == "facility-location":
        return _facility_location(sizes[0], sizes[1], random, name)
    check_limit("node", nodes := int(np.prod(sizes)))
    edges, costs, places = _grid(sizes[0], sizes[1], random) if kind == "grid" else _geometric(nodes, random)
    count = min(max(nodes // 10, 4), nodes) if terminals is None else whole_number("terminals", terminals, 1, nodes)
    return steiner_instance(edges, costs, [costs], [random.permutation(nodes) < count], coordinates=places, name=name)


Network = tuple[Int[np.ndarray, "edge 2"], Float[np.ndarray, " edge"], Float[np.ndarray, "node 2"]]


def _grid(columns: int, rows: int, random: np.random.Generator) -> Network:
    node = np.arange(rows * columns).reshape(rows, columns)
    edges = np.concatenate([np.stack([line[:-1], line[1:]], axis=-1).reshape(-1, 2) for line in (node, node.T)])
    return edges, random.integers(100, 1000, len(edges)), np.column_stack(np.divmod(node.ravel(), columns)[::-1])


def _geometric(nodes: int, random: np.random.Generator) -> Network:
    """Random points joined by their Delaunay triangulation, at Euclidean costs."""
    places = SIDE * random.random((whole_number("nodes", nodes, 3, np.inf), 2))
    triangles = np.sort(Delaunay(places).simplices, axis=1)
    edges = np.unique(triangles[:, [[0, 1], [0, 2], [1, 2]]].reshape(-1, 2), axis=0)
    return edges, np.ceil(np.linalg.norm(places[edges[:, 0]] - places[edges[:, 1]], axis=1)), np.rint(places)


def _set_cover(elements: int, sets: int, random: np.random.Generator, name: str) -> Instance:
    """Each element lies in about 2% of the sets, and in up to three if there are few."""
    holders = max(sets // 50, 3)
    check_limit("resource", max(sets, elements * holders))
    pairs = np.column_stack([random.integers(sets, size=elements * holders), np.arange(elements).repeat(holders)])
    costs = random.integers(1, 101, sets)
    return Instance(SetCoverProblem(pairs, sets, np.ones((1, elements), bool)), costs, [costs], name=name)


def _facility_location(facilities: int, clients: int, random: np.random.Generator, name: str) -> Instance:
    check_limit("resource", facilities * (clients + 1))
    sites, homes = SIDE * random.random((facilities, 2)), SIDE * random.random((clients, 1, 2))
    prices = random.integers(SIDE // 4, SIDE, facilities)
    links = np.ceil(np.linalg.norm(homes - sites, axis=2))
    return facility_location_instance(links, prices, [prices], np.ones((1, clients), bool), name=name)
