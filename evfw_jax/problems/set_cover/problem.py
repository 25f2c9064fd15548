"""Set cover as a `Problem`: resources are sets, and a scenario's demand is the elements to cover."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csr_array

from evfw_jax.errors import InputError
from evfw_jax.model import arrays
from evfw_jax.model.formulation import Covering, Formulation
from evfw_jax.model.instance import Instance
from evfw_jax.model.problem import Problem, Tensors
from evfw_jax.model.structure import PlainDecoder, SearchTuning, Structure

if TYPE_CHECKING:
    from jax import Array

    from evfw_jax.model.dual import Dual
    from evfw_jax.model.multipliers import Inequalities
    from evfw_jax.problems.set_cover.incidence import Incidence


class SetCoverProblem(Problem, Structure):
    name = "set-cover"
    tuning = SearchTuning(has_pieces=True)
    has_own_dual = True

    def __init__(self, pairs: Int[np.ndarray, "pair 2"], sets: int, demand: ArrayLike) -> None:
        """Each pair is a set and one of its elements."""
        self.demand: Bool[np.ndarray, "scenario element"] = arrays.flags("demand", demand, (None, None))
        self.pairs, self.sets, self.elements = arrays.frozen(np.unique(pairs, axis=0)), sets, self.demand.shape[1]
        self._holders = csr_array((np.ones(len(self.pairs), bool), self.pairs.T[::-1]), (self.elements, sets))
        if place := arrays.first_place(self.demand & (np.diff(self._holders.indptr) == 0)):
            raise InputError("scenario {}: expected a set that covers element {}, found none".format(*place))

    def is_feasible(self, scenario: int, chosen: Bool[np.ndarray, " set"]) -> bool:
        return not (self.demand[scenario] & ~(self._holders @ chosen)).any()

    def feasible_scenarios(self, chosen: Bool[np.ndarray, "scenario set"]) -> Bool[np.ndarray, " scenario"]:
        return ~(self.demand & ~(self._holders @ chosen.T).T).any(axis=1)

    def unmet(self, scenario: int, chosen: Bool[np.ndarray, " set"]) -> str:
        return f"element {(self.demand[scenario] & ~(self._holders @ chosen)).argmax() + 1} cannot be covered"

    def tensors(self, costs: Float[np.ndarray, "scenario set"], backend: str) -> Tensors:
        from evfw_jax.problems.set_cover.incidence import Incidence

        incidence = Incidence.padded(self.pairs, self.sets, self.elements)
        demands = arrays.padded(self.demand, incidence.elements)
        return Tensors(incidence, demands, incidence.sets, self.demand.sum(axis=1))

    @staticmethod
    def decode(shared: Incidence, demand: Bool[Array, " element"], costs: Float[Array, " set"]) -> Bool[Array, " set"]:
        from evfw_jax.problems.set_cover.decoder import decode

        return decode(shared, demand, costs)

    @staticmethod
    def improve(
        shared: Incidence,
        demand: Bool[Array, " element"],
        costs: Float[Array, " set"],
        chosen: Bool[Array, " set"],
        noise: Float[Array, " set"],
    ) -> Bool[Array, " set"]:
        """Draw a neighbour of the chosen sets, as `Problem.improve` describes."""
        from evfw_jax.problems.set_cover.decoder import improve

        return improve(shared, demand, costs, chosen, noise)

    def plain_decoder(self) -> PlainDecoder:
        from evfw_jax.device.rows import filled_up

        incidence, is_held = self.tensors(np.zeros(0), "gpu").shared, np.diff(self._holders.indptr) > 0

        def decode(costs: Float[Array, " set"], demand: Bool[Array, " element"]) -> tuple[Array, Array]:
            inputs = filled_up(demand & is_held, incidence.elements), filled_up(costs, incidence.sets)
            return self.decode(incidence, *inputs)[: self.sets], ~(demand & ~is_held).any()

        return PlainDecoder(self.elements, decode)

    def pieces(
        self, scenarios: Int[np.ndarray, " pair"], old: Bool[np.ndarray, "pair set"], new: Bool[np.ndarray, "pair set"]
    ) -> Int[np.ndarray, " difference"]:
        """Join into one piece the sets that hold a demanded element which the shared sets leave uncovered."""
        from scipy.sparse.csgraph import connected_components

        uncovered = self.demand[scenarios] & ~(self._holders @ (old & new).T).T
        pair, differing = np.nonzero(old != new)
        element, place = self._holders[:, differing].nonzero()
        joins = uncovered[pair[place], element]
        links = place[joins], len(pair) + (pair[place] * self.elements + element)[joins]
        graph = csr_array((np.ones(joins.sum()), np.array(links, np.int32)), (len(pair) + uncovered.size,) * 2)
        return connected_components(graph, directed=False)[1][: len(pair)]

    def dual(self, costs: Float[np.ndarray, "scenario set"], devices: int, backend: str) -> Dual:
        from evfw_jax.problems.set_cover.dual import set_cover_dual

        return set_cover_dual(self.pairs, self.demand, costs, devices, backend)

    def inequalities(self, contracted: Bool[np.ndarray, " resource"]) -> Inequalities:
        from evfw_jax.problems.set_cover.proof import CoverInequalities

        return CoverInequalities(self._holders, self.demand)

    def formulation(self, scenario: int) -> Formulation:
        rows = self._holders[np.flatnonzero(self.demand[scenario])].astype(np.float64)
        return Covering(rows, np.ones(rows.shape[0]), np.full(rows.shape[0], np.inf))

    def sliced(self, scenarios: Int[np.ndarray, " some"]) -> SetCoverProblem:
        return SetCoverProblem(self.pairs, self.sets, self.demand[scenarios])

    def sizes(self) -> dict[str, int]:
        return {"scenarios": len(self.demand), "resources": self.sets, "sets": self.sets, "elements": self.elements}

    def structure_arrays(self) -> list[Shaped[np.ndarray, "..."]]:
        return [self.pairs]

    def demand_arrays(self) -> list[Shaped[np.ndarray, "..."]]:
        return [np.argwhere(self.demand)]


def set_cover_instance(
    sets: Sequence[ArrayLike] | Bool[np.ndarray, "set element"],
    first_stage_cost: ArrayLike,
    second_stage_cost: ArrayLike,
    demand: ArrayLike,
    probability: ArrayLike | None = None,
    *,
    name: str = "instance",
) -> Instance:
    """Make a stochastic set cover instance from arrays.

    Args:
        sets: Each set's elements, numbered from 0. Or a matrix [set, element]: of bools, sparse, or a DataFrame.
        first_stage_cost: [set], today's prices.
        second_stage_cost: [scenario, set].
        demand: A mask [scenario, element].
        probability: Of each scenario. By default they are equally likely.
        name: What solutions and tables call the instance.
    """
    arrays.check_same_order("elements", sets=(sets, "columns"), demand=(demand, "columns"))
    arrays.check_same_order(
        "sets",
        sets=(sets, "index"),
        first_stage_cost=(first_stage_cost, "index"),
        second_stage_cost=(second_stage_cost, "columns"),
    )
    pairs, count = _pairs(sets, arrays.flags("demand", demand, (None, None)).shape[1])
    return Instance(SetCoverProblem(pairs, count, demand), first_stage_cost, second_stage_cost, probability, name)


def _pairs(sets: Any, elements: int) -> tuple[Int[np.ndarray, "pair 2"], int]:
    if sparse.issparse(sets):
        entries = sparse.coo_array(sets)
        if entries.shape[1:] != (elements,):
            raise InputError(f"sets: expected shape (any, {elements}), found {entries.shape}")
        held = np.column_stack(entries.coords)[arrays.flags("sets.data", entries.data, (None,))]
        return held.astype(np.int64), entries.shape[0]
    if hasattr(sets, "columns"):
        return np.argwhere(arrays.flags("sets", sets, (None, elements))), len(sets)
    if isinstance(sets, Mapping):
        raise InputError("sets: expected a list, found a mapping; pass list(sets.values())")
    pairs = [np.zeros((0, 2), np.int64)]
    for number, given in enumerate(sets):
        members, place = list(given) if isinstance(given, set | frozenset) else given, f"sets[{number}]"
        values = arrays.numbers(place, members, (None,))
        if np.asarray(members).dtype == bool:
            values = np.flatnonzero(arrays.flags(place, members, (elements,)))
        elif len(np.unique(values)) < len(values):
            raise InputError(f"{place}: expected distinct elements, found repeats; give a 0/1 matrix the type bool")
        pairs.append(np.column_stack([np.full(len(values), number), arrays.indices(place, values, (None,), elements)]))
    return np.concatenate(pairs), len(pairs) - 1
