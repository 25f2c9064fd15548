"""A validated two-stage instance."""

import copy
import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike

from evfw_jax.errors import InputError
from evfw_jax.limits import check_limit
from evfw_jax.model import arrays
from evfw_jax.model.coupled import CoupledObjective
from evfw_jax.model.objective import Chosen, FirstStage, Objective
from evfw_jax.model.problem import Problem
from evfw_jax.model.risk import Risk
from evfw_jax.model.slicing import sliced
from evfw_jax.model.structure import Prized, Structure, structure_of
from evfw_jax.model.terms import Terms

PROBABILITY_TOLERANCE = 0.01  # files print probabilities rounded


class Instance:
    """A problem with prices for today and for each scenario. The arguments are also its attributes.

    Args:
        problem: Says which sets of resources serve each scenario.
        first_stage_cost: [resource]. Here and later, inf means that a resource cannot be bought then. An instance that
            this leaves without a plan is refused.
        second_stage_cost: [scenario, resource].
        probability: Of each scenario. By default they are equally likely.
        name: What solutions and tables call the instance.
    """

    def __init__(
        self,
        problem: Problem,
        first_stage_cost: ArrayLike,
        second_stage_cost: ArrayLike,
        probability: ArrayLike | None = None,
        name: str = "instance",
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"problem: expected a Problem, found {type(problem).__name__}")
        sizes = problem.sizes()
        self.problem = problem
        self.name = str(name)
        self.first_stage_cost: Float[np.ndarray, " resource"] = arrays.costs(
            "first_stage_cost", first_stage_cost, (sizes.get("resources"),), allow_infinite=True
        )
        shape = sizes.get("scenarios"), len(self.first_stage_cost)
        self.second_stage_cost: Float[np.ndarray, "scenario resource"] = arrays.costs(
            "second_stage_cost", second_stage_cost, shape, allow_infinite=True
        )
        self.scenarios: int = len(self.second_stage_cost)
        """Their number."""
        self.resources: int = len(self.first_stage_cost)
        """Their number."""
        if self.scenarios == 0:
            raise InputError("second_stage_cost: expected at least one scenario, found none")
        check_limit("scenario", self.scenarios)
        check_limit("resource", self.resources)
        check_limit("cost", self.scenarios * self.resources)
        if probability is None:
            probability = np.full(self.scenarios, 1 / self.scenarios)
        given = arrays.costs("probability", probability, (self.scenarios,))
        self.probability: Float[np.ndarray, " scenario"] = rescaled(given)
        self.objective = Objective(self.first_stage_cost, self.second_stage_cost, self.probability)
        """@private"""
        if obstacle := obstacle_to(self, np.isfinite(self.first_stage_cost), only_certain=True):
            raise InputError(f"no plan is feasible: {obstacle}")

    def __repr__(self) -> str:
        return f"Instance({self.name!r}, {self.problem.name}, {self.resources} resources, {self.scenarios} scenarios)"

    @property
    def structure(self) -> Structure:
        """@private What the search knows of the problem beyond its contract."""
        return structure_of(self.problem)

    def labels(self, mask: Bool[np.ndarray, " resource"], *, keys: bool = False) -> list[Any]:
        """Name the resources of a `mask`: edges by their nodes, sets and facilities by their numbers from 1.

        A link is a pair of a client and a facility. With `keys`, an edge also has its key among parallel ones, as in a
        NetworkX multigraph.
        """
        resources = np.flatnonzero(arrays.flags("mask", mask, (self.resources,))).tolist()
        return [(keys and self.structure.keyed_label(each)) or self.problem.label(each) for each in resources]

    def subset(self, scenarios: ArrayLike) -> "Instance":
        """Give the instance with only these scenarios: a mask, or numbers from 0, which may repeat.

        Their probabilities keep their ratios.
        """
        if np.asarray(scenarios).dtype == bool:
            scenarios = np.flatnonzero(arrays.flags("scenarios", scenarios, (self.scenarios,)))
        kept = arrays.indices("scenarios", scenarios, (None,), self.scenarios)
        if (total := math.fsum(self.probability[kept])) == 0:
            raise InputError("scenarios: expected at least one with a probability above 0, found none")
        prices = self.first_stage_cost, self.second_stage_cost[kept], self.probability[kept] / total
        return Instance(sliced(self.problem, kept, self.scenarios), *prices, self.name)

    def recourse_costs(self, first_stage: FirstStage, chosen: Chosen) -> Float[np.ndarray, " scenario"]:
        """Compute what each scenario pays for the chosen resources that were not bought first, and what it forgoes."""
        paid = self.objective.recourse_costs(first_stage, chosen)
        if (prized := self.structure.prized) is None:
            return paid
        return paid + forgone(prized, prized.unserved(chosen | first_stage))

    def cost(self, first_stage: FirstStage, chosen: Chosen) -> float:
        """Compute the expected cost of a `first_stage` and each scenario's `chosen` resources, which are masks."""
        return self.objective.mean_of(first_stage, self.recourse_costs(first_stage, chosen))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything that decides a solution's cost and feasibility."""
        prices = [self.first_stage_cost, self.second_stage_cost, self.probability]
        return arrays.digest([*self.problem.structure_arrays(), *self.problem.demand_arrays(), *prices])

    @cached_property
    def structure_fingerprint(self) -> str:
        """A hash of the resources alone, without scenarios or prices."""
        return arrays.digest([np.array([self.resources]), *self.problem.structure_arrays()])


def forgone(problem: Prized, unserved: Bool[np.ndarray, "scenario customer"]) -> Float[np.ndarray, " scenario"]:
    """Add up each scenario's prizes of the customers who are not served."""
    return np.einsum("sc,sc->s", problem.prizes[:, problem.customers], unserved)


def plan_value(instance: Instance, first_stage: FirstStage, chosen: Chosen) -> float:
    """Compute what is minimised: the expected cost, unless the instance is `under` a budget or risk."""
    return instance.objective.value_of(first_stage, instance.recourse_costs(first_stage, chosen))


def under(instance: Instance, terms: Terms) -> Instance:
    """Give the instance whose objective has the budget and the risk of these terms."""
    if not terms.couples:
        return instance
    plain, coupled = instance.objective, copy.copy(instance)
    budget = math.inf if terms.budget is None else terms.budget
    risk = Risk(terms.risk, terms.risk_tail) if terms.risk else None
    coupled.objective = CoupledObjective(plain.now, plain.later, plain.probability, budget, risk)
    return coupled


def stand_in(problem: Problem, objective: Objective, **changes: Any) -> Instance:
    """Make an instance whose objective is this one, with some of its fields changed."""
    objective = replace(objective, **changes)
    made = Instance(problem, objective.now, objective.later, objective.probability)
    prices: Any = {"now": made.first_stage_cost, "later": made.second_stage_cost, "probability": made.probability}
    made.objective = replace(objective, **prices)
    return made


def rescaled(probability: Float[np.ndarray, " scenario"]) -> Float[np.ndarray, " scenario"]:
    """Scale probabilities to a sum of 1, or raise `InputError` if they are far from that."""
    total = math.fsum(probability)
    if abs(total - 1) > PROBABILITY_TOLERANCE + 1e-12:
        raise InputError(f"expected probabilities that sum to 1 within 1%, found the sum {total:g}")
    # Leaving an exact sum alone keeps the fingerprint of an instance that is written and read again.
    return probability if abs(total - 1) < 1e-13 else arrays.frozen(probability / total)


def obstacle_to(instance: Instance, first_stage: FirstStage, only_certain: bool = False) -> str | None:
    """Say why no plan with this first stage serves every scenario, if infinite later prices are in the way.

    For tours that takes a search, which may miss one. With `only_certain`, there is none.
    """
    if instance.objective.sells_all_later:
        return None
    problem, usable = instance.problem, first_stage | np.isfinite(instance.second_stage_cost)
    if touring := instance.structure.touring:
        has_obstacle = touring.ruled_out if only_certain else lambda *legs: not problem.is_feasible(*legs)
        failing = (scenario for scenario, legs in enumerate(usable) if has_obstacle(scenario, legs))
    else:
        failing = (int(scenario) for scenario in np.flatnonzero(~problem.feasible_scenarios(usable)))
    for scenario in failing:
        cause = instance.structure.unmet(scenario, usable[scenario])
        return f"in scenario {scenario + 1}, {cause} without what has an infinite price"
    return None


def judged_by(problem: Problem, first_stage: FirstStage, chosen: Chosen) -> Chosen:
    """Give the sets that show a plan to be feasible: all that each scenario has, or just its tour."""
    return chosen if structure_of(problem).touring else chosen | first_stage


def sets_within(problem: Problem, usable: Chosen) -> Chosen:
    """Give feasible sets of these resources, which must hold some."""
    if (touring := structure_of(problem).touring) is None:
        return usable
    return np.array([touring.legs_of(s, touring.found_tour(s, legs)) for s, legs in enumerate(usable)])
