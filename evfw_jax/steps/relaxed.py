"""The steps that work with the relaxation: ascents, their rounding, alignments and dives."""

import itertools
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evfw_jax.bound.districts import doubtful
from evfw_jax.bound.formulation_dual import formulation_dual
from evfw_jax.bound.relaxation import Relaxation, handling_seconds, needed_bytes
from evfw_jax.model.capping import NEEDLESS
from evfw_jax.model.dual import Dual
from evfw_jax.model.objective import Objective
from evfw_jax.steps.answer import Candidate
from evfw_jax.steps.evolution import PlanPool
from evfw_jax.steps.improve import has_many_scenarios, improve
from evfw_jax.steps.rounding import ALIGNED, COARSE, FINE, dive, rounded
from evfw_jax.steps.search import Search
from evfw_jax.steps.splitting import Splitting


class RelaxedParams(NamedTuple):
    warm_up_steps: int = 100
    warmed: float = 0.025  # the temperature at which they end
    small: int = 1000  # resources, whose paths are short
    quick: int = 10**5  # scenarios times resources, up to which a small instance has a rounded plan within a second
    reheating: float = 2  # a later ascent starts at this many times the relative gap, between warm and hot
    time_share: float = 0.75  # of the time that is left, so that some remains to make a plan of an ascent
    steered_passes: int = 3  # in its first passes, what the relaxation uses looks cheaper to a plan,
    steering: float = 0.3  # by this share
    dear: float = 1.4  # from this median markup on, a dual of trees is oriented from the start,
    few: int = 100  # unless so few resources may pay now that one tree of branches is quicker than a larger kernel.
    stuck_effort: int = 4  # Any other is oriented for an ascent with this effort,
    stuck_gap: float = 0.0015  # if this relative gap remains,
    stuck_gain: float = 0.25  # the last ascent gained less than this share of it,
    stuck_purchases: int = 100  # and so many are doubtful; one tree settles fewer sooner than a new start would
    wide: float = 0.01  # a relative gap at which an alignment comes before the second ascent
    climbing: float = 3  # after an ascent that gained this many times the gap that it left, the next comes first
    aligning: tuple[int, float, float] = 300, 0.05, 0.0002  # a unit's steps, and their first and last temperature


PARAMS = RelaxedParams()


def _directions_matter(objective: Objective) -> bool:
    """Say whether waiting is so dear that scenarios share edges which they would use in different directions."""
    sold = objective.may_pay_now() & (objective.now > 0)
    markups = np.einsum("s,sr->r", objective.probability, objective.later)[sold] / objective.now[sold]
    return bool(len(objective.later) > 1 and len(markups) > PARAMS.few and np.median(markups) >= PARAMS.dear)


class RelaxedSteps:
    """The steps that share a relaxation. The first ascent builds it, and without one no step acts."""

    def __init__(self, search: Search, pool: PlanPool) -> None:
        self._search, self._run, self._pool = search, search.run, pool
        self.relaxation: Relaxation | None = None
        self._splitting: Splitting | None = None
        # With one scenario, only the dive can make a set of a relaxation that is fractional all over.
        self._dives = itertools.chain([COARSE], itertools.repeat(FINE if search.instance.scenarios == 1 else COARSE))
        self._unrounded, self._has_aligned, self._last_gain = False, False, math.inf
        self.is_small = search.instance.resources <= PARAMS.small

    def may_align(self) -> bool:
        """Say whether the dual is oriented, and a second ascent is done or could close little of the gap."""
        answer = self._run.answer
        is_time = self._last_gain < math.inf or answer.unproven > PARAMS.wide * answer.stake
        return bool(self.relaxation and self.relaxation.is_oriented and is_time and not self.is_climbing())

    def is_climbing(self) -> bool:
        """Say whether the next ascent may run, and is likely to close most of the gap, going by the last one's gain."""
        return PARAMS.climbing * self._run.answer.unproven < self._last_gain < math.inf and self.may_ascend()

    def has_short_visits(self) -> bool:
        return bool(self._splitting and self._splitting.has_short_visits)

    def may_ascend(self) -> bool:
        """Say whether an ascent has the time, and is likely to gain more than the districts that it would end."""
        remaining = self._run.clock.remaining
        if remaining < math.inf and self._dual and PARAMS.time_share * remaining < handling_seconds(self._dual):
            return False
        return self._splitting is None or self._splitting.gain_at_stake <= self._last_gain

    @cached_property
    def is_quick(self) -> bool:
        """Whether the first ascent is so short that the first plan may wait for it."""
        is_tiny = self._search.objective.later.size <= PARAMS.quick
        return self.is_small and (is_tiny or bool(self._dual and self._dual.fill))

    def ascend(self, effort: int) -> None:
        search, run = self._search, self._run
        if is_stuck := self._is_stuck(effort):
            self.relaxation = self._splitting = search.proof = None
        with run.clock.limited_to(PARAMS.time_share):
            if relaxation := self.relaxation:
                # A wide gap may mean that variables still have far to go, and they move in steps of the temperature.
                tuning, gap = relaxation.dual.tuning, run.answer.unproven / run.answer.stake
                temperature = np.clip(PARAMS.reheating * gap, tuning.warm, tuning.hot)
                relaxation.regrow(temperature)
            elif dual := self._dual:
                oriented = is_stuck or _directions_matter(search.objective)
                relaxation = Relaxation(search.scenarios, dual, run.keep_going, run.settings.optimizer, oriented)
                self.relaxation, self._splitting = relaxation, Splitting(search, relaxation)
                starts_hot = self.is_quick or dual.regrowths or dual.fill
                temperature = dual.tuning.hot if starts_hot else self._warmed_up(relaxation)
            else:
                return
            dual = relaxation.dual
            length = effort / (1 + (self.is_quick and not dual.fill))
            steps, cold = int(length * dual.tuning.steps), dual.tuning.cold / length
            relaxation.ascend(steps, temperature, cold, regrowths=dual.regrowths)
        before, search.proof = search.proof, relaxation.proof()
        self._last_gain = max(search.proof.bound - before.bound, 0) if before else math.inf
        search.offer_bound(search.proof.bound)
        self._unrounded = relaxation.steps_taken > 0

    def _is_stuck(self, effort: int) -> bool:
        """Say whether a dual of trees that is not oriented leaves so much in doubt that it should begin again."""
        relaxation, answer = self.relaxation, self._run.answer
        if not (relaxation and relaxation.dual.trees) or relaxation.is_oriented or self._search.instance.scenarios == 1:
            return False
        is_wide = answer.unproven > max(PARAMS.stuck_gap * answer.stake, self._last_gain / PARAMS.stuck_gain)
        is_doubtful = np.count_nonzero(doubtful(relaxation.doubt())) > PARAMS.stuck_purchases
        return bool(effort >= PARAMS.stuck_effort and is_wide and is_doubtful)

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
            self._admit(rounded(self._search, self.relaxation))

    def align(self, effort: int) -> None:
        """Round an aligned ascent. After the first, dive from each, so that they end elsewhere."""
        search, relaxation = self._search, self.relaxation
        assert relaxation
        with relaxation.aside():
            with self._run.clock.limited_to(PARAMS.time_share):
                steps, hot, cold = PARAMS.aligning
                relaxation.ascend(effort * steps, hot, cold / effort, alignment=1)
                plan = dive(search, relaxation, ALIGNED) if self._has_aligned else rounded(search, relaxation)
            self._has_aligned = True
            self._admit(plan)

    def dive(self, effort: int) -> None:
        for _ in range(effort):
            if self.relaxation and not self._run.stop_reason:
                with self.relaxation.aside():
                    with self._run.clock.limited_to(PARAMS.time_share):
                        plan = dive(self._search, self.relaxation, next(self._dives))
                    self._admit(plan)

    def branch(self, effort: int) -> None:
        if self._splitting:
            self._splitting.branch(effort, self._admit)

    def _admit(self, plan: Candidate) -> None:
        assert self.relaxation
        search = self._search
        if has_many_scenarios(search):  # all their sets form one region, which a crossover takes or leaves whole
            chosen = search.objective.cheaper_sets(plan.first_stage, plan.chosen, search.best.chosen)
            plan = search.refit(chosen, plan.first_stage)
        if not self._run.clock.expired:
            steering = 1 - PARAMS.steering * self.relaxation.used()
            self._pool.admit(improve(search, plan, PARAMS.steered_passes, steering=steering))

    @cached_property
    def _dual(self) -> Dual | None:
        return dual_for(self._search)


def dual_for(search: Search) -> Dual | None:
    """Give the dual of a problem that has a formulation, if it fits the memory. If not, the run gets a note."""
    run, scenarios = search.run, search.scenarios
    # A dual takes its scales from these, and today's price limits what a much higher later one can matter.
    costs = np.minimum(scenarios.costs, NEEDLESS.markup * scenarios.objective.now)
    problem, machine = scenarios.instance.problem, (len(scenarios.devices), scenarios.devices.backend)
    dual = problem.dual(costs, *machine) or formulation_dual(problem, costs, *machine)
    if (needed := needed_bytes(dual)) > run.memory:
        left = f"{run.memory / 1e9:.2g} GB are left"
        run.notes.append(f"no lower bound: it needs {needed / 1e9:.2g} GB and {left}; see --memory")
        return None
    return dual
