"""Greedy set cover for one lane, one set at a time, as suits a CPU.

Covering an element lowers the gain of each set that holds it. So the work follows the nonzeros of the elements that are
to be covered, besides one vector minimum over the keys for each set that is taken.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int, UInt

from evfw_jax.device.compiler import loop, loop_while
from evfw_jax.device.lists import List
from evfw_jax.device.rows import rows, with_row
from evfw_jax.problems.set_cover.incidence import Incidence

Sets = Bool[Array, " set"]
Costs = Float[Array, " set"]
Elements = Bool[Array, " element"]
Counts = Int[Array, " element"]
"""How many chosen sets hold each element."""
SPARE = 2**30  # the count of an element that is not demanded


def _over_row(starts: Any, entries: Any, row: Array, step: Callable[[Array, Any], Any], state: Any, wanted: Any) -> Any:
    """Fold over what one row of a sparse matrix lists, if it is wanted."""
    first, last = (rows(jnp.asarray(starts), row + side) for side in (0, 1))
    stop = jnp.where(wanted, last, first)
    return loop(first, stop, lambda at, state: step(rows(jnp.asarray(entries), at), state), state)


def _over_elements(
    incidence: Incidence, number: Array, step: Callable[..., Any], state: Any, wanted: Any = True
) -> Any:
    return _over_row(incidence.first_pair, incidence.element_of_pair, number, step, state, wanted)


def _over_holders(
    incidence: Incidence, element: Array, step: Callable[..., Any], state: Any, wanted: Any = True
) -> Any:
    return _over_row(incidence.first_holder, incidence.holders, element, step, state, wanted)


def _adding(change: int) -> Callable[[Array, Array], Array]:
    return lambda place, values: with_row(values, place, rows(values, place) + change)


def _is_redundant(incidence: Incidence, counts: Counts, number: Int[Array, ""]) -> Bool[Array, ""]:
    return _over_elements(incidence, number, lambda at, spare: spare & (rows(counts, at) > 1), jnp.array(True))


class _Offers(NamedTuple):
    """Each set's uncovered elements, and its key."""

    gains: Int[Array, " set"]
    keys: UInt[Array, " set"]


def _completed(incidence: Incidence, costs: Costs, counts: Counts, chosen: List) -> tuple[Counts, List]:
    def changed(element: Array, offers: _Offers, change: int, wanted: Any = True) -> _Offers:
        def reprice(number: Array, offers: _Offers) -> _Offers:
            gains = _adding(change)(number, offers.gains)
            gain = rows(gains, number)
            key = incidence.key(rows(costs, number) / jnp.maximum(gain, 1).astype(jnp.float32), number)
            return _Offers(gains, with_row(offers.keys, number, key | -(gain == 0).astype(key.dtype)))

        return _over_holders(incidence, element, reprice, offers, wanted)

    def cover(element: Array, state: tuple[_Offers, Counts, Array]) -> tuple[_Offers, Counts, Array]:
        counts = _adding(1)(element, state[1])
        is_new = rows(counts, element) == 1
        return changed(element, state[0], -1, is_new), counts, state[2] - is_new

    def take_best(state: tuple[List, tuple[_Offers, Counts, Array]]) -> tuple[List, Any]:
        chosen, rest = state
        number = (rest[0].keys.min() & (2 ** (len(costs) - 1).bit_length() - 1)).astype(jnp.int32)
        return chosen.plus(number, True), _over_elements(incidence, number, cover, rest)

    uncovered, word = List.where(counts == 0), incidence.key(costs[0], chosen.length).dtype
    offers = _Offers(jnp.zeros(len(costs), jnp.int32), ~jnp.zeros(len(costs), word))
    offers = uncovered.fold(lambda element, offers: changed(element, offers, 1), offers)
    start = chosen, (offers, counts, uncovered.length)
    chosen, rest = loop_while(lambda state: state[1][2] > 0, take_best, start)
    return rest[1], chosen


def _pruned(incidence: Incidence, costs: Costs, counts: Counts, chosen: List) -> Sets:
    """Drop redundant sets, dearest first. They are few, so that one is found by looking at all of them."""

    def dearer(at: Array, best: Array, spare: List) -> Array:
        numbers = (rows(spare.numbers, place) for place in (at, best))
        new, old = (incidence.key(rows(costs, number), number) for number in numbers)
        return jnp.where(new > old, at, best)

    def try_dearest(state: tuple[List, Counts, Sets]) -> tuple[List, Counts, Sets]:
        spare, counts, mask = state
        place = loop(1, spare.length, lambda at, best: dearer(at, best, spare), jnp.int32(0))
        number, last = rows(spare.numbers, place), rows(spare.numbers, spare.length - 1)
        drops = _is_redundant(incidence, counts, number)
        rest = List(with_row(spare.numbers, place, last), spare.length - 1)
        return rest, _over_elements(incidence, number, _adding(-1), counts, drops), with_row(mask, number, ~drops)

    def note(number: Array, state: tuple[List, Sets]) -> tuple[List, Sets]:
        spare = state[0].plus(number, _is_redundant(incidence, counts, number))
        return spare, with_row(state[1], number, jnp.array(True))

    spare, mask = chosen.fold(note, (List.empty(len(costs)), jnp.zeros(len(costs), bool)))
    return loop_while(lambda state: state[0].length > 0, try_dearest, (spare, counts, mask))[2]


def covered(incidence: Incidence, demand: Elements, costs: Costs) -> Sets:
    """Cover a demand greedily at these costs, and drop the redundant sets."""
    counts = jnp.where(demand, jnp.int32(0), jnp.int32(SPARE))
    return _pruned(incidence, costs, *_completed(incidence, costs, counts, List.empty(len(costs))))


def mended(incidence: Incidence, demand: Elements, steering: Costs, costs: Costs, kept: Sets) -> Sets:
    """Add to the kept sets at the costs `steering`, and drop at the true ones."""
    chosen, counts = List.where(kept), jnp.where(demand, jnp.int32(0), jnp.int32(SPARE))
    counts = chosen.fold(lambda number, counts: _over_elements(incidence, number, _adding(1), counts), counts)
    return _pruned(incidence, costs, *_completed(incidence, steering, counts, chosen))
