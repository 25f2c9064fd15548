"""The guided method: a list of steps for `Schedule`, with a relaxation to start from and to measure against."""

import math
from collections.abc import Callable

import numpy as np

from evfw_jax.device.devices import available_cores
from evfw_jax.methods.loop import run_cycles
from evfw_jax.methods.paper import PaperSteps
from evfw_jax.methods.schedule import Schedule, Step
from evfw_jax.model.capping import NEEDLESS
from evfw_jax.model.params import Params
from evfw_jax.model.structure import has_formulation
from evfw_jax.model.transformation import WORTH_REDUCING, needless, reduced, thinned
from evfw_jax.steps.answer import Candidate
from evfw_jax.steps.brkga import brkga_near
from evfw_jax.steps.consensus import consensus
from evfw_jax.steps.evolution import PlanPool
from evfw_jax.steps.improve import PARAMS, improve
from evfw_jax.steps.local_search import search_anew, search_near
from evfw_jax.steps.neighbours import expect_neighbours
from evfw_jax.steps.opening import with_capped_prices
from evfw_jax.steps.relaxed import RelaxedSteps
from evfw_jax.steps.root_finishing import RootFinishing
from evfw_jax.steps.run import Run
from evfw_jax.steps.search import Search

CLOSING = 10  # the patience with a tree of branches, whose bound stands still until its last open leaf rises
TRIAL_SWEEPS = 500  # about what a first dive, split or generation takes, with its passes


class GuidedSteps:
    """The steps that all problems have. A problem's `guided_steps` may give a subclass that adds its own."""

    relaxed_steps = RelaxedSteps

    def __init__(self, search: Search) -> None:
        self.search = search
        self.pool = PlanPool(search)
        self.relaxed = self.relaxed_steps(search, self.pool)
        self.sells_now = bool(np.isfinite(search.objective.now).any())
        """If not, the scenarios have nothing to agree on."""
        self.trial_work = TRIAL_SWEEPS * search.objective.later.size
        self._has_bound = has_formulation(search.instance.problem)
        # A small instance's first ascents are short, and seldom leave work for the other steps.
        self._is_quick = self._has_bound and self.relaxed.is_quick
        self.opening = 2 if self._is_quick else 1
        """The cycle of the first plan that needs no relaxation."""
        self.late = 3 if self._has_bound and self.relaxed.is_small and search.regime.delays_on_small else 2
        """The cycle in which the dearer steps begin."""

    def listed(self) -> list[Step]:
        """List the steps in their order."""
        relaxed = self.relaxed
        finishing = RootFinishing(self.search, relaxed)
        steps = [Step("consensus", self._open, due=self.opening, once=True), *self.before_the_relaxation()]
        if self.search.run.settings.method == "exact":  # a small instance then needs no kernel for an ascent
            steps.insert(0, Step("finishing", finishing.attempt, once=True))
        if self._has_bound:
            steps += [
                Step("relaxation", relaxed.ascend, longest_rest=math.inf, deepens=True, applies=relaxed.may_ascend),
                Step("rounding", relaxed.round, finishes=True),
                # Each rounded plan is improved anyway.
                Step("improve", self._improve_best, due=self.late, applies=lambda: relaxed.relaxation is None),
                Step("finishing", finishing.attempt, due=2, applies=finishing.is_due, persists=finishing.persists),
                *self.after_the_rounding(),
            ]
        else:
            steps.append(Step("improve", self._improve_best))
        if not self.search.instance.structure.has_own_dual:  # a user's formulation may be too weak to steer by
            due = 2 if self._has_bound else 1
            steps += [
                Step("local-search", self._search_locally, due=due, longest_rest=3),
                Step("second-stage", self._breed, due=due, longest_rest=3),
            ]
        return [*steps, Step("evolution", self.pool.evolve, due=self.late, next_work=self.trial_work)]

    def first_plan(self) -> Candidate:
        """Make the scenarios agree on what to buy now."""
        return consensus(self.search, self.search.best)

    def before_the_relaxation(self) -> list[Step]:
        """List further steps that need no relaxation."""
        return []

    def after_the_rounding(self) -> list[Step]:
        """List the steps that go on from a rounded relaxation."""
        relaxed = self.relaxed
        steps = [Step("diving", relaxed.dive, due=self.late, longest_rest=1, applies=relaxed.is_exploring)]
        if relaxed.may_buy_now:
            steps += [
                Step("branching", relaxed.branch, due=self.late, longest_rest=7, applies=relaxed.is_exploring),
                Step("branching", relaxed.branch, due=2, deepens=True, applies=relaxed.is_closing, patience=CLOSING),
            ]
        for step in steps:
            step.next_work = self.trial_work
        return steps

    def _open(self, effort: int) -> None:
        search = self.search
        if search.regime.starts_from_a_sample:
            improve(search, search.best, 1)
        elif search.proof is None or search.regime.has_consensus_after_rounding:
            plan = self.first_plan() if self.sells_now else search.best
            improve(search, plan, 1 if self._is_quick else PARAMS.passes, min_gain=PARAMS.opening_gain)

    def _improve_best(self, effort: int) -> None:
        improve(self.search, self.search.best, effort * PARAMS.passes, effort * PARAMS.idle_passes)

    def _search_locally(self, effort: int) -> None:
        search = self.search
        self.pool.admit(search_near(search, search.best))
        for _ in range(effort if search.is_coupled else 0):
            if not search.run.stop_reason:
                self.pool.admit(search_anew(search, search.best))

    def _breed(self, effort: int) -> None:
        self.pool.admit(brkga_near(self.search, self.search.best))


def guided_steps(search: Search) -> list[Step]:
    """List the steps for the problem of a search's run."""
    steps: GuidedSteps = (search.run.instance.structure.guided_steps() or GuidedSteps)(search)
    return steps.listed()


def solve_guided(search: Search, steps: Callable[[Search], list[Step]] | None = None) -> str:
    """Refit, cap and reduce, then schedule our steps or the given ones. Returns why the search stopped."""
    run, problem = search.run, search.instance.problem
    if not (has_bound := has_formulation(problem)):
        run.notes.append(f"no lower bound: the problem {problem.name!r} has no formulation")
    if not (problem.improve or search.is_coupled or has_bound):
        return _repeat_the_paper(search)
    _note_unused_params(run)
    with run.step("refit"):
        search.refit(search.best.chosen, search.best.first_stage)
        search = with_capped_prices(search, NEEDLESS)
    if not run.stop_reason or search.instance.resources == 0:
        with run.step("reduce"):
            search = _reduced(search)
            if search.instance.resources == 0 and has_bound:
                search.offer_what_is_settled()
    if not run.stop_reason and available_cores() > 1:
        expect_neighbours(search.scenarios, search.best.chosen)
    stop_reason = run_cycles(run, Schedule(search, (steps or guided_steps)(search)))
    if has_bound and run.answer.bound is None and run.answer.cost and not any("bound" in n for n in run.notes):
        run.notes.append("no lower bound: there was no time for one")
    return stop_reason


def _reduced(search: Search) -> Search:
    run, transformation = search.run, search.transformation
    if (deleted := needless(run.instance, run.bound_terms)).sum() > WORTH_REDUCING * len(deleted):
        run.deleted = deleted
        transformation = transformation.then(thinned(transformation.instance, deleted))
    return search.followed_by(transformation.then(reduced(transformation.instance)))


def _repeat_the_paper(search: Search) -> str:
    """Run EvFW itself, for a problem that has only a decoder: again and again if there is a time limit to use."""
    run = search.run
    while (stop_reason := run_cycles(run, PaperSteps(search))) == "converged" and run.settings.time_limit is not None:
        pass
    return stop_reason


def _note_unused_params(run: Run) -> None:
    unused = {"cycles_since_improvement": "", "tail_factor": ""}
    if run.settings.time_limit is not None:
        unused["cycles_since_best"] = " under a time limit"
    if run.instance.structure.has_own_dual:
        unused |= dict.fromkeys(["population", "elite_fraction", "mutant_fraction", "elite_bias", "generations"], "")
    for name, when in unused.items():
        if getattr(run.settings.params, name) != getattr(Params(), name):
            run.notes.append(f"guided does not use --{name.replace('_', '-')}{when}; the paper's methods do")
