"""A population of plans, crossed by regions: EvFW's cycle, at the size of a whole plan.

A mutant is a member improved at prices that a random chromosome has perturbed, as in the paper, and then at the true
ones. It is crossed with another member, and takes the place of the one that it resembles most among those that it
beats, which keeps the members apart. Every plan that enters is also crossed with the best one.
"""

from typing import NamedTuple

import numpy as np

from evfw_jax.model.objective import Chosen, Objective
from evfw_jax.steps.answer import Candidate
from evfw_jax.steps.crossover import crossed
from evfw_jax.steps.decoding import perturbed
from evfw_jax.steps.improve import improve, improved_sets
from evfw_jax.steps.search import Search


class EvolutionParams(NamedTuple):
    members: int = 8
    mutating_passes: int = 2  # at the perturbed prices
    settling_passes: int = 6  # and then at the true ones
    admitting: tuple[int, int] = 24, 3  # the passes for a plan from another step, and the idle ones that end them


PARAMS = EvolutionParams()


class PlanPool:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._members: list[Candidate] = []

    def admit(self, plan: Candidate) -> None:
        """Improve a plan from any step, and let it in."""
        self._enter(improve(self._search, plan, *PARAMS.admitting))

    def evolve(self, generations: int) -> None:
        """Make so many mutants, and cross each with another member once the pool is full."""
        search = self._search
        for _ in range(generations):
            if search.run.stop_reason:
                return
            parents = [search.best, *self._members]
            parent, mate = (parents[number] for number in search.run.random.integers(len(parents), size=2))
            mutant = improve(search, search.refit(self._mutated(parent)), PARAMS.settling_passes)
            self._enter(self._child(mate, mutant) if len(self._members) == PARAMS.members else mutant)

    def _mutated(self, plan: Candidate) -> Chosen:
        search, true, chosen = self._search, self._search.prices(plan), plan.chosen
        strength = search.run.settings.params.perturbation * search.run.random.random()
        now, later = search.run.random.random((2, len(true.now)))
        shaken = Objective(perturbed(true.now, now, strength), perturbed(true.later, later, strength), true.probability)
        for _ in range(PARAMS.mutating_passes):
            chosen = improved_sets(search, chosen, shaken)
        return chosen

    def _child(self, old: Candidate, new: Candidate) -> Candidate:
        search = self._search
        chosen = crossed(search.instance.problem, search.prices(old), old.chosen, new.chosen)
        return search.refit(chosen, old.first_stage)

    def _enter(self, plan: Candidate) -> None:
        if self._search.run.clock.expired:
            return
        members = self._members
        self._child(self._search.best, plan)
        distances = [np.count_nonzero(member.chosen != plan.chosen) for member in members]
        beaten = [place for place, member in enumerate(members) if not member.beats(plan.cost)]
        if 0 in distances:
            return
        if len(members) < PARAMS.members:
            members.append(plan)
        elif beaten:
            members[min(beaten, key=distances.__getitem__)] = plan
