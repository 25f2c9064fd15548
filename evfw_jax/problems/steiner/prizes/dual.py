"""The parts of the dual with prizes, put together as a `Dual`."""

import functools

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.device.slots import even_blocks
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.dual import MOST_STEPS, REGROWING, Dual, KeepGoing, Trees, Used, Variables, typical_cost
from evfw_jax.problems.steiner.dual import params
from evfw_jax.problems.steiner.dual.assembly import block_network, scales
from evfw_jax.problems.steiner.dual.clusters import single_linkage
from evfw_jax.problems.steiner.prizes import payments
from evfw_jax.problems.steiner.prizes.exact import exact_loads
from evfw_jax.problems.steiner.prizes.layout import PARAMS, core_of, layout_of
from evfw_jax.problems.steiner.prizes.packing import PrizePacking

BID_WORK = 8  # a bid takes as long as this many heights, which fill vectors


def prize_dual(
    ends: Int[np.ndarray, "edge 2"],
    terminals: Bool[np.ndarray, "scenario node"],
    root: int,
    homes: Int[np.ndarray, " customer"],
    asks: Bool[np.ndarray, "scenario customer"],
    costs: Float[np.ndarray, "scenario resource"],
    devices: int,
    backend: str,
) -> Dual:
    core, count, room = core_of(ends, terminals, root, homes, asks), len(homes), bucket(len(homes))
    mean = costs.mean(axis=0, dtype=np.float64)
    lengths, width = mean[core.edges], bucket(len(core.edges))
    median = typical_cost(lengths if lengths.any() else mean)
    edge_scale, node_scale = scales(core.ends, lengths, median, core.nodes)
    clusters = single_linkage(core.ends, core.nodes, lengths, edge_scale, median)
    layout = layout_of(core, len(clusters.scale))
    work = width * layout.layers + BID_WORK * (layout.size - layout.first_spur)
    members = even_blocks(len(costs), work, devices, backend)
    (blocks, slots), waivers = members.shape, len(ends) + np.arange(count)
    by_scenario, by_block = (members.size, layout.rows, layout.layers), (blocks, slots * layout.rows, layout.layers)
    packing = PrizePacking(core, clusters, layout, devices)
    is_direct, prizes = core.pays_directly, costs[:, waivers]
    direct_cost = np.where(core.spurs >= 0, costs[:, core.spurs], np.inf)
    customer_scale = np.maximum(median, np.minimum(direct_cost, prizes).mean(axis=0) * is_direct / MOST_STEPS)

    def start(keep_going: KeepGoing) -> tuple[Int[np.ndarray, "block row layer"], Variables]:
        roles, variables = np.zeros(by_scenario, np.int32), np.zeros(by_scenario, np.float32)
        spurs = np.s_[: len(costs), layout.first_spur : layout.first_spur + count]
        roles.reshape(members.size, -1)[spurs] = direct = asks & is_direct
        variables.reshape(members.size, -1)[spurs] = direct * np.minimum(params.PARAMS.cone_share * direct_cost, prizes)
        packing.start(roles, variables, lengths, costs[:, core.edges], keep_going)
        return roles.reshape(by_block), variables.reshape(by_block)

    def regrow(
        roles: Int[np.ndarray, "block row layer"],
        arrays: list[Variables],
        heat: float,
        keep_going: KeepGoing,
        used: Used,
    ) -> None:
        arrays = [array.reshape(by_scenario) for array in arrays]
        served = 1 - padded(used()[:, waivers], len(core.homes))
        packing.regrow(roles.reshape(by_scenario), arrays, heat * median, keep_going, served)

    def held(frozen: Bool[np.ndarray, " node"]) -> Bool[np.ndarray, "row layer"]:
        """All bids are held, since each bears on all payers under its hill."""
        heights = clusters.held(frozen, layout.first_spur // layout.layers).repeat(layout.layers)
        own = padded(np.append(heights, frozen[core.homes[:count]]), layout.size, True)
        return np.tile(own, slots).reshape(by_block[1:])

    variable_scale = np.full(layout.size, PARAMS.bid_scale, np.float32)
    by_row = np.append(node_scale, clusters.scale).repeat(layout.layers)
    variable_scale[: layout.first_bid] = np.append(padded(by_row, layout.first_spur), padded(customer_scale, room))
    order = np.concatenate([padded(core.edges, width, -1), padded(core.spurs, room, -1), padded(waivers, room, -1)])
    network = block_network(padded(core.ends, width, axis=0), clusters, layout.rows, slots, PARAMS.ramp, backend)
    payers = padded(core.homes, bucket(len(core.homes))).astype(np.int32)
    exact = functools.partial(exact_loads, core, layout, members, costs.shape[1])
    trees = Trees(core.ends_of(costs.shape[1]), np.full(len(costs), core.root), node_scale, exact, held)
    return Dual(
        members=members,
        shape=by_block[1:],
        start=start,
        exact=trees.unlevied,
        trees=trees,
        reward=payments.reward,
        loads=payments.loads,
        gradient=payments.gradient,
        spread=payments.spread,
        regrow=regrow,
        regrowths=PARAMS.regrowths,
        tuning=REGROWING,
        shared=payments.Payers(network, payers, padded(core.spurs >= 0, room), layout),
        resource_scale=np.concatenate([padded(edge_scale, width, 1), *[padded(customer_scale, room, 1)] * 2]),
        resource_order=order,
        variable_scale=np.tile(variable_scale, slots).reshape(by_block[1:]),
        work=slots * layout.size,
    )
