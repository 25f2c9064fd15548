"""The tour's dual: a potential of either sign for each stop, and a toll for each of some cuts.

A leg's load is the sum of the potentials at its ends and of the tolls of the handles that it leaves, where a tooth's
toll counts against it. So the loads of any tour add up to at least the reward: twice the potentials, and each toll
times its cut's `least`. A potential is the difference of two variables, and a variable's role is what it adds to the
reward. The kernels see only a list of promising legs.
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

from evfw_jax.device.compiler import stored
from evfw_jax.device.ops.scatters import added_at
from evfw_jax.device.rows import rows
from evfw_jax.device.slots import even_blocks
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.dual import MOST_STEPS, REGROWING, Dual, KeepGoing, RewardAndLoad, Used, Variables, typical_cost
from evfw_jax.problems.tour.cuts import Cut, violated_cuts
from evfw_jax.problems.tour.cycles import Ends

Roles = Float[Array, "slot variable"]
Values = Float[Array, "slot variable"]
Loads = Float[Array, "slot leg"]
Costs = Float[np.ndarray, "scenario leg"]
IDLE = -1e30  # the load of a leg that does not join two stops


class DualParams(NamedTuple):
    listed: tuple[float, float] = 5, 1  # legs for each node, and as many more for each doubling of the scenarios
    cuts: float = 0.75  # for each node,
    most_cuts: int = 512  # up to here
    regrowths: int = 7
    scale: tuple[float, float] = 0.25, 0.1  # of a typical leg's cost, or of the widest gap between clusters of stops
    steps: tuple[float, float] = 0.5, 0.5  # of a potential's two variables, and of a toll, in that scale


PARAMS = DualParams()


class Tables(NamedTuple):
    joins_stops: Bool[Any, "*block slot leg"]
    coefficients: Int[Any, "*block slot cut leg"]


Shared = tuple[Int[Array, "2 leg"], Tables]


def reward(shared: Shared, roles: Roles, variables: Values) -> Float[Array, " slot"]:
    return (roles * variables).sum(axis=1)


def _places(ends: Int[Array, "2 leg"], slots: int, nodes: int) -> Int[Array, "2 slot leg"]:
    return ends[:, None] + nodes * jnp.arange(slots, dtype=jnp.int32)[:, None]


def loads(shared: Shared, roles: Roles, variables: Values, temperature: Any) -> tuple[Loads]:
    ends, tables = shared
    slots, cuts, _ = tables.coefficients.shape
    nodes = (variables.shape[1] - cuts) // 2
    up, down, tolls = jnp.split(variables, [nodes, 2 * nodes], axis=1)
    potentials, tolls = stored(((up - down).ravel(), tolls))
    tolled = stored((tolls[..., None] * tables.coefficients).sum(axis=1))
    one, other = rows(potentials, _places(ends, slots, nodes))
    return (jnp.where(tables.joins_stops, one + other + tolled, IDLE),)


def gradient(shared: Shared, roles: Roles, variables: Values, temperature: Any, slopes: tuple[Loads, ...]) -> Values:
    """Compute the gradient: a variable rises while the legs in use fall short of its row."""
    ends, tables = shared
    slots, cuts, _ = tables.coefficients.shape
    nodes, used = (variables.shape[1] - cuts) // 2, stored(jnp.where(tables.joins_stops, slopes[0], 0))
    degrees = added_at(jnp.zeros(slots * nodes, jnp.float32), _places(ends, slots, nodes), jnp.stack([used, used]))
    crossing = stored((tables.coefficients * used[:, None]).sum(axis=2))
    return roles - jnp.hstack([degrees.reshape(slots, nodes), -degrees.reshape(slots, nodes), crossing])


class _Cuts:
    """Each scenario's cuts and the list of legs, as the host keeps them, and the tables that it makes of them."""

    def __init__(
        self,
        edges: Ends,
        stops: Bool[np.ndarray, "scenario node"],
        members: Int[np.ndarray, "block slot"],
        count: int,
        listed: Int[np.ndarray, " place"],
    ) -> None:
        self._edges, self._stops, self._members, self._listed = edges, stops, members, listed
        self._nodes, self._first_toll = stops.shape[1], 2 * bucket(stops.shape[1])
        self._cuts: list[dict[int, Cut]] = [{} for _ in stops]
        self.tables = Tables(
            np.zeros((*members.shape, len(listed)), bool), np.zeros((*members.shape, count, len(listed)), np.int8)
        )

    def _slots(self) -> list[tuple[int, int, int]]:
        return [(*place, scenario) for place, scenario in np.ndenumerate(self._members) if scenario >= 0]

    def exact(self, block: int, roles: Float[np.ndarray, "slot variable"], variables: Variables) -> RewardAndLoad:
        values = np.where(roles != 0, np.maximum(variables, 0), 0).astype(np.float64)
        up, down, tolls = np.split(values, [self._first_toll // 2, self._first_toll], axis=1)
        load, (one, other) = np.zeros((len(values), len(self._edges))), self._edges.T
        for slot, scenario in enumerate(self._members[block][self._members[block] >= 0]):
            cuts = {place: cut for place, cut in self._cuts[scenario].items() if tolls[slot, place]}
            handles = np.array([cut.handle for cut in cuts.values()], np.float64).reshape(-1, self._nodes)
            leaving = (handles.T * tolls[slot, list(cuts)]) @ (1 - handles) + (up - down)[slot, : self._nodes, None]
            load[slot] = (leaving + leaving.T)[one, other]
            for place, cut in cuts.items():
                load[slot, cut.teeth] -= 2 * tolls[slot, place]
            load[slot] *= self._stops[scenario, one] & self._stops[scenario, other] & (one != other)
        return (roles * values).sum(axis=1), np.maximum(load, 0)

    def regrow(self, roles: np.ndarray, arrays: list[Variables], _: float, keep_going: KeepGoing, used: Used) -> None:
        """Put violated cuts in the empty places, and then in those of the slackest cuts that have no toll."""
        amounts, own = used(), np.s_[self._first_toll :]
        for block, slot, scenario in self._slots():
            if not keep_going():
                break
            cuts, least, tolls = self._cuts[scenario], roles[block, slot, own], arrays[0][block, slot, own]
            table, known = self.tables.coefficients[block, slot], {cut.key for cut in cuts.values()}
            slack = np.where(least == 0, np.inf, np.einsum("cl,l->c", table, amounts[scenario, self._listed]) - least)
            free = [place for place in np.argsort(-slack, kind="stable").tolist() if tolls[place] == 0]
            found = violated_cuts(self._edges, self._stops[scenario], amounts[scenario])
            for place, cut in zip(free, (cut for cut in found if cut.key not in known), strict=False):
                cuts[place], least[place] = cut, cut.least
            self._fill(block, slot, scenario)

    def _fill(self, block: int, slot: int, scenario: int) -> None:
        (one, other), cuts, stops = self._edges[self._listed].T, self._cuts[scenario], self._stops[scenario]
        joins = self.tables.joins_stops[block, slot] = stops[one] & stops[other] & (one != other) & (self._listed >= 0)
        if cuts:
            handles, teeth = (list(part) for part in zip(*cuts.values(), strict=True))
            rows_, places = np.array(handles), np.full(len(self._edges) + 1, len(one))
            places[self._listed] = np.arange(len(one))
            table = padded(((rows_[:, one] != rows_[:, other]) & joins).astype(np.int8), len(one) + 1)
            table[np.arange(len(cuts)).repeat(list(map(len, teeth))), places[np.concatenate(teeth)]] = -1
            self.tables.coefficients[block, slot, list(cuts)] = table[:, :-1]

    def relist(self, listed: Int[np.ndarray, " place"]) -> Int[np.ndarray, "2 place"]:
        self._listed = listed
        for place in self._slots():
            self._fill(*place)
        return self._edges[listed].T.astype(np.int32, "C")


def _spanning(edges: Ends, costs: Float[np.ndarray, " leg"], nodes: int) -> Int[np.ndarray, " some"]:
    """Find the legs of a minimum spanning forest among those of finite cost."""
    order = np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]
    ranks = coo_array((np.arange(1.0, len(order) + 1), np.sort(edges[order]).T.astype(np.int32)), (nodes, nodes))
    return order[minimum_spanning_tree(ranks).data.astype(int) - 1]


def _first_list(edges: Ends, costs: Float[np.ndarray, " leg"], nodes: int, length: int) -> Int[np.ndarray, " place"]:
    """List one spanning forest after another, so that clusters of stops are joined too."""
    left, listed = costs.copy(), np.zeros(0, int)
    while len(listed) < length and len(forest := _spanning(edges, left, nodes)):
        left[forest], listed = np.inf, np.append(listed, forest)
    return np.append(listed, np.flatnonzero(np.isfinite(left)))[:length]


def _two_cheapest(edges: Ends, stops: Bool[np.ndarray, " node"], costs: Float[np.ndarray, " leg"]) -> np.ndarray:
    table = np.full((len(stops), len(stops)), np.inf, np.float32)
    table[*edges.T] = table[*edges.T[::-1]] = costs
    np.fill_diagonal(table, np.inf)
    return np.where(stops[:, None], np.partition(table[:, stops], 1, axis=1)[:, :2], 0)


def tour_dual(edges: Ends, stops: Bool[np.ndarray, "scenario node"], costs: Costs, devices: int, backend: str) -> Dual:
    (scenarios, nodes), room = stops.shape, bucket(stops.shape[1])
    length = bucket(int(nodes * (PARAMS.listed[0] + PARAMS.listed[1] * math.log2(scenarios))), 32)
    lists_all = len(edges) <= 1.5 * length
    usual = np.median(costs, axis=0).astype(np.float64)
    if lists_all:
        listed = padded(np.arange(len(edges)), bucket(len(edges)), -1)
    else:
        listed = _first_list(edges, usual, nodes, length)
    count = bucket(min(int(PARAMS.cuts * room), PARAMS.most_cuts))
    work = len(listed) * (count // 8 + 8)
    members = even_blocks(scenarios, work, devices, backend)
    cuts = _Cuts(edges, stops, members, count, listed)
    cheapest = np.array([_two_cheapest(edges, *pair) for pair in zip(stops, costs, strict=True)], np.float64)
    visited = np.where(np.isin(edges, np.nonzero(stops)[1]).all(axis=1), usual, np.inf)
    sizes = typical_cost(cheapest[..., 1].ravel()), usual[_spanning(edges, visited, nodes)].max()
    scale = max(*np.multiply(PARAMS.scale, sizes), cheapest.max() / MOST_STEPS)

    def by_slot(up: np.ndarray, down: np.ndarray) -> Float[np.ndarray, "block slot variable"]:
        rows_ = np.hstack([padded(up, room), padded(down, room + count)]).astype(np.float32)
        return np.where(members[..., None] >= 0, rows_[members], 0)

    return Dual(
        members=members,
        shape=(members.shape[1], 2 * room + count),
        start=lambda _: (by_slot(2.0 * stops, -2.0 * stops), by_slot(cheapest[..., 0] / 2, 0.0 * stops)),
        exact=cuts.exact,
        reward=reward,
        loads=loads,
        gradient=gradient,
        regrow=cuts.regrow,
        regrowths=PARAMS.regrowths,
        tuning=REGROWING,
        shared=cuts.relist(listed),
        tables=cuts.tables,
        may_idle=True,
        resource_scale=np.full(len(listed), scale),
        variable_scale=scale * np.repeat(PARAMS.steps, [2 * room, count]),
        resource_order=listed,
        relist=None if lists_all else cuts.relist,
        work=work * members.shape[1],
    )
