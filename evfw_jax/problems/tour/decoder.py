"""Tours for one scenario. The decoder descends by 3-opt, from a known tour or from going to the nearest stop each time.

A neighbour is an iterated local search: it kicks the tour by a double bridge, descends, and goes back if that did not
pay. In a sparse graph a missing leg costs more than any tour. There the decoder starts from the nearest stops, and
if a missing leg is left, again from the known tour. So its result is always a tour.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int, UInt

from evfw_jax.device.compiler import loop, loop_while
from evfw_jax.device.lists import List
from evfw_jax.device.ops.loops import chosen_if, lane_by_lane
from evfw_jax.device.ops.scatters import mask_of
from evfw_jax.device.rows import filled_up, rows, with_row
from evfw_jax.model.arrays import bucket
from evfw_jax.model.structure import PlainDecoder
from evfw_jax.problems.tour.moves import SWAP, Descent, Move, Number, Prices, Tour, after, at, descended

Legs = Bool[Array, " leg"]
Costs = Float[Array, " leg"]
Known = Int[Array, " node"]
"""Each node's place in a known tour, or -1 if it is no stop. In a complete graph that is part of the common tour."""
Keys = UInt[Array, "node node"]
NO_KEY = np.uint32(2**32 - 1)


class DecoderParams(NamedTuple):
    breadth: tuple[int, int] = 3, 2  # the near stops that a move tries for its first new leg, and for its second
    wider: tuple[int, int] = 7, 5  # the same in a neighbour
    far_better: float = 0.7  # the decoder starts from the nearest stops if they cost this share of the common tour
    kicks: float = 0.05  # in a neighbour, for each stop
    stretch: int = 30  # the most stops in each of the three stretches that a kick reorders


PARAMS = DecoderParams()


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LegTable:
    leg: Int[Array | np.ndarray, "node node"]
    """The leg between two nodes, or -1."""
    is_sparse: bool = field(metadata={"static": True})

    @classmethod
    def padded(cls, leg: Int[np.ndarray, "node node"]) -> "LegTable":
        """Pad the table of the leg between each two nodes, so that similar instances share kernels."""
        table = np.pad(leg, (0, bucket(len(leg)) - len(leg)), constant_values=-1)
        return cls(table.astype(np.int32), bool(np.count_nonzero(leg < 0) > len(leg)))


def _node_mask(nodes: int) -> np.uint32:
    return np.uint32(2 ** (nodes - 1).bit_length() - 1)


def _prices(table: LegTable, known: Known, costs: Costs, breadth: tuple[int, int]) -> tuple[Prices, Keys]:
    """Lay the costs out by pairs. A key has a cost in its high bits and a stop in its low ones: a minimum has both."""
    nodes, ranks, mask = len(known), breadth[0], _node_mask(len(known))
    of_pair = at(costs, jnp.clip(table.leg, 0, len(costs) - 1))
    if table.is_sparse:
        of_pair = jnp.where(table.leg >= 0, of_pair, nodes * costs.max() + 1e-30)
    column = lax.broadcasted_iota(jnp.uint32, of_pair.shape, 1)
    keys = (lax.bitcast_convert_type(of_pair, jnp.uint32) << 1) & ~mask | column
    keys = jnp.where((known >= 0) & (table.leg >= 0), keys, NO_KEY)

    def of_rank(entry: Number, state: tuple[Array, Array]) -> tuple[Array, Array]:
        # One rank of all nodes after another, so that a minimum need not wait for the last.
        rank, node = lax.div(entry, jnp.int32(nodes)), lax.rem(entry, jnp.int32(nodes))
        floor = at(state[1], node)
        least = (at(keys, node) - floor).min() + floor  # the keys below the floor wrap round to the top
        return with_row(state[0], node * ranks + rank, least), with_row(state[1], node, least + (least != NO_KEY))

    near = loop(0, ranks * nodes, of_rank, (jnp.full(nodes * ranks, NO_KEY), jnp.zeros(nodes, jnp.uint32)))[0]
    stops = jnp.minimum(near & mask, nodes - 1).astype(jnp.int32)
    costs = at(of_pair.ravel(), lax.div(lax.iota(jnp.int32, len(near)), jnp.int32(ranks)) * nodes + stops)
    count = jnp.sum(known >= 0, dtype=jnp.int32)
    return Prices(of_pair.ravel(), stops, jnp.where(near == NO_KEY, jnp.inf, costs), breadth, nodes, count), keys


def _appended(tour: Tour, place: Number, stop: Number) -> Tour:
    return Tour(with_row(tour.order, place, stop), with_row(tour.place, stop, place))


def _no_tour(nodes: int) -> Tour:
    return Tour(jnp.zeros(nodes, jnp.int32), jnp.zeros(nodes, jnp.int32))


def _nearest_first(prices: Prices, keys: Keys, known: Known) -> Tour:
    mask, node = _node_mask(prices.nodes), lax.iota(jnp.uint32, prices.nodes)

    def step(place: Number, state: tuple[Tour, Array, Number]) -> tuple[Tour, Array, Number]:
        tour, closed, stop = state
        closed = with_row(closed, stop, jnp.uint32(NO_KEY))
        # Without a leg to any open stop, the first of them is next.
        least = (jnp.minimum(rows(keys, stop), ~(2 * mask + 1) | node) | closed).min()
        return _appended(tour, place, stop), closed, (least & mask).astype(jnp.int32)

    start = _no_tour(prices.nodes), jnp.where(known < 0, NO_KEY, jnp.uint32(0)), lax.argmax(known >= 0, 0, jnp.int32)
    return loop(0, prices.stops, step, start)[0]


def _known_tour(known: Known) -> Tour:
    def put(node: Number, order: Array) -> Array:
        return with_row(order, jnp.where(rows(known, node) < 0, len(known) - 1, rows(known, node)), node)

    return Tour(loop(0, len(known), put, jnp.zeros_like(known)), jnp.maximum(known, 0))


def _tour_of(table: LegTable, known: Known, stops: Number, chosen: Legs) -> Tour:
    """Walk along a tour's legs. The sum of a stop's two neighbours, less the one that we came from, is the next."""
    linked = at(chosen, jnp.maximum(table.leg, 0)) & (table.leg >= 0)
    others = jnp.where(linked, lax.broadcasted_iota(jnp.int32, linked.shape, 1), 0)
    sums, first = others.sum(axis=1, dtype=jnp.int32), lax.argmax(known >= 0, 0, jnp.int32)

    def step(place: Number, state: tuple[Tour, Number, Number]) -> tuple[Tour, Number, Number]:
        tour, last, stop = state
        return _appended(tour, place, stop), stop, jnp.clip(rows(sums, stop) - last, 0, len(known) - 1)

    return loop(0, stops, step, (_no_tour(len(known)), rows(others, first).max(), first))[0]


def _ends_of(tour: Tour, stops: Number) -> tuple[Int[Array, " node"], Int[Array, " node"]]:
    """List each leg's two stops. The padding repeats the last."""
    place = jnp.minimum(lax.iota(jnp.int32, len(tour.order)), stops - 1)
    return rows(tour.order, place), rows(tour.order, jnp.where(place + 1 < stops, place + 1, 0))


def _length(prices: Prices, tour: Tour) -> Float[Array, ""]:
    return jnp.where(
        lax.iota(jnp.int32, prices.nodes) < prices.stops, prices.of(*_ends_of(tour, prices.stops)), 0
    ).sum()


def _legs_of(table: LegTable, tour: Tour, stops: Number) -> Int[Array, " node"]:
    """List the legs, with -1 for a missing one."""
    one, other = _ends_of(tour, stops)
    return rows(table.leg.ravel(), one * len(tour.order) + other)


def _all_awake(tour: Tour, known: Known, stops: Number) -> Descent:
    awake = List(jnp.append(tour.order, jnp.int32(0)), stops)
    return Descent(tour, jnp.float32(0), awake, (known >= 0).astype(jnp.int32))


def _decoded(table: LegTable, known: Known, costs: Costs) -> Legs:
    prices, keys = _prices(table, known, costs, PARAMS.breadth)

    def legs_from(start: Tour) -> Array:
        return _legs_of(table, descended(prices, _all_awake(start, known, prices.stops)).tour, prices.stops)

    nearest = _nearest_first(prices, keys, known)
    if not table.is_sparse:
        common = _known_tour(known)
        is_far_better = _length(prices, nearest) < PARAMS.far_better * _length(prices, common)
        return mask_of(legs_from(chosen_if(is_far_better, nearest, common)), len(costs))

    def attempt(state: tuple[Number, Array]) -> tuple[Number, Array]:
        return state[0] + 1, legs_from(chosen_if(state[0] == 0, nearest, _known_tour(known)))

    start = jnp.int32(0), jnp.full(prices.nodes, -1, jnp.int32)
    return mask_of(loop_while(lambda state: (state[0] < 2) & (state[1].min() < 0), attempt, start)[1], len(costs))


def _kicked(prices: Prices, descent: Descent, draws: list[Array]) -> Descent:
    """Put three stretches in the opposite order. No single move undoes that, since it changes four legs."""
    origin, longest = (draws[0] * prices.stops).astype(jnp.int32), jnp.minimum(PARAMS.stretch, prices.stops // 3)
    first, second, third = ((draw * longest).astype(jnp.int32) + 1 for draw in draws[1:])

    def swap(turn: Number, descent: Descent) -> Descent:
        start, middle, end = chosen_if(turn == 0, (origin, first, first + second + third), (0, second, second + third))

        def leg(one: Number | int, other: Number | int) -> Array:
            return prices.of(
                *(rows(descent.tour.order, (start + step + prices.stops) % prices.stops) for step in (one, other))
            )

        dropped = leg(-1, 0) + leg(middle - 1, middle) + leg(end - 1, end)
        gain = dropped - (leg(-1, middle) + leg(end - 1, 0) + leg(middle - 1, end))
        move = Move(jnp.where(end < prices.stops, gain, 0), start, jnp.int32(1), middle, end, jnp.int32(SWAP))
        return after(prices, descent, move)

    return loop(0, 2, swap, descent)


def _searched(table: LegTable, known: Known, costs: Costs, chosen: Legs, noise: Costs) -> Legs:
    prices = _prices(table, known, costs, PARAMS.wider)[0]
    start = _tour_of(table, known, prices.stops, chosen)

    def trial(number: Number, state: tuple[Tour, Descent]) -> tuple[Tour, Descent]:
        best, descent = state[0], descended(prices, state[1])
        best = chosen_if((descent.gain >= 0) | (number == 0), descent.tour, best)
        draws = [rows(noise, (4 * number + draw) % len(noise)) for draw in range(4)]
        return best, _kicked(prices, descent._replace(tour=best, gain=jnp.float32(0)), draws)

    trials = 2 + (PARAMS.kicks * prices.stops).astype(jnp.int32)
    best = loop(0, trials, trial, (start, _all_awake(start, known, prices.stops)))[0]
    legs = _legs_of(table, best, prices.stops)
    # Beside the price of a missing leg, rounding may hide that one is left.
    return jnp.where(legs.min() < 0, chosen, mask_of(legs, len(costs)))


def decode(table: LegTable, known: Known, costs: Costs) -> Legs:
    """Descend from the `known` tour at these costs."""
    return lane_by_lane(_decoded)(table, known, costs)


def improve(table: LegTable, known: Known, costs: Costs, chosen: Legs, noise: Costs) -> Legs:
    """Kick the chosen tour by this noise, and descend again."""
    return lane_by_lane(_searched)(table, known, costs, chosen, noise)


def plain_decoder(leg: Int[np.ndarray, "node node"]) -> PlainDecoder:
    """Make the decoder for any stops, given the leg between each two nodes."""
    table = LegTable.padded(leg)

    def for_any_stops(costs: Costs, stops: Bool[Array, " node"]) -> tuple[Legs, Array]:
        is_enough = stops.sum() >= 3
        visited = filled_up(stops | ~is_enough, len(table.leg))
        known = jnp.where(visited, jnp.cumsum(visited) - 1, -1)
        chosen = decode(jax.tree.map(jnp.asarray, table), known, costs) & is_enough
        return chosen, is_enough & (chosen.sum() == stops.sum())

    return PlainDecoder(len(leg), for_any_stops)
