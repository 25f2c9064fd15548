"""The packed layout, put together as a `Dual`."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.device.slots import even_blocks
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.dual import MOST_STEPS, Constants, Given, KeepGoing, Layout, Roles, Situation, Smoothed, Variables
from evfw_jax.model.multipliers import Tables
from evfw_jax.problems.steiner.dual.core import Payers
from evfw_jax.problems.steiner.dual.known import Known
from evfw_jax.problems.steiner.dual.model import Model, SteinerDual
from evfw_jax.problems.steiner.dual.nesting import nesting_of
from evfw_jax.problems.steiner.dual.packed import kernels, payments
from evfw_jax.problems.steiner.dual.packed.bidding import direct_costs
from evfw_jax.problems.steiner.dual.packed.packing import Packing
from evfw_jax.problems.steiner.dual.packed.sizes import Sizes, sizes_of
from evfw_jax.problems.steiner.dual.packed.whole import whole_potentials, whole_tables
from evfw_jax.problems.steiner.dual.params import PARAMS

BID_WORK = 8  # a bid takes as long as this many heights, which fill vectors


class _Parts(NamedTuple):
    """What customers add to."""

    smoothed: Smoothed
    shared: Any
    listed: Int[np.ndarray, " place"]
    resource_scale: Float[np.ndarray, " place"]
    variable_scale: Float[np.ndarray, " variable"]


def packed_dual(model: Model, devices: int, backend: str) -> SteinerDual:
    """Lay a model out for so many `devices` of the "cpu" or "gpu" `backend`."""
    core = model.core
    sizes = sizes_of(core, len(model.clusters.scale))
    width = bucket(len(core.ends))
    work = width * sizes.layers + BID_WORK * (sizes.size - sizes.first_direct)
    members = even_blocks(len(model.costs), work, devices, backend)
    blocks, slots = members.shape
    by_scenario = members.size, sizes.rows, sizes.layers
    by_block = blocks, slots * sizes.rows, sizes.layers

    # A block is one graph, in which each slot's rows follow the last's.
    edges = padded(core.ends, width, axis=0).T[:, None] + sizes.rows * np.arange(slots)[:, None]
    nesting = nesting_of(model.clusters, sizes.rows, slots, backend)
    parts = _Parts(
        smoothed=Smoothed(kernels.reward, kernels.loads, kernels.gradient, kernels.spread),
        shared=kernels.Network(edges.reshape(2, -1).astype(np.uint32), nesting, slots, core.style.ramp),
        listed=padded(core.edges, width, -1),
        resource_scale=padded(model.edge_scale, width, 1),
        variable_scale=padded(model.row_scale.repeat(sizes.layers), sizes.first_direct),
    )
    if core.payers:
        parts = _with_customers(parts, model, core.payers, sizes)
    constants = Constants(Given(parts.shared), parts.listed)
    is_small = core.nodes <= PARAMS.whole_nodes and core.terminals.sum(axis=1).max() - 1 <= sizes.layers
    is_whole = is_small and core.payers is None
    packing = Packing(model, sizes, devices)

    def start(tables: Tables | None, keep_going: KeepGoing) -> tuple[Roles, Variables]:
        known = Known(tables, core) if tables else None
        if is_whole:
            roles, variables = whole_potentials(model, by_scenario, known)
        else:
            roles, variables = packing.start(members.size, known, keep_going)
        return roles.reshape(by_block), variables.reshape(by_block)

    def tables(roles: Roles, variables: Variables) -> Tables:
        variables = variables.reshape(by_scenario)
        return whole_tables(model, roles.reshape(by_scenario), variables) if is_whole else packing.tables(variables)

    def regrow(roles: Roles, arrays: list[Variables], situation: Situation) -> Constants:
        packing.regrow(roles.reshape(by_scenario), [array.reshape(by_scenario) for array in arrays], situation)
        return constants

    def held(frozen: Bool[np.ndarray, " node"]) -> Bool[np.ndarray, "row layer"]:
        """All bids are held, since each bears on all payers under its potential."""
        own = model.clusters.held(frozen, sizes.first_direct // sizes.layers).repeat(sizes.layers)
        if core.payers:
            own = np.append(own, frozen[core.payers.homes[: len(core.payers.penalties)]])
        return np.tile(padded(own, sizes.size, True), slots).reshape(by_block[1:])

    variable_scale = np.tile(parts.variable_scale.astype(np.float32), slots).reshape(by_block[1:])
    return SteinerDual(
        layout=Layout(members, by_block[1:], parts.resource_scale, variable_scale, slots * work),
        constants=constants,
        smoothed=parts.smoothed,
        tuning=core.style.tuning,
        start=start,
        tables=tables,
        regrow=None if is_whole else regrow,
        model=model,
        held=held,
    )


def _with_customers(parts: _Parts, model: Model, payers: Payers, sizes: Sizes) -> _Parts:
    """List the pendant edges and the penalties after the core's edges, and scale the direct payments and the bids."""
    width = sizes.first_bid - sizes.first_direct
    direct = np.minimum(direct_costs(model, payers), model.costs[:, payers.penalties]).mean(axis=0)
    scale = np.maximum(model.median, direct * payers.pays_directly / MOST_STEPS)
    homes = padded(payers.homes, bucket(len(payers.homes))).astype(np.int32)
    return _Parts(
        smoothed=Smoothed(payments.reward, payments.loads, payments.gradient, payments.spread),
        shared=payments.Market(parts.shared, homes, padded(payers.pendants >= 0, width), sizes),
        listed=np.concatenate([parts.listed, padded(payers.pendants, width, -1), padded(payers.penalties, width, -1)]),
        resource_scale=np.concatenate([parts.resource_scale, *[padded(scale, width, 1)] * 2]),
        variable_scale=padded(np.append(parts.variable_scale, padded(scale, width)), sizes.size, PARAMS.bid_scale),
    )
