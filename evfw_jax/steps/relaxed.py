"""The steps that work with the relaxation: ascents, their rounding, dives and branching."""

import itertools
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evfw_jax.bound.ascent.terms import Term
from evfw_jax.bound.formulation_dual import formulation_dual
from evfw_jax.bound.placement import handling_seconds, needed_bytes
from evfw_jax.bound.relaxation import Relaxation
from evfw_jax.model.capping import NEEDLESS
from evfw_jax.model.dual import Dual
from evfw_jax.model.multipliers import Multipliers
from evfw_jax.steps.answer import Candidate
from evfw_jax.steps.evolution import PlanPool
from evfw_jax.steps.improve import improve
from evfw_jax.steps.rounding import COARSE, FINE, dive, rounded
from evfw_jax.steps.search import Search
from evfw_jax.steps.splitting import Splitting

TIME_SHARE = 0.75  # of the time that is left, so that some remains to make a plan of an ascent


class RelaxedParams(NamedTuple):
    warm_up_steps: int = 100
    warmed: float = 0.025  # the temperature at which they end
    small: int = 1000  # resources, whose paths are short
    quick: int = 10**5  # scenarios times resources, up to which a small instance has a rounded plan within a second
    reheating: float = 2  # a later ascent starts at this many times the relative gap, between warm and hot
    arrived: float = 0.5  # if an ascent would gain less than this share of the gap, the bound is near its limit
    second_gain: float = 0.8  # the share of the gap that a second ascent usually closes
    steered_passes: int = 3  # in its first passes, what the relaxation uses looks cheaper to a plan,
    steering: float = 0.3  # by this share


PARAMS = RelaxedParams()


class RelaxedSteps:
    """The steps that share a relaxation. The first ascent builds it, and without one no step acts.

    Each step takes an effort, and hands its plans to the `pool`.
    """

    def __init__(self, search: Search, pool: PlanPool) -> None:
        self.search = search
        self._run = search.run
        self._pool = pool
        self.relaxation: Relaxation | None = None
        self.splitting: Splitting | None = None
        self.last_gain = math.inf
        """What the last ascent added to the bound of the one before."""
        self.is_small = search.instance.resources <= PARAMS.small
        self.may_buy_now = bool(search.objective.may_pay_now().any())
        """If not, there is nothing to branch on."""
        # With one scenario, only the dive can make a set of a relaxation that is fractional all over.
        self._dives = itertools.chain([COARSE], itertools.repeat(FINE if search.instance.scenarios == 1 else COARSE))
        self._unrounded = False

    def terms(self, dual: Dual, known: Multipliers | None) -> list[Term]:
        """Give the problem's own terms for a new relaxation, which may start from `known` multipliers."""
        return []

    def splitting_of(self, relaxation: Relaxation) -> Splitting:
        """Give the branching for a new relaxation."""
        return Splitting(self.search, relaxation)

    def begin_again(self) -> None:
        """Let the next ascent build a new relaxation, from the multipliers of the last."""
        assert self.search.proof
        self._run.known = self.search.proof.multipliers
        self.relaxation = self.splitting = None

    @property
    def next_gain(self) -> float:
        """What another ascent is likely to add to the bound."""
        assert self._dual
        if self.last_gain == math.inf:
            return PARAMS.second_gain * self.search.answer.unproven
        return self._dual.tuning.next_gain * self.last_gain

    def may_ascend(self) -> bool:
        """Say whether an ascent has the time, and is likely to gain more than the branches that it would end."""
        remaining = self._run.clock.remaining
        least = self.search.regime.least_ascent
        if remaining < math.inf and self._dual and TIME_SHARE * remaining < least * handling_seconds(self._dual):
            return False
        return self.splitting is None or (self.splitting.gain_at_stake <= self.last_gain and not self.is_closing())

    def is_near(self, bound: float | None = None) -> bool:
        """Say whether a bound, by default the best, leaves so small a gap that most purchases can be fixed."""
        return bool(self.splitting and self.splitting.branching.is_near(bound or self.search.answer.bound or 0))

    def is_closing(self) -> bool:
        """Say whether the rest of the gap is for one tree of branches to close, and not for ascents of the whole."""
        search, splitting = self.search, self.splitting
        if splitting is None or search.proof is None or splitting.has_short_visits or not self.may_buy_now:
            return False
        if splitting.is_exhausted:
            return False
        has_arrived = self.last_gain < math.inf and self.next_gain < PARAMS.arrived * (
            search.answer.cost - search.proof.bound
        )
        if self._run.settings.wants_optimum:
            return self.last_gain < math.inf and (has_arrived or self.is_small or self.is_near())
        return has_arrived and self.is_near()

    def is_exploring(self) -> bool:
        """Say whether dives and branches are still to be tried for what they gain."""
        return not (self.splitting and self.splitting.has_short_visits) and not self.is_closing()

    @cached_property
    def is_quick(self) -> bool:
        """Whether the first ascent is so short that the first plan may wait for it."""
        is_tiny = self.search.objective.later.size <= PARAMS.quick
        return self.is_small and (is_tiny or bool(self._dual and self._dual.tuning.starts_near))

    def ascend(self, effort: int) -> None:
        """Ascend, and offer the bound that the checker finds."""
        search, dual = self.search, self._dual
        if dual is None:
            return
        tuning = dual.tuning
        with self._run.clock.limited_to(TIME_SHARE):
            if relaxation := self.relaxation:
                temperature = self._reheated(dual)
                relaxation.regrow(temperature)
            else:
                relaxation, temperature = self._begun(dual)
            length = effort / (2 if self.is_quick and not tuning.starts_near else 1)
            relaxation.ascend(int(length * tuning.steps), temperature, tuning.cold / length, regrowths=tuning.regrowths)
        before = search.proof
        search.proof = search.prover.proof(relaxation.multipliers())
        self.last_gain = max(search.proof.bound - before.bound, 0) if before else math.inf
        search.offer_proof(search.proof)
        if search.proof.bound < search.transformation.offset:  # where the rest is free, any load is an overload
            search.offer_what_is_settled()
        self._unrounded = relaxation.steps_taken > 0

    def _reheated(self, dual: Dual) -> float:
        """A wide gap may mean that variables still have far to go, and they move in steps of the temperature."""
        gap = self._run.answer.unproven / self._run.answer.stake
        return float(np.clip(PARAMS.reheating * gap, dual.tuning.warm, dual.tuning.hot))

    def _begun(self, dual: Dual) -> tuple[Relaxation, float]:
        """Build the relaxation, and give the temperature at which its first long ascent starts."""
        run, tuning = self._run, dual.tuning
        known = run.known and self.search.prover.restricted(run.known)
        run.known = None
        terms = self.terms(dual, known)
        relaxation = Relaxation(self.search.scenarios, dual, run.keep_going, run.settings.optimizer, terms, known)
        self.relaxation = relaxation
        self.splitting = self.splitting_of(relaxation)
        if known:
            return relaxation, self._reheated(dual)
        if self.is_quick or tuning.regrowths or tuning.starts_near:
            return relaxation, tuning.hot
        # A short ascent first, so that the long one is not spent on roles that are a guess.
        with run.clock.limited_to(PARAMS.warm_up_steps / (PARAMS.warm_up_steps + tuning.steps)):
            relaxation.ascend(PARAMS.warm_up_steps, tuning.hot, PARAMS.warmed)
        relaxation.regrow(PARAMS.warmed)
        return relaxation, PARAMS.warmed

    def round(self, effort: int) -> None:
        """Make a plan of the last ascent, unless that is done."""
        if self.relaxation and self._unrounded:
            self._unrounded = False
            self.admit(rounded(self.search, self.relaxation))

    def dive(self, effort: int) -> None:
        """Make a plan by a dive, for each unit of effort."""
        for _ in range(effort):
            if self.relaxation and not self._run.stop_reason:
                with self.relaxation.aside():
                    with self._run.clock.limited_to(TIME_SHARE):
                        plan = dive(self.search, self.relaxation, next(self._dives))
                    self.admit(plan)

    def branch(self, effort: int) -> None:
        """Visit some leaves."""
        if self.splitting:
            self.splitting.branch(effort, self.admit)

    def admit(self, plan: Candidate) -> Candidate:
        """Improve a plan that was made of the relaxation as it stands, and hand it to the pool."""
        assert self.relaxation
        search = self.search
        if search.regime.mixes_sets:
            chosen = search.objective.cheaper_sets(plan.first_stage, plan.chosen, search.best.chosen)
            plan = search.refit(chosen, plan.first_stage)
        if not self._run.clock.expired:
            steering = 1 - PARAMS.steering * self.relaxation.used()
            plan = improve(search, plan, PARAMS.steered_passes, steering=steering)
            self._pool.admit(plan)
        return plan

    @cached_property
    def _dual(self) -> Dual | None:
        return dual_for(self.search)


def dual_for(search: Search) -> Dual | None:
    """Give the dual of a problem that has a formulation, if it fits the memory. If not, the run gets a note."""
    run, scenarios = search.run, search.scenarios
    # A dual takes its scales from these, and today's price limits what a much higher later one can matter.
    costs = np.minimum(scenarios.costs, NEEDLESS.markup * scenarios.objective.now)
    machine = len(scenarios.devices), scenarios.devices.backend
    dual = search.instance.structure.dual(costs, *machine) or formulation_dual(search.instance.problem, costs, *machine)
    if (needed := needed_bytes(dual)) > run.memory:
        left = f"{run.memory / 1e9:.2g} GB are left"
        run.notes.append(f"no lower bound: it needs {needed / 1e9:.2g} GB and {left}; see --memory")
        return None
    return dual
