"""The packed layout, put together as a `Dual`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from scipy.sparse import coo_array

from evfw_jax.device.slots import even_blocks
from evfw_jax.device.tiling import THREADS
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.dual import (
    MOST_STEPS,
    Climber,
    Constants,
    Given,
    KeepGoing,
    Layout,
    Roles,
    Situation,
    Smoothed,
    Variables,
)
from evfw_jax.model.multipliers import Tables
from evfw_jax.problems.steiner.dual.core import Payers
from evfw_jax.problems.steiner.dual.gathered.network import network_of, sums_of
from evfw_jax.problems.steiner.dual.known import Known
from evfw_jax.problems.steiner.dual.model import Model, SteinerDual
from evfw_jax.problems.steiner.dual.nesting import nesting_of
from evfw_jax.problems.steiner.dual.packed import gathered, kernels, payments
from evfw_jax.problems.steiner.dual.packed.bidding import direct_costs
from evfw_jax.problems.steiner.dual.packed.packing import Packing
from evfw_jax.problems.steiner.dual.packed.payments import Market
from evfw_jax.problems.steiner.dual.packed.sizes import Sizes, sizes_of
from evfw_jax.problems.steiner.dual.packed.whole import whole_potentials, whole_tables
from evfw_jax.problems.steiner.dual.params import PARAMS

BID_WORK = 8  # a bid takes as long as this many heights, which fill vectors


class _Arrangement(NamedTuple):
    """What differs between a CPU and a GPU."""

    smoothed: Smoothed | Climber
    shared: Any
    shape: tuple[int, ...]
    in_a_slab: Callable[[np.ndarray], np.ndarray]
    """Turns an array for one scenario's variables into one that broadcasts to the shape."""
    is_fusable: bool = False


def packed_dual(model: Model, devices: int, backend: str) -> SteinerDual:
    """Lay a model out for so many `devices` of the "cpu" or "gpu" `backend`."""
    core = model.core
    sizes = sizes_of(core, len(model.clusters.scale), backend)
    width = bucket(len(core.ends))
    width = width if backend == "cpu" else -(-width // THREADS) * THREADS
    work = width * sizes.layers + BID_WORK * (sizes.size - sizes.first_direct)
    members = even_blocks(len(model.costs), work, devices, backend)
    blocks, slots = members.shape
    market = core.payers and _market(core.payers, sizes)
    arrangement = (_for_cpu if backend == "cpu" else _for_gpu)(model, sizes, width, slots, market)
    listed, resource_scale, variable_scale = _places(model, sizes, width)
    constants = Constants(Given(arrangement.shared), listed)
    is_small = core.nodes <= PARAMS.whole_nodes and core.terminals.sum(axis=1).max() - 1 <= sizes.layers
    is_whole = is_small and core.payers is None
    packing = Packing(model, sizes, devices)

    def by_scenario(array: np.ndarray) -> Shaped[np.ndarray, "scenario variable"]:
        return array.reshape(members.size, sizes.size)

    def start(tables: Tables | None, keep_going: KeepGoing) -> tuple[Roles, Variables]:
        known = Known(tables, core) if tables else None
        if is_whole:
            arrays = whole_potentials(model, (members.size, sizes.rows, sizes.layers), known)
            roles, variables = (np.ascontiguousarray(own.swapaxes(1, 2) if sizes.rows_last else own) for own in arrays)
        else:
            roles, variables = packing.start(members.size, known, keep_going)
        return roles.reshape(blocks, *arrangement.shape), variables.reshape(blocks, *arrangement.shape)

    def tables(roles: Roles, variables: Variables) -> Tables:
        if is_whole:
            return whole_tables(model, sizes.heights(by_scenario(roles)), sizes.heights(by_scenario(variables)))
        return packing.tables(by_scenario(variables))

    def regrow(roles: Roles, arrays: list[Variables], situation: Situation) -> Constants:
        packing.regrow(by_scenario(roles), list(map(by_scenario, arrays)), situation)
        return constants

    def held(frozen: Bool[np.ndarray, " node"]) -> Bool[np.ndarray, "..."]:
        """All bids are held, since each bears on all payers under its potential."""
        own = _in_all_layers(sizes, model.clusters.held(frozen, sizes.rows))
        if core.payers:
            own = np.append(own, frozen[core.payers.homes[: len(core.payers.penalties)]])
        return arrangement.in_a_slab(padded(own, sizes.size, True))

    return SteinerDual(
        layout=Layout(members, arrangement.shape, resource_scale, arrangement.in_a_slab(variable_scale), slots * work),
        constants=constants,
        smoothed=arrangement.smoothed,
        tuning=core.style.tuning,
        start=start,
        tables=tables,
        regrow=None if is_whole else regrow,
        is_fusable=arrangement.is_fusable,
        model=model,
        held=held,
    )


def _for_cpu(model: Model, sizes: Sizes, width: int, slots: int, market: Market | None) -> _Arrangement:
    """Make a block one graph, in which each slot's rows follow the last's."""
    height = sizes.size // sizes.layers
    edges = padded(model.core.ends, width, axis=0).T[:, None] + height * np.arange(slots)[:, None]
    nesting = nesting_of(model.clusters, height, slots)
    network = kernels.Network(edges.reshape(2, -1).astype(np.uint32), nesting, slots, model.core.style.ramp)
    functions: Any = payments if market else kernels
    shape = slots * height, sizes.layers
    return _Arrangement(
        smoothed=Smoothed(functions.reward, functions.loads, functions.gradient, functions.spread),
        shared=payments.Shared(network, market) if market else network,
        shape=shape,
        in_a_slab=lambda own: np.tile(own, slots).reshape(shape),
    )


def _for_gpu(model: Model, sizes: Sizes, width: int, slots: int, market: Market | None) -> _Arrangement:
    network = network_of(model, sizes.rows, width, sizes.layers, model.core.style.ramp)
    residents = None
    if payers := model.core.payers:
        count = len(payers.homes)
        residents = sums_of(
            coo_array((np.ones(count, int), (payers.homes, np.arange(count))), (sizes.rows, count)).tocsr()
        )
    return _Arrangement(
        smoothed=Climber(gathered.reward, gathered.climb),
        shared=gathered.Shared(network, market, residents),
        shape=(slots, sizes.size // sizes.rows, sizes.rows),
        in_a_slab=lambda own: own.reshape(-1, sizes.rows),
        is_fusable=network.fits,
    )


def _market(payers: Payers, sizes: Sizes) -> Market:
    homes = padded(payers.homes, bucket(len(payers.homes))).astype(np.int32)
    return Market(homes, padded(payers.pendants >= 0, sizes.customers), sizes)


def _in_all_layers(sizes: Sizes, by_row: Shaped[np.ndarray, " row"]) -> Shaped[np.ndarray, " height"]:
    return np.tile(by_row, sizes.layers) if sizes.rows_last else by_row.repeat(sizes.layers)


def _places(
    model: Model, sizes: Sizes, width: int
) -> tuple[Int[np.ndarray, " place"], Float[np.ndarray, " place"], Float[np.ndarray, " variable"]]:
    """List the core's edges, then any pendant edges and penalties. Gives also their scales, and the variables'."""
    listed = padded(model.core.edges, width, -1)
    resource_scale = padded(model.edge_scale, width, 1)
    variable_scale = _in_all_layers(sizes, padded(model.row_scale, sizes.rows))
    if (payers := model.core.payers) is None:
        return listed, resource_scale, variable_scale
    count = sizes.customers
    direct = np.minimum(direct_costs(model, payers), model.costs[:, payers.penalties]).mean(axis=0)
    scale = np.maximum(model.median, direct * payers.pays_directly / MOST_STEPS)
    return (
        np.concatenate([listed, padded(payers.pendants, count, -1), padded(payers.penalties, count, -1)]),
        np.concatenate([resource_scale, *[padded(scale, count, 1)] * 2]),
        padded(np.append(variable_scale, padded(scale, count)), sizes.size, PARAMS.bid_scale),
    )
