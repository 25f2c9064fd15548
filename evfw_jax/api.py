"""`solve` and `evaluate`: checking the arguments, and running a method."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from evfw_jax.errors import InputError
from evfw_jax.formats.solution_file import Solution
from evfw_jax.methods.evaluation import price_first_stage
from evfw_jax.methods.result import solution_of
from evfw_jax.methods.solving import find_plan
from evfw_jax.model import arrays
from evfw_jax.model.check import breach, check, first_stage_for, purchases_of
from evfw_jax.model.instance import Instance, obstacle_to
from evfw_jax.model.labels import resolved
from evfw_jax.model.objective import FirstStage
from evfw_jax.model.params import Params
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import Progress, SolutionData, terms_of
from evfw_jax.model.terms import Terms
from evfw_jax.model.transformation import Purchases

if TYPE_CHECKING:
    from optax import GradientTransformation


def solve(
    instance: Instance,
    method: str = "guided",
    seed: int = 1,
    time_limit: float | None = None,
    *,
    params: Params | None = None,
    gap: float | None = None,
    start: Solution | None = None,
    budget: float | None = None,
    risk: float | None = None,
    risk_tail: float | None = None,
    buy_now: Any = None,
    not_now: Any = None,
    optimizer: "GradientTransformation | None" = None,
    device: str = "auto",
    cores: int | None = None,
    memory: float | None = None,
    cache: bool = True,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Solution:
    """Decide what to buy now and in each scenario.

    `time_limit` is in seconds of search, `gap` in percent and `memory` in GB. The result is never worse than
    `start`. `should_stop` is asked between kernels; once it says yes, the best solution so far is returned.
    `optimizer` is any elementwise one of Optax, which then minimises the negated bound in place of our RMSProp.

    `budget` bounds what is bought now. `risk` is the weight, from 0 to 1, of the mean cost of the dearest `risk_tail`
    of the probability (default 0.1). `buy_now` and `not_now` are labels or masks of resources.
    """
    terms = Terms.checked(budget, risk, risk_tail, buy_now, not_now)
    settings = Settings.checked(method, seed, params, time_limit, gap, device, cores, memory, cache, terms)
    return solve_with(instance, replace(settings, optimizer=optimizer), start, on_progress, should_stop)


def solve_with(
    instance: Instance,
    settings: Settings,
    start: Solution | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    save: Callable[[SolutionData], None] | None = None,
) -> Solution:
    """Solve with checked settings. `save` is given the best solution so far about once a minute."""
    _expect("instance", instance, Instance)
    known = None if start is None else _purchases(instance, start, "start")
    found = find_plan(instance, settings, on_progress, should_stop, start=known, save=save)
    if start and (dropped := terms_of(start).given().keys() - settings.terms.given().keys() - {"risk_tail"}):
        found.notes.append(f"the start had {' and '.join(sorted(dropped))}, which this run was not given")
    return Solution(**vars(solution_of(found)))


def evaluate(
    instance: Instance,
    solution: Solution | ArrayLike,
    seed: int = 1,
    time_limit: float | None = None,
    *,
    foresight: bool = False,
    budget: float | None = None,
    risk: float | None = None,
    risk_tail: float | None = None,
    buy_now: Any = None,
    not_now: Any = None,
    device: str = "auto",
    cores: int | None = None,
    memory: float | None = None,
    cache: bool = True,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Solution:
    """Hold a solution's first stage, or a mask, fixed and complete it in the scenarios of `instance`.

    The guided method does that, and the result's `lower_bound` holds for this first stage. Its `buy_none` gets the
    same search, so that its `saving` is the first stage's own. So does `foresight`, if it is asked for.

    The risk is the solution's, unless one is given. `buy_now` and `not_now` change the first stage, and one over the
    `budget` is refused.
    """
    _expect("instance", instance, Instance)
    if isinstance(solution, Solution):
        given = first_stage_for(instance, solution)
        if solution.risk:
            risk = solution.risk if risk is None else risk
            risk_tail = solution.risk_tail if risk_tail is None else risk_tail
    elif np.ndim(np.asarray(solution, object)) == 0:
        raise InputError(f"solution: expected Solution or a mask of resources, found {type(solution).__name__}")
    else:
        given = arrays.flags("solution", solution, (instance.resources,))
    terms = resolved(instance, Terms.checked(budget, risk, risk_tail, buy_now, not_now))
    first_stage = _first_stage_under(instance, terms, given)
    known = None
    if isinstance(solution, Solution) and solution.fingerprint == instance.fingerprint:
        known = _purchases(instance, solution, "solution")[1]
    settings = Settings.checked("guided", seed, None, time_limit, None, device, cores, memory, cache, terms)
    found = price_first_stage(instance, first_stage, known, settings, bool(foresight), on_progress, should_stop)
    return Solution(**vars(solution_of(found)))


def _first_stage_under(instance: Instance, terms: Terms, given: FirstStage) -> FirstStage:
    first_stage = given.copy()
    for mask, is_bought in ((terms.buy_now, True), (terms.not_now, False)):
        if mask is not None:
            first_stage[mask] = is_bought
    if place := arrays.first_place(first_stage & np.isinf(instance.first_stage_cost)):
        raise InputError(f"expected a first stage that this instance sells, found resource {place[0]}")
    if obstacle := obstacle_to(instance, first_stage):
        raise InputError(f"expected a first stage that can be completed, found that {obstacle}")
    if broken := breach(instance, terms, first_stage):
        raise InputError(f"budget: expected a first stage within it, found that {broken}")
    return first_stage


def _purchases(instance: Instance, solution: Solution, name: str) -> Purchases:
    _expect(name, solution, Solution)
    check(instance, solution)
    return purchases_of(instance, solution)


def _expect(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name}: expected {kind.__name__}, found {type(value).__name__}")
