"""The one door to every search: `solve`, `evaluate` and the planner all call `find_plan`."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from evfw_jax.bound.checking import require_same_question, verify
from evfw_jax.device.devices import our_jax_settings
from evfw_jax.errors import InputError
from evfw_jax.methods.fixing import searched, too_small
from evfw_jax.methods.loop import run_cycles
from evfw_jax.methods.paper import PaperSteps
from evfw_jax.methods.result import Finding, checkpoints, finding_of
from evfw_jax.methods.sampling import start_from_a_sample
from evfw_jax.methods.schedule import Step
from evfw_jax.model.certificate import CertificateData
from evfw_jax.model.check import breach
from evfw_jax.model.figures import spent_now
from evfw_jax.model.instance import Instance, obstacle_to
from evfw_jax.model.multipliers import Multipliers
from evfw_jax.model.objective import FirstStage
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import HIGHS, MULTIPLIERS, Progress, SolutionData
from evfw_jax.model.structure import has_formulation
from evfw_jax.model.terms import Terms
from evfw_jax.model.transformation import Purchases
from evfw_jax.steps.opening import with_first_plan
from evfw_jax.steps.run import Run
from evfw_jax.steps.search import Search

LEAST_GAP = 1e-6  # in percent; at 0, a search would never give up
WINDING_UP = 2  # once the time is up, a step ends and its plan is checked within so many times the first plan's time


def find_plan(
    instance: Instance,
    settings: Settings,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    *,
    start: Purchases | None = None,
    certificate: CertificateData | None = None,
    hold: FirstStage | None = None,
    steps: Callable[[Search], list[Step]] | None = None,
    save: Callable[[SolutionData], None] | None = None,
) -> Finding:
    """Run the method of the settings, to a plan that is no worse than `start`.

    The bound is no lower than that of a `certificate` for the same terms, from whose multipliers `guided` starts.
    With `hold`, the plan and the bound are for that first stage, and no scenario pays more than for its set in `start`.
    `steps` replace those of `guided`. `save` is given the best solution so far about once a minute.
    """
    with _guarded():
        run = Run(instance, settings, should_stop, hold)
        run.listeners += [listener for listener in (on_progress, save and checkpoints(run, save)) if listener]
        if settings.optimizer is not None:
            _check_optimizer(run)
        search = Search(run, searched(run.instance, run.settings.terms, hold))
        if certificate is not None:
            _go_on_from(run, certificate)
        elif settings.certifies:
            _begin_without_multipliers(search)
        with run.step("buy-none"):
            _meet_the_budget(search, start)
            began = run.clock.seconds
            search = with_first_plan(search)
        run.clock.reserve(WINDING_UP * (run.clock.seconds - began))
        if start is not None:
            if broken := breach(instance, run.settings.terms, start[0]):
                run.notes.append(f"the result may be worse than the start, in which {broken}")
            with run.step("start"):
                first_stage, chosen = search.transformation.restrict(start)
                if hold is not None:  # the scenarios are then independent
                    chosen = search.objective.cheaper_sets(first_stage, search.best.chosen, chosen)
                if search.offer(first_stage, chosen).cost == math.inf:
                    search.refit(chosen)
        elif search.regime.starts_from_a_sample and _is_guided(run) and np.isfinite(search.objective.now).any():
            with run.step("sample"):
                start_from_a_sample(search, find_plan)
        return finding_of(run, _perform(search, steps))


def _go_on_from(run: Run, certificate: CertificateData) -> None:
    require_same_question(run.instance, run.bound_terms, certificate)
    source = HIGHS if certificate.leaves_on_highs else MULTIPLIERS
    run.answer.offer_bound(verify(run.instance, certificate), source, lambda: certificate)
    run.known = certificate.root if certificate.root.tables else None


def _begin_without_multipliers(search: Search) -> None:
    """Give the answer a certificate that proves 0, for a run that ends before its first ascent."""
    if not has_formulation(problem := search.instance.problem):
        raise InputError(f"certificate: expected a problem with a formulation, which {problem.name!r} lacks")
    search.answer.certificate = search.prover.certificate(Multipliers(search.instance.probability))


def _meet_the_budget(search: Search, start: Purchases | None) -> None:
    """Where waiting is not feasible, offer a plan within the budget: one that spends little now, whatever follows."""
    run, instance, budget = search.run, search.instance, search.run.settings.terms.budget
    if budget is None or run.settings.method == "buy-none":
        return
    if not obstacle_to(instance, np.zeros(instance.resources, bool)):
        return
    if start is not None and search.offer(*search.transformation.restrict(start)).cost < math.inf:
        return
    spent, costs = search.transformation.offset, [math.inf]
    later = np.where(np.isinf(instance.second_stage_cost), np.inf, 0)
    settings = replace(run.settings, terms=Terms(), certifies=False, time_limit=run.clock.limit_for(1), gap=LEAST_GAP)
    found = find_plan(
        Instance(instance.problem, instance.first_stage_cost, later),
        settings,
        lambda progress: costs.append(progress.cost),
        lambda: spent + costs[-1] <= budget or run.clock.interrupted,
    )
    run.clock.compile_seconds += found.compile_seconds
    run.clock.kernel_seconds += found.kernel_seconds
    needed = spent + spent_now(instance, found.first_stage)
    if not run.settings.terms.affords(needed) or search.offer(found.first_stage, found.chosen).cost == math.inf:
        raise too_small(budget, None if found.bound is None else spent + found.bound, needed)


def _check_optimizer(run: Run) -> None:
    from evfw_jax.bound.ascent.optimizer import check_optimizer

    with run.clock.compiling():
        check_optimizer(run.settings.optimizer)
    if not (_is_guided(run) and has_formulation(run.instance.problem)):
        run.notes.append("the optimizer was not used: this method has no ascent for this problem")


def _is_guided(run: Run) -> bool:
    """Say whether a run takes the guided method's steps. `exact` does if it has a dual to use, or needs one."""
    if run.settings.method == "exact":
        return run.instance.structure.has_own_dual or run.settings.certifies
    return run.settings.method == "guided"


def _perform(search: Search, steps: Callable[[Search], list[Step]] | None) -> str:
    """Run a method, whose code is imported only then, and return why it stopped."""
    method = search.run.settings.method
    if _is_guided(search.run):
        with search.run.clock.compiling():  # loading Optax is no more a search than compiling is
            from evfw_jax.methods.guided import solve_guided
        return solve_guided(search, steps)
    if method == "exact":
        from evfw_jax.methods.exact import solve_plainly

        return solve_plainly(search)
    return "finished" if method == "buy-none" else run_cycles(search.run, PaperSteps(search))


@contextlib.contextmanager
def _guarded() -> Iterator[None]:
    """Use our own settings of JAX, and give a clear error if memory runs out."""
    try:
        with our_jax_settings():
            yield
    except (MemoryError, RuntimeError) as error:
        exhausted = any(word in str(error).lower() for word in ("resource_exhausted", "out of memory", "bad_alloc"))
        if not (exhausted or isinstance(error, MemoryError)):
            raise
        raise InputError("out of memory: set a lower budget with --memory GB (memory= in Python)") from None
