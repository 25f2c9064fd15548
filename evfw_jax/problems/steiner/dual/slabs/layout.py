"""The slabs, put together as a `Dual`. Scenarios with about as many terminals share a block."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Int

from evfw_jax.device.slots import GPU_BLOCK_WORK, in_blocks
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.dual import Constants, Given, KeepGoing, Layout, Roles, Smoothed, Variables
from evfw_jax.model.multipliers import Table, Tables
from evfw_jax.problems.steiner.dual.clusters import Clusters
from evfw_jax.problems.steiner.dual.farthest import distances, far_apart_first
from evfw_jax.problems.steiner.dual.known import Known
from evfw_jax.problems.steiner.dual.model import INSIDE, TOP, Model, SteinerDual
from evfw_jax.problems.steiner.dual.nesting import nesting_of
from evfw_jax.problems.steiner.dual.params import PARAMS, SLAB_TUNING
from evfw_jax.problems.steiner.dual.slabs import kernels
from evfw_jax.problems.steiner.graph import device_graph, with_table


def slab_dual(model: Model, devices: int, backend: str) -> SteinerDual:
    """Lay a model without customers out for so many `devices` of the "cpu" or "gpu" `backend`."""
    core, clusters = model.core, model.clusters
    nodes, roots = core.nodes, core.roots
    graph = replace(device_graph(np.sort(core.ends, axis=1), nodes, model.lengths[None], 1), wide=False)
    height = bucket(nodes + len(clusters.scale) + 1)
    potentials = np.maximum(core.terminals.sum(axis=1) - 1, 1)
    per_device = -(-len(roots) // devices)
    if backend == "cpu":
        depth = 1
        slots = PARAMS.slab_slots[per_device > PARAMS.slab_slots[1]]
    else:
        graph = with_table(graph)
        depth = bucket(int(potentials.max()))
        slots = bucket(min(per_device, GPU_BLOCK_WORK // (depth * graph.edges) + 1))
    members = in_blocks(np.argsort(potentials, kind="stable"), slots)
    counts = -(-np.append(potentials, [0])[members].max(axis=1) // depth)
    ranked = far_apart_first(distances(core.ends, model.lengths, nodes), core.terminals, roots, counts.max() * depth)
    # The last rank takes its cone first. Where a scenario has no potential, the top is the root.
    tops = [ranked[own, count * depth : 0 : -1].T for own, count in zip(members, counts, strict=True)]

    owners = members.repeat(counts * depth, axis=0)
    is_real = (np.concatenate(tops) != roots[owners]) & (owners >= 0)
    scenario, top = owners[is_real], np.concatenate(tops)[is_real]
    slab, layer, slot = np.nonzero(is_real.reshape(-1, depth, slots))

    def start(tables: Tables | None, _: KeepGoing) -> tuple[Roles, Variables | None]:
        blocks = [
            _roles(own, roots[slot], slot >= 0, clusters, height) for own, slot in zip(tops, members, strict=True)
        ]
        roles = np.concatenate(blocks).reshape(-1, depth, height, slots).swapaxes(1, 2)
        if not tables:
            return roles, None
        variables = np.zeros(roles.shape, np.float32)
        variables[slab, :nodes, layer, slot] = Known(tables, core).dense(scenario, top)
        variables[slab, -1, layer, slot] = variables[slab, top, layer, slot]
        return roles, variables

    def tables(_: Roles, variables: Variables) -> Tables:
        heights = np.ascontiguousarray(variables[:, :nodes].transpose(0, 2, 3, 1))[slab, layer, slot]
        return model.tables(Table.of_dense(heights, scenario, core.names), core.names[top])

    def held(frozen: Bool[np.ndarray, " node"]) -> Bool[np.ndarray, "row 1 1"]:
        return clusters.held(frozen, height)[:, None, None]

    is_node = (np.arange(height) < nodes).astype(np.float32)
    network = kernels.Network(graph, nesting_of(clusters, height, 1, backend), is_node, np.float32(model.median))
    row_scale = np.append(padded(model.row_scale, height - 1), PARAMS.offset_stride * model.median)
    layout = Layout(
        members=members,
        shape=(height, depth, slots),
        resource_scale=padded(model.edge_scale, graph.edges, model.median),
        variable_scale=row_scale[:, None, None],
        work=slots * depth * graph.edges,
        slabs=counts,
    )
    return SteinerDual(
        layout=layout,
        constants=Constants(Given(network), padded(core.edges, graph.edges, -1)),
        smoothed=Smoothed(kernels.reward, kernels.loads, kernels.gradient, kernels.spread, kernels.fill),
        tuning=SLAB_TUNING,
        start=start,
        tables=tables,
        model=model,
        held=held,
    )


def _roles(
    tops: Int[np.ndarray, "layer slot"],
    roots: Int[np.ndarray, " slot"],
    is_real: Bool[np.ndarray, " slot"],
    clusters: Clusters,
    height: int,
) -> Int[np.ndarray, "layer row slot"]:
    """Let each potential rise in the rows that hold no terminal of a layer after its own, nor the root."""
    layers, slots = tops.shape
    members = clusters.members
    count, nodes = members.shape
    has_potential = (tops != roots) & is_real
    layer, slot = np.nonzero(has_potential)
    latest = np.full((height, slots), layers, np.int16)
    latest[:nodes] = latest[-1] = -1
    latest[tops[layer, slot], slot] = layer
    latest[roots, np.arange(slots)] = layers
    latest[nodes : nodes + count] = np.maximum.reduceat(latest[members.indices], members.indptr[:-1])
    own = np.where(has_potential, np.arange(layers)[:, None], -2).astype(np.int16)
    roles = (latest <= own[:, None]) * np.int8(INSIDE)
    roles[layer, tops[layer, slot], slot] = TOP
    return roles
