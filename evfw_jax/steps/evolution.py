"""A population of plans, crossed by regions: EvFW's cycle, at the size of a whole plan.

A mutant is a member improved at prices that a random chromosome has perturbed, as in the paper, and then at the true
ones. It is crossed with another member, and takes the place of the one that it resembles most among those that it
beats, which keeps the members apart. Every plan that enters is also crossed with the best one.
"""

import numpy as np

from evfw_jax.model.prices import Chosen, Prices
from evfw_jax.steps.best import Plan
from evfw_jax.steps.crossover import crossed
from evfw_jax.steps.decoding import perturbed
from evfw_jax.steps.improve import improve, improved_sets
from evfw_jax.steps.refit import refit
from evfw_jax.steps.run import Run

MOST_MEMBERS = 8
MUTATING_PASSES, SETTLING_PASSES = 2, 6
ADMITTING_PASSES, ADMITTING_PATIENCE = 24, 3


class PlanPool:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._members: list[Plan] = []

    def admit(self, plan: Plan) -> None:
        """Improve a plan from any step, and let it in."""
        self._enter(improve(self._run, plan, ADMITTING_PASSES, ADMITTING_PATIENCE))

    def evolve(self, generations: int) -> None:
        run = self._run
        for _ in range(generations):
            if run.stop_reason:
                return
            parents = [run.best.plan, *self._members]
            parent, mate = (parents[number] for number in run.random.integers(len(parents), size=2))
            mutant = improve(run, refit(run, self._mutated(parent.chosen)), SETTLING_PASSES)
            self._enter(self._child(mate, mutant) if len(self._members) == MOST_MEMBERS else mutant)

    def _mutated(self, chosen: Chosen) -> Chosen:
        run, (now, later, probability) = self._run, self._run.prices
        strength = run.settings.params.perturbation * run.random.random()
        now_alleles, later_alleles = run.random.random((2, len(now)))
        prices = Prices(perturbed(now, now_alleles, strength), perturbed(later, later_alleles, strength), probability)
        for _ in range(MUTATING_PASSES):
            chosen = improved_sets(run, chosen, prices)
        return chosen

    def _child(self, old: Plan, new: Plan) -> Plan:
        run = self._run
        return refit(run, crossed(run.instance.problem, run.prices, old.chosen, new.chosen))

    def _enter(self, plan: Plan) -> None:
        members = self._members
        self._child(self._run.best.plan, plan)
        distances = [np.count_nonzero(member.chosen != plan.chosen) for member in members]
        beaten = [place for place, member in enumerate(members) if plan.cost <= member.cost]
        if 0 in distances:
            return
        if len(members) < MOST_MEMBERS:
            members.append(plan)
        elif beaten:
            members[min(beaten, key=distances.__getitem__)] = plan
