"""The steps that work with the relaxation: ascents, their rounding, dives and branching."""

import numpy as np

from evfw_jax.bound.branching import Branches
from evfw_jax.bound.relaxation import Relaxation, needed_bytes
from evfw_jax.model.dual import Dual
from evfw_jax.steps.best import Plan
from evfw_jax.steps.diving import dive
from evfw_jax.steps.evolution import PlanPool
from evfw_jax.steps.focus import has_many_scenarios
from evfw_jax.steps.improve import improve
from evfw_jax.steps.refit import cheaper_sets, refit
from evfw_jax.steps.rounding import rounded
from evfw_jax.steps.run import NEEDLESS, Run

FIRST_STEPS, WARM_UP_STEPS = 300, 100
SMALL = 1000  # resources, whose paths are short
QUICK = 10**5  # scenarios times resources, up to which a small instance has a rounded plan within about a second
HOT, WARM, COLD = 0.2, 0.025, 0.0005  # the first ascent ends this cold, and longer ones colder
REHEATING = 2  # a later ascent starts at this many times the relative gap, between warm and hot
TIME_SHARE = 0.75  # of the time that is left, so that some remains to make a plan of an ascent
VISITS = 3  # of branches, for each unit of effort: a split and both its sides
STEERED_PASSES, LEANING = 3, 0.3  # in its first passes, what the relaxation uses looks this much cheaper to a plan
WORTH_IMPROVING = 0.003  # a branch's plan this close to the best may beat it once improved


class RelaxedSteps:
    """The relaxation is built by the first ascent, so that a plan comes before its cost. Without one, no step acts."""

    def __init__(self, run: Run, pool: PlanPool) -> None:
        self._run, self._pool = run, pool
        self.relaxation: Relaxation | None = None
        self._branches: Branches | None = None
        self._unrounded = False
        self.is_small = run.instance.resources <= SMALL
        self.is_quick = self.is_small and run.scenarios.costs.size <= QUICK

    def ascend(self, effort: int) -> None:
        run, length = self._run, effort / (1 + self.is_quick)
        with run.clock.share(TIME_SHARE):
            if self.relaxation:
                # A wide gap may mean that variables still have far to go, and they move in steps of the temperature.
                temperature = min(max(REHEATING * run.best.unproven / run.best.cost, WARM), HOT)
                self.relaxation.regrow(temperature)
            elif dual := self._dual_that_fits():
                self.relaxation = Relaxation(run.scenarios, dual, run.keep_going)
                temperature = HOT if self.is_quick else self._warmed_up(self.relaxation)
            else:
                return
            self.relaxation.ascend(int(length * FIRST_STEPS), temperature, COLD / length)
        run.proof = self.relaxation.proof()
        run.best.offer_bound(run.best.whole(run.proof.bound))
        self._unrounded = self.relaxation.steps_taken > 0

    def _warmed_up(self, relaxation: Relaxation) -> float:
        """Fit the layout to a first short ascent, so that the long one is not spent on a guess."""
        with self._run.clock.share(WARM_UP_STEPS / (WARM_UP_STEPS + FIRST_STEPS)):
            relaxation.ascend(WARM_UP_STEPS, HOT, WARM)
        relaxation.regrow(WARM)
        return WARM

    def round(self, effort: int) -> None:
        if self.relaxation and self._unrounded:
            self._unrounded = False
            self._admit(rounded(self._run, self.relaxation), self.relaxation)

    def dive(self, effort: int) -> None:
        for _ in range(effort):
            if self.relaxation and not self._run.stop_reason:
                with self.relaxation.aside():
                    with self._run.clock.share(TIME_SHARE):
                        plan = dive(self._run, self.relaxation)
                    self._admit(plan, self.relaxation)

    def branch(self, effort: int) -> None:
        run, best = self._run, self._run.best
        if self.relaxation is None:
            return
        self._branches = branches = self._branches or Branches(self.relaxation)
        for _ in range(effort * VISITS):
            if run.stop_reason or best.closes_gap(best.whole(branches.least_open)):
                return
            with self.relaxation.aside():
                if branches.visit(lambda bound: best.closes_gap(best.whole(bound))):
                    plan = rounded(run, self.relaxation)
                    if plan.cost <= best.cost * (1 + WORTH_IMPROVING):
                        self._admit(plan, self.relaxation)
            best.offer_bound(min(best.whole(branches.bound), best.cost))

    def _admit(self, plan: Plan, relaxation: Relaxation) -> None:
        run = self._run
        if has_many_scenarios(run):  # all their sets form one region, which a crossover takes or leaves whole
            plan = refit(run, cheaper_sets(run.instance, plan, run.best.plan.chosen))
        self._pool.admit(improve(run, plan, STEERED_PASSES, steering=1 - LEANING * relaxation.used()))

    def _dual_that_fits(self) -> Dual | None:
        run, scenarios = self._run, self._run.scenarios
        # A dual takes its scales from these, and today's price limits what a much higher later one can matter.
        costs = np.minimum(scenarios.costs, NEEDLESS * scenarios.first_stage_cost)
        dual = run.instance.problem.dual(costs, len(scenarios.team), scenarios.backend)
        if dual and (needed := needed_bytes(dual)) > run.memory:
            run.journal.note(
                f"no lower bound: it needs {needed / 1e9:.2g} GB and {run.memory / 1e9:.2g} GB are left; see --memory"
            )
            return None
        return dual
