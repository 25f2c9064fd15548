"""The parts of the Steiner dual, put together as a `Dual`."""

import math

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.device.slots import even_blocks
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.dual import MOST_STEPS, Dual, KeepGoing, Trees, Used, Variables, typical_cost
from evfw_jax.problems.steiner.dual import hills, whole
from evfw_jax.problems.steiner.dual.clusters import Clusters, single_linkage
from evfw_jax.problems.steiner.dual.exact import ExactLoads
from evfw_jax.problems.steiner.dual.nesting import nesting_of
from evfw_jax.problems.steiner.dual.packing import Packing
from evfw_jax.problems.steiner.dual.params import PARAMS, TUNING
from evfw_jax.problems.steiner.dual.stacking import fills_slabs, slab_dual


def steiner_dual(
    ends: Int[np.ndarray, "edge 2"],
    terminals: Bool[np.ndarray, "scenario node"],
    root: int | None,
    costs: Float[np.ndarray, "scenario edge"],
    devices: int,
    backend: str,
) -> Dual:
    nodes, width = terminals.shape[1], bucket(len(ends))
    popularity = terminals.sum(axis=0) + len(terminals) * (np.arange(nodes) == root)
    roots = (terminals * popularity).argmax(axis=1)
    lengths = costs.mean(axis=0, dtype=np.float64)
    median = typical_cost(lengths)
    edge_scale, node_scale = scales(ends, lengths, median, nodes)
    clusters = single_linkage(ends, nodes, lengths, edge_scale, median)
    row_scale = np.append(node_scale, PARAMS.cluster_stride * clusters.scale)
    if fills_slabs(terminals):
        return slab_dual(ends, terminals, roots, lengths, clusters, edge_scale, row_scale, devices, backend)
    height, hills_needed = bucket(len(row_scale)), int(terminals.sum(axis=1).max()) - 1
    layers = layers_for(hills_needed + 1, 2 * len(ends) / nodes)
    is_whole = nodes <= PARAMS.whole_nodes and hills_needed <= layers
    members = even_blocks(len(terminals), width * layers, devices, backend)
    blocks, slots = members.shape
    by_scenario, by_block = (members.size, height, layers), (blocks, slots * height, layers)
    packing = Packing(ends, terminals, roots, clusters, by_scenario, devices)
    # In the order of the nodes, a pass over the edges reads all its arrays from the cache.
    order = padded(ends.min(axis=1), width).argsort(kind="stable")

    def start(keep_going: KeepGoing) -> tuple[Int[np.ndarray, "block row layer"], Variables]:
        if is_whole:
            roles, heights = whole.whole_hills(ends, terminals, roots, lengths, clusters, by_scenario)
        else:
            roles, heights = packing.start(lengths, costs, keep_going)
        return roles.reshape(by_block), heights.reshape(by_block)

    def regrow(
        roles: Int[np.ndarray, "block row layer"], arrays: list[Variables], heat: float, keep_going: KeepGoing, _: Used
    ) -> None:
        arrays = [array.reshape(by_scenario) for array in arrays]
        packing.regrow(roles.reshape(by_scenario), arrays, heat * median, keep_going)

    def held(frozen: Bool[np.ndarray, " node"]) -> Bool[np.ndarray, "row 1"]:
        return np.tile(clusters.held(frozen, height), slots)[:, None]

    trees = Trees(ends, roots, node_scale, ExactLoads(ends, terminals[members], roots[members]), held)
    return Dual(
        members=members,
        shape=by_block[1:],
        start=start,
        exact=trees.unlevied,
        trees=trees,
        reward=hills.reward,
        loads=hills.loads,
        gradient=hills.gradient,
        spread=hills.spread,
        regrow=None if is_whole else regrow,
        shared=block_network(padded(ends, width, axis=0)[order], clusters, height, slots, PARAMS.ramp, backend),
        resource_scale=padded(edge_scale, width, 1)[order],
        resource_order=np.where(order < len(ends), order, -1),
        variable_scale=np.tile(padded(row_scale, height), slots)[:, None],
        tuning=TUNING,
        work=slots * width * layers,
    )


def layers_for(terminals: int, degree: float) -> int:
    overlapping = max(PARAMS.layers_per_doubling * math.log2(max(terminals, 1)), PARAMS.layers_per_degree * degree)
    return int(np.clip(8 * math.ceil(min(terminals - 1, overlapping) / 8), *PARAMS.layers))


def scales(
    ends: Int[np.ndarray, "edge 2"], lengths: Float[np.ndarray, " edge"], median: float, nodes: int
) -> tuple[Float[np.ndarray, " edge"], Float[np.ndarray, " node"]]:
    """The geometric mean of the median cost and the local one, because one graph can mix 1 and 100,000."""
    edge_scale = np.maximum(np.sqrt(median * np.maximum(lengths, median)), lengths / MOST_STEPS)
    node_scale = np.full(nodes, np.inf)
    np.minimum.at(node_scale, ends, edge_scale[:, None])
    return edge_scale, np.where(np.isfinite(node_scale), node_scale, 0)


def block_network(
    ends: Int[np.ndarray, "edge 2"], clusters: Clusters, height: int, slots: int, ramp: float, backend: str
) -> hills.Network:
    """The copies of the graph and of its clusters, each slot's numbers after the last's."""
    edges = (ends.T[:, None] + height * np.arange(slots)[:, None]).reshape(2, -1).astype(np.uint32)
    return hills.Network(edges, nesting_of(clusters, height, slots, backend), slots, ramp)
