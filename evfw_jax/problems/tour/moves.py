"""Sequential 3-opt for one tour, which is the search of S. Lin and B. Kernighan, cut off at three legs.

A move drops a leg (t1, t2), joins t2 to a near stop t3, drops (t3, t4), and either closes the tour or does that once
more, with t5 and t6. That holds 2-opt, and Or-opt for stretches of any length. Counted from t2 and away from t1, every
such move swaps or turns the tour's first two stretches.

A CPU leaves a list of near stops at the first that is too far. A GPU tries them all at once, and finds the same move.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from evfw_jax.device.compiler import loop, loop_while, stored
from evfw_jax.device.forms import Primitive
from evfw_jax.device.lists import List
from evfw_jax.device.ops.loops import chosen_if, repeated, when
from evfw_jax.device.rows import rows, with_row

Number = Int[Array, ""]
Price = Float[Array, ""]
SWAP, TURN_FIRST, TURN_SECOND = 1, 2, 4
PLACE_BITS = 12
LEAST_GAIN = 2**-20  # of the dropped legs: more than float32 can lose in adding them, or a descent might not end


class Prices(NamedTuple):
    """What the legs cost in one lane. The tables are flat."""

    of_pair: Float[Array, " node*node"]
    near: Int[Array, " node*rank"]
    """Each node's nearest stops, in rising order."""
    of_near: Float[Array, " node*rank"]
    """Their costs. A rank for which there is no stop costs inf."""
    breadth: tuple[int, int]
    """How many of them a move tries as t3, and as t5."""
    nodes: int
    stops: Number

    def of(self, one: Number, other: Number) -> Price:
        """Give the price of the leg between two nodes."""
        return at(self.of_pair, one * self.nodes + other)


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


def at(array: Array, index: Int[Array, "..."]) -> Array:
    """Read at an unsigned index, which XLA clamps with one instruction and not three."""
    return rows(array, index.astype(jnp.uint32))


def _wrapped(place: Int[Array, "*shape"], stops: Number) -> Int[Array, "*shape"]:
    """Take the remainder of a place that is at most one round off."""
    own, round_ = place.astype(jnp.uint32), stops.astype(jnp.uint32)
    return jnp.minimum(own, jnp.minimum(own + round_, own - round_)).astype(jnp.int32)


def moved(tour: Tour, stops: Number, move: Move) -> Tour:
    """Apply a 3-opt move to a tour of so many stops."""
    swaps, turns_first, turns_second = (move.kind & flag != 0 for flag in (SWAP, TURN_FIRST, TURN_SECOND))

    def shuffled(places: Array, middle: Number, turns: tuple[Array, Array]) -> Array:
        first = jnp.where(turns[0], middle - 1 - places, places) + jnp.where(swaps, move.end - middle, 0)
        second = jnp.where(turns[1], move.end - 1 - places + middle, places) - jnp.where(swaps, middle, 0)
        return jnp.where(places < middle, first, jnp.where(places < move.end, second, places))

    undone = chosen_if(
        swaps, (move.end - move.middle, (turns_second, turns_first)), (move.middle, (turns_first, turns_second))
    )
    sources = shuffled(jnp.minimum(lax.iota(jnp.int32, len(tour.order)), stops - 1), *undone)
    places = _wrapped((tour.place - move.origin) * move.way, stops)
    order = at(tour.order, _wrapped(move.origin + sources * move.way, stops))
    return Tour(order, shuffled(places, move.middle, (turns_first, turns_second)))


class _Found(NamedTuple):
    """A move as the search carries it. XLA copies each number of a loop's state in every turn, so there are two."""

    gain: Price
    shape: Number


def _shape(side: Number, middle: Number, end: Number, kind: Number | int) -> Number:
    return ((middle << PLACE_BITS | end) << 3 | kind) << 1 | side


def _first(found: _Found, later: _Found) -> _Found:
    return chosen_if(found.gain > 0, found, later)


def _first_of(moves: _Found) -> _Found:
    return rows(moves, lax.argmax(moves.gain > 0, 0, jnp.int32))


def _nothing() -> _Found:
    return _Found(jnp.float32(0), jnp.int32(0))


@Primitive
def _first_among(
    count: int, first: Number | int, goes_on: Callable[[Number], Array], attempt: Callable[[Number], _Found]
) -> _Found:
    """Attempt `count` numbers from the first, or fewer if `goes_on` fails for one, until a move pays."""
    numbers = first + lax.iota(jnp.int32, count)
    moves = jax.vmap(attempt)(numbers)
    is_reached = jnp.cumsum(~jax.vmap(goes_on)(numbers)) == 0
    return _first_of(stored(moves._replace(gain=jnp.where(is_reached, moves.gain, 0))))  # or each is attempted twice


@_first_among.cpu
def _first_in_turn(
    count: int, first: Number | int, goes_on: Callable[[Number], Array], attempt: Callable[[Number], _Found]
) -> _Found:
    def is_open(state: tuple[Number, _Found]) -> Array:
        return goes_on(state[0]) & ~(state[1].gain > 0)

    return loop_while(is_open, lambda state: (state[0] + 1, attempt(state[0])), (jnp.int32(first), _nothing()))[1]


def _first_near(prices: Prices, level: int, node: Number, limit: Price, attempt: Callable[..., _Found]) -> _Found:
    """Attempt the near stops of a node that cost less than the limit."""
    first, count = node * prices.breadth[0], prices.breadth[level]
    return _first_among(
        count,
        first,
        lambda entry: (entry < first + count) & (at(prices.of_near, entry) < limit),
        lambda entry: attempt(*stored((at(prices.near, entry), at(prices.of_near, entry)))),
    )


def _first_move(prices: Prices, tour: Tour, t2: Number) -> Move:
    origin, last = at(tour.place, t2), prices.stops - 1

    # The gathers are stored, since a GPU spills registers in a long chain of them.
    def leg(one: Number, other: Number) -> Price:
        return stored(prices.of(one, other))

    def in_direction(side: Number) -> _Found:
        way = 1 - 2 * side

        def stop_at(place: Number) -> Number:
            return stored(at(tour.order, _wrapped(origin + place * way, prices.stops)))

        def place_of(stop: Number) -> Number:
            return stored(_wrapped((at(tour.place, stop) - origin) * way, prices.stops))

        t1 = stop_at(last)
        first_leg = leg(t1, t2)

        def closed(is_tour: Array, dropped: Price, added: Price, end: Number, shape: Number) -> _Found:
            gain = dropped - (added + leg(t1, end))
            return _Found(jnp.where(is_tour & (gain > LEAST_GAIN * dropped), gain, 0), shape)

        def with_t3(t3: Number, joined: Price) -> _Found:
            third = place_of(t3)
            is_apart = (third > 1) & (third < last)

            def with_t4(found: _Found, is_after: bool) -> _Found:
                t4, cut = stop_at(third + (1 if is_after else -1)), third + is_after
                dropped = first_leg + leg(t3, t4)
                if not is_after:
                    found = closed(is_apart, dropped, joined, t4, _shape(side, third, third, TURN_FIRST))

                def with_t5(t5: Number, rejoined: Price) -> _Found:
                    fifth = place_of(t5)

                    def with_t6(t6: Number, is_tour: Array, shape: Number) -> _Found:
                        return closed(is_tour, dropped + leg(t5, t6), joined + rejoined, t6, shape)

                    kind = SWAP if is_after else SWAP + TURN_FIRST
                    onwards = fifth + 1, fifth < cut - 1, _shape(side, fifth + 1, cut, kind)
                    if is_after:
                        back = (
                            fifth - 1,
                            (fifth > 0) & (fifth < cut),
                            _shape(side, fifth, cut, TURN_FIRST + TURN_SECOND),
                        )
                        return _first(*(with_t6(stop_at(place), *rest) for place, *rest in (onwards, back)))
                    back = fifth - 1, fifth > cut, _shape(side, cut, fifth, SWAP + TURN_SECOND)
                    place, *rest = chosen_if(fifth < cut, onwards, back)
                    return with_t6(stop_at(place), *rest)

                limit = jnp.where(is_apart & ~(found.gain > 0), dropped - joined, 0)
                return _first(found, _first_near(prices, 1, t4, limit, with_t5))

            return with_t4(with_t4(_nothing(), False), True)

        return _first_near(prices, 0, t2, first_leg, with_t3)

    gain, shape = _first_among(2, 0, lambda side: side < 2, in_direction)
    middle, end = shape >> 4 + PLACE_BITS, shape >> 4 & 2**PLACE_BITS - 1
    return Move(gain, origin, 1 - 2 * (shape & 1), middle, end, shape >> 1 & 7)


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
        stop = at(descent.tour.order, _wrapped(move.origin + cut * move.way, prices.stops))
        return state[0].plus(stop, rows(state[1], stop) == 0), with_row(state[1], stop, jnp.int32(1))

    awake = loop(0, 6, wake, (descent.awake, descent.is_awake))
    return Descent(moved(descent.tour, prices.stops, move), descent.gain + move.gain, *awake)


def descended(prices: Prices, descent: Descent) -> Descent:
    """Make a move that pays at each stop that is awake, until none is."""

    def visit(descent: Descent) -> Descent:
        has_work, left = descent.awake.length > 0, jnp.maximum(descent.awake.length - 1, 0)
        stop = rows(descent.awake.numbers, left)
        is_awake = with_row(descent.is_awake, stop, jnp.int32(0))
        descent = descent._replace(awake=descent.awake._replace(length=left), is_awake=is_awake)
        move = _first_move(prices, descent.tour, stop)
        return when(has_work & (move.gain > 0), lambda descent: after(prices, descent, move), descent)

    return repeated(lambda descent: descent.awake.length > 0, visit, descent)
