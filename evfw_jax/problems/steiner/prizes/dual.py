"""The parts of the dual with prizes, put together as a `Dual`, and its rewards and loads in float64."""

import functools
import math

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.errors import ProblemError
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.dual import MOST_STEPS, Dual, KeepGoing, RewardAndLoad, Used, Variables
from evfw_jax.problems.slots import even_blocks
from evfw_jax.problems.steiner.dual import params
from evfw_jax.problems.steiner.dual.assembly import block_network, layers_for, median_of, scales
from evfw_jax.problems.steiner.dual.clusters import single_linkage
from evfw_jax.problems.steiner.dual.exact import edge_loads
from evfw_jax.problems.steiner.prizes import payments
from evfw_jax.problems.steiner.prizes.layout import PARAMS, Core, Layout, core_of
from evfw_jax.problems.steiner.prizes.packing import PrizePacking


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
    gap = np.full(room - count, count)
    core = core._replace(homes=np.insert(core.homes, gap, core.root), pays=np.insert(core.pays, gap, False, axis=1))
    mean = costs.mean(axis=0, dtype=np.float64)
    lengths, width = mean[core.edges], bucket(len(core.edges))
    median = median_of(lengths if lengths.any() else mean)
    edge_scale, node_scale = scales(core.ends, lengths, median, core.nodes)
    clusters = single_linkage(core.ends, core.nodes, lengths, edge_scale, median)
    layout = _layout(core, len(clusters.scale), room)
    members = even_blocks(
        len(costs), width * layout.layers + 8 * (layout.rows * layout.layers - layout.first_spur), devices, backend
    )
    (blocks, slots), waivers = members.shape, len(ends) + np.arange(count)
    by_scenario, by_block = (members.size, layout.rows, layout.layers), (blocks, slots * layout.rows, layout.layers)
    packing = PrizePacking(core, clusters, layout, devices)
    # Whom the root cannot reach pays their prize as if for a spur, which loads nothing but the waiver.
    is_direct, prizes = (core.spurs >= 0) | (homes < 0), costs[:, waivers]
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
        arrays, served = (
            [array.reshape(by_scenario) for array in arrays],
            1 - padded(used()[:, waivers], len(core.homes)),
        )
        packing.regrow(roles.reshape(by_scenario), arrays, heat * median, keep_going, served)

    variable_scale = np.full(layout.rows * layout.layers, PARAMS.bid_scale, np.float32)
    by_row = np.append(node_scale, clusters.scale).repeat(layout.layers)
    variable_scale[: layout.first_bid] = np.append(padded(by_row, layout.first_spur), padded(customer_scale, room))
    order = np.concatenate([padded(core.edges, width, -1), padded(core.spurs, room, -1), padded(waivers, room, -1)])
    network = block_network(padded(core.ends, width, axis=0), clusters, layout.rows, slots)
    payers = padded(core.homes, bucket(len(core.homes))).astype(np.int32)
    return Dual(
        members=members,
        shape=by_block[1:],
        start=start,
        exact=functools.partial(_exact, core, layout, members, is_direct, costs.shape[1]),
        reward=payments.reward,
        loads=payments.loads,
        gradient=payments.gradient,
        spread=payments.spread,
        regrow=regrow,
        regrowths=PARAMS.regrowths,
        shared=payments.Payers(network, payers, padded(core.spurs >= 0, room), layout),
        resource_scale=np.concatenate([padded(edge_scale, width, 1), *[padded(customer_scale, room, 1)] * 2]),
        resource_order=order,
        variable_scale=np.tile(variable_scale, slots).reshape(by_block[1:]),
        work=slots * layout.rows * layout.layers,
    )


def _layout(core: Core, clusters: int, customers: int) -> Layout:
    payers = int(core.pays.sum(axis=1).max())
    plain = layers_for(payers + 1, 2 * len(core.ends) / core.nodes)
    affordable = min(PARAMS.slight_work / max(len(core.pays) * len(core.ends), 1), payers)
    own = shared = int(np.clip(8 * math.ceil(max(core.params.layers * plain, affordable) / 8), *params.PARAMS.layers))
    first_spur = bucket(core.nodes + clusters) * (own + shared)
    flat_rows = bucket(-(-(customers + bucket(payers) * (1 + core.params.bids)) // (own + shared)))
    rows = first_spur // (own + shared) + flat_rows
    return Layout(rows, own + shared, own, first_spur, first_spur + customers, bucket(2 * payers + 1))


def _exact(
    core: Core,
    layout: Layout,
    members: Int[np.ndarray, "block slot"],
    is_direct: Bool[np.ndarray, " customer"],
    resources: int,
    block: int,
    roles: Int[np.ndarray, "row layer"],
    variables: Float[np.ndarray, "row layer"],
) -> RewardAndLoad:
    pays, count = core.pays[members[block]], len(is_direct)
    roles, variables = (array.reshape(len(pays), -1) for array in (roles, np.maximum(variables, 0)))
    hills, heights = (a.reshape(len(pays), -1, layout.layers)[:, : core.nodes] for a in (roles, variables))
    left, right = hills[:, core.ends[:, 0]], hills[:, core.ends[:, 1]]
    if hills[:, core.root].any() or ((left != right) & (left != 0) & (right != 0)).any():
        raise ProblemError("SteinerProblem: the hills of a layer are not apart, so its dual proves no bound")
    heights = np.multiply(heights, hills != 0, dtype=np.float64)
    slot, bid = np.nonzero(roles[:, layout.first_bid :])
    payer, layer = np.divmod(roles[slot, layout.first_bid + bid] - 1, layout.layers)
    weight = np.exp(np.minimum(variables[slot, layout.first_bid + bid], payments.HIGHEST_BID), dtype=np.float64)
    hill = slot * layout.hills + hills[slot, core.homes[payer], layer]
    amounts = weight / np.bincount(hill, weight)[hill] * heights[slot, core.homes[payer], layer] * pays[slot, payer]
    paid = np.bincount(slot * pays.shape[1] + payer, amounts, pays.size).reshape(pays.shape).astype(np.float64)
    direct = variables[:, layout.first_spur : layout.first_spur + count] * (pays[:, :count] & is_direct)
    paid[:, :count] += direct
    load = np.zeros((len(pays), resources))
    load[:, core.edges], load[:, -count:] = edge_loads(core.ends, heights), paid[:, :count]
    load[:, core.spurs[core.spurs >= 0]] = direct[:, core.spurs >= 0]
    return paid.sum(axis=1), load
