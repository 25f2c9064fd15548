"""The Steiner dual for many scenarios with few terminals each, put together from `slabs`.

The host only ranks the terminals, and proves the bound. Scenarios with about as many hills share a block.
"""

import functools
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.device.slots import GPU_BLOCK_WORK, in_blocks
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.dual import Dual, KeepGoing, NodeLevies, Trees, typical_cost
from evfw_jax.problems.steiner.dual import slabs
from evfw_jax.problems.steiner.dual.clusters import Clusters
from evfw_jax.problems.steiner.dual.exact import ByNode, larger_side
from evfw_jax.problems.steiner.dual.hills import INSIDE, TOP
from evfw_jax.problems.steiner.dual.nesting import nesting_of
from evfw_jax.problems.steiner.dual.params import PARAMS, SLAB_TUNING
from evfw_jax.problems.steiner.dual.whole import distances, far_apart_first
from evfw_jax.problems.steiner.graph import device_graph, with_table


def fills_slabs(terminals: Bool[np.ndarray, "scenario node"]) -> bool:
    scenarios, nodes = terminals.shape
    is_small = nodes <= PARAMS.whole_nodes and terminals.sum() <= PARAMS.slab_terminals * scenarios
    return is_small and scenarios >= PARAMS.slab_scenarios


def slab_dual(
    ends: Int[np.ndarray, "edge 2"],
    terminals: Bool[np.ndarray, "scenario node"],
    roots: Int[np.ndarray, " scenario"],
    lengths: Float[np.ndarray, " edge"],
    clusters: Clusters,
    edge_scale: Float[np.ndarray, " edge"],
    row_scale: Float[np.ndarray, " node+cluster"],
    devices: int,
    backend: str,
) -> Dual:
    (scenarios, nodes), median = terminals.shape, typical_cost(lengths)
    ends = np.sort(ends, axis=1)
    order = ends[:, 0].argsort(kind="stable")  # so that a pass over the edges finds their ends in the cache
    graph = replace(device_graph(ends[order], nodes, lengths[None, order], 1), wide=False)
    height = bucket(nodes + len(clusters.scale) + 1)
    hills, per_device = np.maximum(terminals.sum(axis=1) - 1, 1), -(-scenarios // devices)
    if backend == "cpu":
        depth, slots = 1, PARAMS.slab_slots[per_device > PARAMS.slab_slots[1]]
    else:
        graph = with_table(graph)
        depth = bucket(int(hills.max()))
        slots = bucket(min(per_device, GPU_BLOCK_WORK // (depth * graph.edges) + 1))
    members = in_blocks(np.argsort(hills, kind="stable"), slots)
    counts = -(-np.append(hills, [0])[members].max(axis=1) // depth)
    ranked = far_apart_first(distances(ends, lengths, nodes), terminals, roots, int(counts.max()) * depth)
    # The last rank takes its cone first. Where a scenario has no hill, the top is the root.
    tops = [ranked[own, count * depth : 0 : -1].T for own, count in zip(members, counts, strict=True)]

    def start(_: KeepGoing) -> tuple[Int[np.ndarray, "slab row layer slot"], None]:
        blocks = [
            _roles(own, roots[slot], slot >= 0, clusters, height) for own, slot in zip(tops, members, strict=True)
        ]
        return np.concatenate(blocks).reshape(-1, depth, height, slots).swapaxes(1, 2), None

    def held(frozen: Bool[np.ndarray, " node"]) -> Bool[np.ndarray, "row 1 1"]:
        return clusters.held(frozen, height)[:, None, None]

    trees = Trees(ends, roots, row_scale[:nodes], functools.partial(_exact, ends, nodes, tops, roots[members]), held)
    is_node = (np.arange(height) < nodes).astype(np.float32)
    return Dual(
        members=members,
        shape=(height, depth, slots),
        slabs=counts,
        start=start,
        fill=slabs.fill,
        exact=trees.unlevied,
        trees=trees,
        reward=slabs.reward,
        loads=slabs.loads,
        gradient=slabs.gradient,
        spread=slabs.spread,
        shared=slabs.Network(graph, nesting_of(clusters, height, 1, backend), is_node, np.float32(median)),
        resource_scale=padded(edge_scale[order], graph.edges, median),
        resource_order=padded(order, graph.edges, -1),
        variable_scale=np.append(padded(row_scale, height - 1), PARAMS.plinth_stride * median)[:, None, None],
        tuning=SLAB_TUNING,
        work=slots * depth * graph.edges,
    )


def _roles(
    tops: Int[np.ndarray, "layer slot"],
    roots: Int[np.ndarray, " slot"],
    is_real: Bool[np.ndarray, " slot"],
    clusters: Clusters,
    height: int,
) -> Int[np.ndarray, "layer row slot"]:
    """Let each hill rise in the rows that hold no terminal of a layer after its own, nor the root."""
    (layers, slots), (count, nodes), members = tops.shape, clusters.members.shape, clusters.members
    has_hill = (tops != roots) & is_real
    layer, slot = np.nonzero(has_hill)
    latest = np.full((height, slots), layers, np.int16)
    latest[:nodes], latest[-1] = -1, -1
    latest[tops[layer, slot], slot], latest[roots, np.arange(slots)] = layer, layers
    latest[nodes : nodes + count] = np.maximum.reduceat(latest[members.indices], members.indptr[:-1])
    own = np.where(has_hill, np.arange(layers)[:, None], -2).astype(np.int16)
    roles = (latest <= own[:, None]) * np.int8(INSIDE)
    roles[layer, tops[layer, slot], slot] = TOP
    return roles


def _exact(
    ends: Int[np.ndarray, "edge 2"],
    nodes: int,
    tops: list[Int[np.ndarray, "layer slot"]],
    roots: Int[np.ndarray, "block slot"],
    block: int,
    _: Int[np.ndarray, "slab row layer slot"],
    heights: Float[np.ndarray, "slab row layer slot"],
    levies: NodeLevies,
) -> ByNode:
    """A tree climbs from the root to each top, whatever the heights are. So the proof needs no roles."""
    (tails, heads), slots = ends.T, np.arange(roots.shape[1])
    reward, (net, total) = np.zeros((len(slots), nodes)), np.zeros((2, len(ends), len(slots)))
    for top, hill in zip(tops[block], (hill for slab in heights for hill in slab.swapaxes(0, 1)), strict=True):
        hill = hill.astype(np.float64)
        reward[slots, top] += hill[top, slots]
        reward[slots, roots[block]] -= hill[roots[block], slots]
        rises = hill.take(heads, axis=0)
        rises -= hill.take(tails, axis=0)
        net += rises
        total += np.abs(rises, out=rises)
    return reward, larger_side(ends, total.T, net.T, levies)
