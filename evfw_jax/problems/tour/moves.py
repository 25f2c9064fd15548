"""Sequential 3-opt for one tour, as in S. Lin and B. Kernighan (Operations Research 21, 1973), cut off at three legs.

A move drops a leg (t1, t2), joins t2 to a near stop t3, drops (t3, t4), and either closes the tour or does that once
more, with t5 and t6. That holds 2-opt, and Or-opt for stretches of any length. Counted from t2 and away from t1, every
such move swaps or turns the tour's first two stretches.

A CPU leaves a list of near stops at the first that is too far. A GPU tries them all at once, and finds the same move.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from evfw_jax.device.compiler import is_serial, repeated
from evfw_jax.device.lists import List, loop
from evfw_jax.device.rows import rows, with_row

Number = Int[Array, ""]
Price = Float[Array, ""]
SWAP, TURN_FIRST, TURN_SECOND = 1, 2, 4
SURE = 1 - 2**-20  # a move must gain more than float32 can lose in adding up its legs, or a descent might not end


class Prices(NamedTuple):
    """What the legs cost in one lane. Both tables are flat."""

    of_pair: Float[Array, " node*node"]
    near: Int[Array, " rank*node"]
    """Each node's nearest stops, in rising order. The node itself stands for none."""
    nodes: int
    stops: Number

    def of(self, one: Number, other: Number) -> Price:
        return rows(self.of_pair, one * self.nodes + other)


class Tour(NamedTuple):
    order: Int[Array, " node"]
    """The stops, and then padding."""
    place: Int[Array, " node"]


class Move(NamedTuple):
    """Counted from the place `origin` in the direction `way`, the stretches end before `middle` and before `end`."""

    gain: Price
    origin: Number
    way: Number
    middle: Number
    end: Number
    kind: Number


def _wrapped(place: Int[Array, "*shape"], stops: Number) -> Int[Array, "*shape"]:
    return place + jnp.where(place < 0, stops, 0) - jnp.where(place >= stops, stops, 0)


def chosen_if(condition: Bool[Array, ""], one: Any, other: Any) -> Any:
    return jax.tree.map(functools.partial(jnp.where, condition), one, other)


def _when(condition: Bool[Array, ""], change: Callable[[Any], Any], state: Any) -> Any:
    """Change the state if the condition holds. Unlike `lax.cond`, a loop of at most one turn copies no arrays."""
    if is_serial():
        return loop(0, condition, lambda _, state: change(state), state)
    return chosen_if(condition, change(state), state)


def moved(tour: Tour, stops: Number, move: Move) -> Tour:
    swaps, turns_first, turns_second = (move.kind & flag != 0 for flag in (SWAP, TURN_FIRST, TURN_SECOND))

    def shuffled(places: Array, middle: Number, turns: Array) -> Array:
        first = jnp.where(turns[0], middle - 1 - places, places) + jnp.where(swaps, move.end - middle, 0)
        second = jnp.where(turns[1], move.end - 1 - places + middle, places) - jnp.where(swaps, middle, 0)
        return jnp.where(places < middle, first, jnp.where(places < move.end, second, places))

    undone = chosen_if(
        swaps, (move.end - move.middle, (turns_second, turns_first)), (move.middle, (turns_first, turns_second))
    )
    sources = shuffled(jnp.minimum(lax.iota(jnp.int32, len(tour.order)), stops - 1), *undone)
    places = _wrapped((tour.place - move.origin) * move.way, stops)
    order = rows(tour.order, _wrapped(move.origin + sources * move.way, stops))
    return Tour(order, shuffled(places, move.middle, (turns_first, turns_second)))


def _better(best: Move, other: Move) -> Move:
    return chosen_if(other.gain > best.gain, other, best)


def _best_of(moves: Move, best: Move) -> Move:
    return _better(best, rows(moves, lax.argmax(moves.gain, 0, jnp.int32)))


def _over_near(prices: Prices, node: Number, limit: Price, extend: Callable[..., Move], best: Move) -> Move:
    """Fold `extend(near stop, its price, best)` over the near stops of a node, up to the first that costs the limit."""
    ranks = len(prices.near) // prices.nodes

    def near(rank: Number) -> tuple[Number, Price]:
        other = rows(prices.near, rank * prices.nodes + node)
        return other, prices.of(node, other)

    if not is_serial():
        others, costs = jax.vmap(near)(lax.iota(jnp.int32, ranks))
        moves = jax.vmap(extend, (0, 0, None))(others, costs, best)
        return _best_of(moves._replace(gain=jnp.where(lax.cummax(costs) < limit, moves.gain, 0)), best)

    def step(state: tuple[Number, Number, Price, Move]) -> tuple[Number, Number, Price, Move]:
        rank, *joined, best = state
        return rank + 1, *near(jnp.minimum(rank + 1, ranks - 1)), extend(*joined, best)

    first = jnp.int32(0)
    return lax.while_loop(lambda state: (state[0] < ranks) & (state[2] < limit), step, (first, *near(first), best))[3]


def _best_move(prices: Prices, tour: Tour, t2: Number) -> Move:
    origin, last = rows(tour.place, t2), prices.stops - 1

    def in_direction(side: Number, best: Move) -> Move:
        way = 1 - 2 * side

        def stop_at(place: Number) -> Number:
            return rows(tour.order, _wrapped(origin + place * way, prices.stops))

        def place_of(stop: Number) -> Number:
            return _wrapped((rows(tour.place, stop) - origin) * way, prices.stops)

        t1 = stop_at(last)
        first_leg = prices.of(t1, t2)

        def closed(is_tour: Array, dropped: Price, added: Price, end: Number, *shape: Number) -> Move:
            gain = jnp.where(is_tour, SURE * dropped - (added + prices.of(t1, end)), 0)
            return Move(gain, origin, way, *shape)

        def with_t3(t3: Number, joined: Price, best: Move) -> Move:
            third = place_of(t3)

            def with_t4(is_after: Number, best: Move) -> Move:
                t4, is_before = stop_at(third - 1 + 2 * is_after), is_after == 0
                dropped, cut = first_leg + prices.of(t3, t4), third + is_after
                best = _better(best, closed(is_before, dropped, joined, t4, third, third, jnp.int32(TURN_FIRST)))

                def with_t5(t5: Number, rejoined: Price, best: Move) -> Move:
                    fifth = place_of(t5)

                    def with_t6(step: int, is_tour: Array, *shape: Number) -> Move:
                        t6 = stop_at(fifth + step)
                        return closed(is_tour, dropped + prices.of(t5, t6), joined + rejoined, t6, *shape)

                    onwards = with_t6(1, fifth < cut - 1, fifth + 1, cut, SWAP + TURN_FIRST * (1 - is_after))
                    shape = chosen_if(
                        is_before, (cut, fifth, SWAP + TURN_SECOND), (fifth, cut, TURN_FIRST + TURN_SECOND)
                    )
                    backwards = with_t6(-1, jnp.where(is_before, fifth > cut, (fifth > 0) & (fifth < cut)), *shape)
                    return _better(_better(best, onwards), backwards)

                return _over_near(prices, t4, dropped - joined, with_t5, best)

            return _both(with_t4, best, (third > 1) & (third < last))

        return _over_near(prices, t2, first_leg, with_t3, best)

    return _both(in_direction, Move(jnp.float32(0), *[jnp.int32(0)] * 5), jnp.array(True))


def _both(extend: Callable[[Number, Move], Move], best: Move, is_wanted: Bool[Array, ""]) -> Move:
    """Fold over 0 and 1."""
    if is_serial():
        return loop(0, 2 * is_wanted, extend, best)
    return chosen_if(is_wanted, _best_of(jax.vmap(extend, (0, None))(lax.iota(jnp.int32, 2), best), best), best)


class Descent(NamedTuple):
    """A tour, what it has gained, and the stops at which a move may still pay: as a stack, and as flags."""

    tour: Tour
    gain: Price
    awake: List
    is_awake: Int[Array, " node"]


def after(prices: Prices, descent: Descent, move: Move) -> Descent:
    """Make a move, and wake the stops at the legs that it drops."""

    def wake(number: Number, state: tuple[List, Array]) -> tuple[List, Array]:
        cut = jnp.where(number < 2, 0, jnp.where(number < 4, move.middle, move.end)) - (number & 1)
        stop = rows(descent.tour.order, _wrapped(move.origin + cut * move.way, prices.stops))
        return state[0].plus(stop, rows(state[1], stop) == 0), with_row(state[1], stop, jnp.int32(1))

    awake = loop(0, 6, wake, (descent.awake, descent.is_awake))
    return Descent(moved(descent.tour, prices.stops, move), descent.gain + move.gain, *awake)


def descended(prices: Prices, descent: Descent) -> Descent:
    """Make the best move at each stop that is awake, until none is."""

    def visit(descent: Descent) -> Descent:
        has_work, left = descent.awake.length > 0, jnp.maximum(descent.awake.length - 1, 0)
        stop = rows(descent.awake.numbers, left)
        is_awake = with_row(descent.is_awake, stop, jnp.int32(0))
        descent = descent._replace(awake=descent.awake._replace(length=left), is_awake=is_awake)
        move = _best_move(prices, descent.tour, stop)
        return _when(has_work & (move.gain > 0), lambda descent: after(prices, descent, move), descent)

    return repeated(lambda descent: descent.awake.length > 0, visit, descent)
