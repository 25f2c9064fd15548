"""The slabs, put together as a `Dual`. Each potential has all rows to itself, and may rise anywhere."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.device.slots import gpu_slots, in_blocks
from evfw_jax.device.tiling import THREADS
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.dual import Climber, Constants, Given, KeepGoing, Layout, Roles, Variables
from evfw_jax.model.multipliers import Table, Tables
from evfw_jax.model.threads import in_threads, ranges
from evfw_jax.problems.steiner.dual.farthest import distances, far_apart_first
from evfw_jax.problems.steiner.dual.gathered.network import network_of
from evfw_jax.problems.steiner.dual.known import Known
from evfw_jax.problems.steiner.dual.model import INSIDE, TOP, Model, SteinerDual
from evfw_jax.problems.steiner.dual.nesting import nesting_of
from evfw_jax.problems.steiner.dual.params import PARAMS, SLAB_TUNING, TERMINALS
from evfw_jax.problems.steiner.dual.slabs import listed, side_by_side
from evfw_jax.problems.steiner.graph import Graph, device_graph, size_class, with_table

AT_ONCE = 2**17  # heights that the host reads at a time, so that they stay in its cache
SPARE_ROWS = 2  # the offset's, and one that a CPU's step needs


class _Potentials(NamedTuple):
    """All of them, scenario after scenario. In each, the last rank comes first, and so takes its cone first."""

    counts: Int[np.ndarray, " scenario"]
    scenario: Int[np.ndarray, " potential"]
    layer: Int[np.ndarray, " potential"]
    """How many of its scenario come before."""
    top: Int[np.ndarray, " potential"]


class _Arrangement(NamedTuple):
    """What differs between a CPU and a GPU."""

    layout: Layout
    given: Given
    climber: Climber
    places: tuple[Any, ...]
    """An index into all slabs that gives [potential, row]."""
    is_fusable: bool = False


def slab_dual(model: Model, devices: int, backend: str) -> SteinerDual:
    """Lay a model without customers out for so many `devices` of the "cpu" or "gpu" `backend`."""
    core = model.core
    potentials = _potentials_of(model)
    arrangement = _for_cpu(model, potentials) if backend == "cpu" else _for_gpu(model, potentials, devices)
    layout, given, climber, places, is_fusable = arrangement
    shape = (len(layout.members) if layout.slabs is None else int(layout.slabs.sum()), *layout.shape)
    offset = len(model.row_scale)

    def within(stop: int, some: slice = slice(None)) -> tuple[Any, ...]:
        return tuple(slice(stop) if isinstance(index, slice) else index[some] for index in places)

    def start(tables: Tables | None, _: KeepGoing) -> tuple[Roles, Variables | None]:
        roles = np.zeros(shape, np.int8)
        roles[within(offset + 1)] = _roles(model, potentials)
        if not tables:
            return roles, None
        heights = padded(Known(tables, core).dense(potentials.scenario, potentials.top), offset + 1)
        heights[:, offset] = heights[np.arange(len(heights)), potentials.top]
        variables = np.zeros(shape, np.float32)
        variables[within(offset + 1)] = heights
        return roles, variables

    def tables(_: Roles, variables: Variables) -> Tables:
        def table_of(some: range) -> Table:
            own = slice(some.start, some.stop)
            return Table.of_dense(variables[within(core.nodes, own)], potentials.scenario[own], core.names)

        heights = Table.stacked(in_threads(table_of, ranges(len(potentials.top), AT_ONCE // core.nodes), devices))
        return model.tables(heights, core.names[potentials.top])

    def held(frozen: Bool[np.ndarray, " node"]) -> Bool[np.ndarray, "..."]:
        return model.clusters.held(frozen, layout.variable_scale.size).reshape(layout.variable_scale.shape)

    return SteinerDual(
        layout=layout,
        constants=Constants(given, padded(core.edges, len(layout.resource_scale), -1)),
        smoothed=climber,
        tuning=SLAB_TUNING,
        start=start,
        tables=tables,
        is_fusable=is_fusable,
        model=model,
        held=held,
    )


def _potentials_of(model: Model) -> _Potentials:
    core = model.core
    counts = np.maximum(core.terminals.sum(axis=1) - 1, 0)
    ranked = far_apart_first(distances(core.ends, model.lengths, core.nodes), core.terminals, core.roots, counts.max())
    scenario = np.arange(len(counts)).repeat(counts)
    layer = np.arange(len(scenario)) - np.searchsorted(scenario, scenario)
    return _Potentials(counts, scenario, layer, ranked[scenario, counts[scenario] - layer])


def _roles(model: Model, potentials: _Potentials) -> Int[np.ndarray, "potential row"]:
    """Let each potential rise in the rows that hold no terminal of a layer after its own, nor the root."""
    core, members = model.core, model.clusters.members
    latest = np.full((len(core.roots), len(model.row_scale) + 1), -1, np.int16)
    latest[potentials.scenario, potentials.top] = potentials.layer
    latest[np.arange(len(latest)), core.roots] = np.iinfo(np.int16).max
    latest[:, core.nodes : -1] = np.maximum.reduceat(latest[:, members.indices], members.indptr[:-1], axis=1)
    roles = (latest[potentials.scenario] <= potentials.layer.astype(np.int16)[:, None]) * np.int8(INSIDE)
    roles[np.arange(len(roles)), potentials.top] = TOP
    return roles


def _graph(model: Model, least_edges: int = 0) -> Graph:
    """Give the graph for the cones, in its class of size."""
    core = model.core
    sizes = size_class(len(model.row_scale) + SPARE_ROWS, max(len(core.ends), least_edges))
    return replace(device_graph(core.ends, core.nodes, model.lengths[None], 1, sizes), wide=False)


def _row_scale(model: Model, height: int) -> Float[np.ndarray, " row"]:
    return padded(np.append(model.row_scale, PARAMS.offset_stride * model.median), height)


def _for_cpu(model: Model, potentials: _Potentials) -> _Arrangement:
    """Let scenarios with about as many potentials share a block."""
    layers, slots = PARAMS.slab_shape
    order = np.argsort(-potentials.counts, kind="stable")
    members = in_blocks(order, slots)
    slabs = np.maximum(-(-potentials.counts[members[:, 0]] // layers), 1)
    block, slot = np.divmod(np.argsort(order)[potentials.scenario], slots)
    slab, layer = np.divmod(potentials.layer, layers)
    places = (np.cumsum(slabs) - slabs)[block] + slab, slice(None), layer, slot

    graph = _graph(model)
    height = graph.nodes
    offset = len(model.row_scale)
    nesting = nesting_of(model.clusters, height, 1)
    parent = np.full(height, offset + 1, np.int32)
    parent[nesting.inner[: nesting.real]] = nesting.outer[: nesting.real]
    nodes, edges, offset_row = map(np.int32, (model.core.nodes, len(model.core.ends), offset))
    layout = Layout(
        members=members,
        shape=(height, *PARAMS.slab_shape),
        resource_scale=padded(model.edge_scale, graph.edges, model.median),
        variable_scale=_row_scale(model, height)[:, None, None],
        work=height * layers * slots,
        slabs=slabs,
    )
    network = side_by_side.Network(graph, parent, nodes, edges, offset_row, np.float32(model.median))
    climber = Climber(side_by_side.reward, side_by_side.climb, side_by_side.fill)
    return _Arrangement(layout, Given(network), climber, places)


def _for_gpu(model: Model, potentials: _Potentials, devices: int) -> _Arrangement:
    """List the potentials of each block's scenarios one after another."""
    graph = _graph(model, least_edges=THREADS)
    offset = len(model.row_scale)
    height = bucket(max(offset + 1, graph.edges // 2), THREADS)
    graph = with_table(replace(graph, nodes=min(graph.nodes, height)), is_shared=True)
    counts = potentials.counts
    layers = bucket(int(np.ceil(counts.mean())), PARAMS.listed_layers)
    members = in_blocks(np.arange(len(counts)), gpu_slots(len(counts), layers * graph.edges, devices))
    slots = members.shape[1]
    by_slot = padded(counts, members.size).reshape(members.shape)
    stops = np.cumsum(by_slot, axis=1)
    capacity = slots * max(layers, bucket(-(-int(stops.max()) // slots), PARAMS.listed_layers))
    ranges = np.stack([stops - by_slot, stops], axis=2).astype(np.int32)
    places = potentials.scenario // slots, ranges[..., 0].ravel()[potentials.scenario] + potentials.layer, slice(None)
    most_layers = 1 << max(int(counts.max()), THREADS // 4).bit_length()
    network = network_of(model, height, graph.edges, most_layers, TERMINALS.ramp, has_offset=True)
    layout = Layout(
        members=members,
        shape=(capacity, height),
        resource_scale=padded(model.edge_scale, graph.edges, model.median),
        variable_scale=_row_scale(model, height)[None],
        work=capacity * graph.edges,
    )
    listing = listed.Listing(network, graph, np.int32(model.core.nodes), np.int32(offset))
    return _Arrangement(
        layout, Given(listing, ranges), Climber(listed.reward, listed.climb, listed.fill), places, network.fits
    )
