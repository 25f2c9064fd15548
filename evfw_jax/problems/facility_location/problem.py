"""Uncapacitated facility location as a `Problem`. The resources are the facilities, then each client's links."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from numpy.typing import ArrayLike
from scipy import sparse

from evfw_jax.errors import InputError
from evfw_jax.limits import check_limit
from evfw_jax.model import arrays
from evfw_jax.model.formulation import Covering, Formulation
from evfw_jax.model.instance import Instance
from evfw_jax.model.problem import Problem, Tensors
from evfw_jax.model.structure import PlainDecoder, Structure

if TYPE_CHECKING:
    from jax import Array

    from evfw_jax.model.dual import Dual
    from evfw_jax.model.multipliers import Inequalities


class FacilityLocationProblem(Problem, Structure):
    name = "facility-location"
    has_own_dual = True

    def __init__(self, facilities: int, demand: Bool[np.ndarray, "scenario client"]) -> None:
        self.facilities, self.clients, self.demand = facilities, demand.shape[1], demand

    def _served(self, chosen: Bool[np.ndarray, "scenario resource"]) -> Bool[np.ndarray, "scenario client"]:
        links = chosen[:, self.facilities :].reshape(len(chosen), self.clients, self.facilities)
        return (links & chosen[:, None, : self.facilities]).any(axis=2)

    def is_feasible(self, scenario: int, chosen: Bool[np.ndarray, " resource"]) -> bool:
        return not (self.demand[scenario] & ~self._served(chosen[None])).any()

    def feasible_scenarios(self, chosen: Bool[np.ndarray, "scenario resource"]) -> Bool[np.ndarray, " scenario"]:
        return ~(self.demand & ~self._served(chosen)).any(axis=1)

    def unmet(self, scenario: int, chosen: Bool[np.ndarray, " resource"]) -> str:
        return f"client {(self.demand[scenario] & ~self._served(chosen[None])).argmax() + 1} cannot be served"

    def tensors(self, costs: Float[np.ndarray, "scenario resource"], backend: str) -> Tensors:
        return Tensors((), self.demand, effort=self.demand.sum(axis=1))

    @staticmethod
    def decode(
        shared: Any, demand: Bool[Array, " client"], costs: Float[Array, " resource"]
    ) -> Bool[Array, " resource"]:
        from evfw_jax.problems.facility_location.decoder import decode

        return decode(shared, demand, costs)

    @staticmethod
    def improve(
        shared: Any,
        demand: Bool[Array, " client"],
        costs: Float[Array, " resource"],
        chosen: Bool[Array, " resource"],
        noise: Float[Array, " resource"],
    ) -> Bool[Array, " resource"]:
        """Draw a neighbour of the chosen set, as `Problem.improve` describes."""
        from evfw_jax.problems.facility_location.decoder import improve

        return improve(shared, demand, costs, chosen, noise)

    def plain_decoder(self) -> PlainDecoder:
        return PlainDecoder(self.clients, lambda costs, demand: (self.decode((), demand, costs), True))

    def dual(self, costs: Float[np.ndarray, "scenario resource"], devices: int, backend: str) -> Dual:
        from evfw_jax.problems.facility_location.dual import facility_location_dual

        return facility_location_dual(self.demand, costs, devices, backend)

    def inequalities(self, contracted: Bool[np.ndarray, " resource"]) -> Inequalities:
        from evfw_jax.problems.facility_location.proof import FacilityInequalities

        return FacilityInequalities(self.facilities, self.demand)

    def formulation(self, scenario: int) -> Formulation:
        """Require that each client is served once, over links that it has, from facilities that are open."""
        clients = np.flatnonzero(self.demand[scenario])
        position, facility = np.divmod(np.arange(len(clients) * self.facilities), self.facilities)
        pairs, resources = len(facility), self.facilities * (self.clients + 1)
        service = resources + np.arange(pairs)
        needs = np.append(facility, (clients[position] + 1) * self.facilities + facility)
        rows = np.concatenate([np.arange(2 * pairs), np.arange(2 * pairs), 2 * pairs + position])
        values = np.append(np.full(2 * pairs, -1.0), np.ones(3 * pairs))
        shape = 2 * pairs + len(clients), resources + pairs
        matrix = sparse.coo_array((values, (rows, np.append(needs, np.tile(service, 3)))), shape)
        lower, upper = (np.append(np.full(2 * pairs, side), np.ones(len(clients))) for side in (-np.inf, 0.0))
        return Covering(matrix, lower, upper)

    def sliced(self, scenarios: Int[np.ndarray, " some"]) -> FacilityLocationProblem:
        return FacilityLocationProblem(self.facilities, self.demand[scenarios])

    def sizes(self) -> dict[str, int]:
        resources = self.facilities * (self.clients + 1)
        return {
            "scenarios": len(self.demand),
            "resources": resources,
            "facilities": self.facilities,
            "clients": self.clients,
        }

    def label(self, resource: int) -> int | tuple[int, int]:
        """A facility's number, or a link's client and facility."""
        client, facility = divmod(resource, self.facilities)
        return (client, facility + 1) if client else facility + 1

    def structure_arrays(self) -> list[Shaped[np.ndarray, "..."]]:
        return [np.array([self.facilities, self.clients])]

    def demand_arrays(self) -> list[Shaped[np.ndarray, "..."]]:
        return [np.argwhere(self.demand)]


def facility_location_instance(
    link_cost: ArrayLike,
    first_stage_cost: ArrayLike,
    second_stage_cost: ArrayLike,
    demand: ArrayLike,
    probability: ArrayLike | None = None,
    *,
    name: str = "instance",
) -> Instance:
    """Make a stochastic uncapacitated facility location instance from arrays.

    Args:
        link_cost: [client, facility], and inf where a facility cannot serve a client.
        first_stage_cost: [facility], today's prices of opening one.
        second_stage_cost: [scenario, facility].
        demand: A mask [scenario, client].
        probability: Of each scenario. By default they are equally likely.
        name: What solutions and tables call the instance.
    """
    arrays.check_same_order("clients", link_cost=(link_cost, "index"), demand=(demand, "columns"))
    arrays.check_same_order(
        "facilities",
        link_cost=(link_cost, "columns"),
        first_stage_cost=(first_stage_cost, "index"),
        second_stage_cost=(second_stage_cost, "columns"),
    )
    links = arrays.costs("link_cost", link_cost, (None, None), allow_infinite=True)
    clients, facilities = links.shape
    if links.size == 0:
        raise InputError(f"link_cost: expected at least one client and one facility, found the shape {links.shape}")
    asked = arrays.flags("demand", demand, (None, clients))
    now = arrays.costs("first_stage_cost", first_stage_cost, (facilities,), allow_infinite=True)
    later = arrays.costs("second_stage_cost", second_stage_cost, (len(asked), facilities), allow_infinite=True)
    check_limit("cost", len(asked) * (links.size + facilities))
    later = np.hstack([later, np.broadcast_to(links.ravel(), (len(asked), links.size))])
    problem = FacilityLocationProblem(facilities, asked)
    return Instance(problem, np.append(now, np.full(links.size, np.inf)), later, probability, name)


def link_costs(instance: Instance, facilities: int) -> Float[np.ndarray, "client facility"]:
    """Give the price of each client's link to each of so many facilities."""
    return instance.second_stage_cost[0, facilities:].reshape(-1, facilities)
