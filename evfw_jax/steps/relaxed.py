"""The steps that work with the relaxation: ascents, their rounding, dives and branching."""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evfw_jax.bound.branching import Branches
from evfw_jax.bound.formulation_dual import formulation_dual
from evfw_jax.bound.relaxation import Relaxation, needed_bytes
from evfw_jax.model.capping import NEEDLESS
from evfw_jax.model.dual import Dual
from evfw_jax.model.structure import Touring
from evfw_jax.steps.answer import Candidate
from evfw_jax.steps.evolution import PlanPool
from evfw_jax.steps.improve import has_many_scenarios, improve
from evfw_jax.steps.rounding import COARSE, FINE, dive, rounded
from evfw_jax.steps.search import Search


class RelaxedParams(NamedTuple):
    warm_up_steps: int = 100
    warmed: float = 0.025  # the temperature at which they end
    small: int = 1000  # resources, whose paths are short
    quick: int = 10**5  # scenarios times resources, up to which a small instance has a rounded plan within a second
    reheating: float = 2  # a later ascent starts at this many times the relative gap, between warm and hot
    time_share: float = 0.75  # of the time that is left, so that some remains to make a plan of an ascent
    steered_passes: int = 3  # in its first passes, what the relaxation uses looks cheaper to a plan,
    steering: float = 0.3  # by this share
    visits: int = 3  # of branches, for each unit of effort: a split and both its sides
    worth_improving: float = 0.003  # a branch's plan this close to the best may beat it once improved,
    worth_improving_tours: float = 0.02  # or this close, since tours lose more in rounding


PARAMS = RelaxedParams()


class RelaxedSteps:
    """The steps that share a relaxation. The first ascent builds it, and without one no step acts."""

    def __init__(self, search: Search, pool: PlanPool) -> None:
        self._search, self._run, self._pool = search, search.run, pool
        self.relaxation: Relaxation | None = None
        self._branches: Branches | None = None
        # With one scenario, only the dive can make a set of a relaxation that is fractional all over.
        self._dives = itertools.chain([COARSE], itertools.repeat(FINE if search.instance.scenarios == 1 else COARSE))
        self._unrounded = False
        self.is_small = search.instance.resources <= PARAMS.small

    @cached_property
    def is_quick(self) -> bool:
        """Whether the first ascent is so short that the first plan may wait for it."""
        is_tiny = self._search.objective.later.size <= PARAMS.quick
        return self.is_small and (is_tiny or bool(self._dual and self._dual.fill))

    def ascend(self, effort: int) -> None:
        search, run = self._search, self._run
        with run.clock.limited_to(PARAMS.time_share):
            if relaxation := self.relaxation:
                # A wide gap may mean that variables still have far to go, and they move in steps of the temperature.
                tuning, gap = relaxation.dual.tuning, run.answer.unproven / run.answer.stake
                temperature = np.clip(PARAMS.reheating * gap, tuning.warm, tuning.hot)
                relaxation.regrow(temperature)
            elif dual := self._dual:
                self.relaxation = relaxation = Relaxation(
                    search.scenarios, dual, run.keep_going, run.settings.optimizer
                )
                starts_hot = self.is_quick or dual.regrowths or dual.fill
                temperature = dual.tuning.hot if starts_hot else self._warmed_up(relaxation)
            else:
                return
            dual = relaxation.dual
            length = effort / (1 + (self.is_quick and not dual.fill))
            steps, cold = int(length * dual.tuning.steps), dual.tuning.cold / length
            relaxation.ascend(steps, temperature, cold, regrowths=dual.regrowths)
        search.proof = relaxation.proof()
        search.offer_bound(search.proof.bound)
        self._unrounded = relaxation.steps_taken > 0

    def _warmed_up(self, relaxation: Relaxation) -> float:
        """Fit the dual's roles to a first short ascent, so that the long one is not spent on a guess."""
        tuning = relaxation.dual.tuning
        with self._run.clock.limited_to(PARAMS.warm_up_steps / (PARAMS.warm_up_steps + tuning.steps)):
            relaxation.ascend(PARAMS.warm_up_steps, tuning.hot, PARAMS.warmed)
        relaxation.regrow(PARAMS.warmed)
        return PARAMS.warmed

    def round(self, effort: int) -> None:
        if self.relaxation and self._unrounded:
            self._unrounded = False
            self._admit(rounded(self._search, self.relaxation), self.relaxation)

    def dive(self, effort: int) -> None:
        for _ in range(effort):
            if self.relaxation and not self._run.stop_reason:
                with self.relaxation.aside():
                    with self._run.clock.limited_to(PARAMS.time_share):
                        plan = dive(self._search, self.relaxation, next(self._dives))
                    self._admit(plan, self.relaxation)

    def branch(self, effort: int) -> None:
        search = self._search
        if self.relaxation is None:
            return
        at_root = not has_many_scenarios(search)  # with many, that ascent is dear and seldom proves more
        self._branches = branches = self._branches or Branches(self.relaxation, at_root)
        worth = PARAMS.worth_improving_tours if isinstance(search.instance.problem, Touring) else PARAMS.worth_improving
        for _ in range(effort * PARAMS.visits):
            if self._run.stop_reason or search.closes_gap(branches.least_open):
                return
            with self.relaxation.aside():
                if branches.visit(search.closes_gap):
                    plan = rounded(search, self.relaxation)
                    if plan.cost <= search.best.cost * (1 + worth):
                        self._admit(plan, self.relaxation)
            search.offer_bound(branches.bound)

    def _admit(self, plan: Candidate, relaxation: Relaxation) -> None:
        search, steering = self._search, 1 - PARAMS.steering * relaxation.used()
        if has_many_scenarios(search):  # all their sets form one region, which a crossover takes or leaves whole
            chosen = search.objective.cheaper_sets(plan.first_stage, plan.chosen, search.best.chosen)
            plan = search.refit(chosen, plan.first_stage)
        self._pool.admit(improve(search, plan, PARAMS.steered_passes, steering=steering))

    @cached_property
    def _dual(self) -> Dual | None:
        """The dual, if it fits the memory."""
        run, scenarios = self._run, self._search.scenarios
        # A dual takes its scales from these, and today's price limits what a much higher later one can matter.
        costs = np.minimum(scenarios.costs, NEEDLESS.markup * scenarios.objective.now)
        problem, machine = scenarios.instance.problem, (len(scenarios.devices), scenarios.devices.backend)
        dual = problem.dual(costs, *machine) or formulation_dual(problem, costs, *machine)
        if (needed := needed_bytes(dual)) > run.memory:
            left = f"{run.memory / 1e9:.2g} GB are left"
            run.notes.append(f"no lower bound: it needs {needed / 1e9:.2g} GB and {left}; see --memory")
            return None
        return dual
