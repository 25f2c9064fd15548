"""`solve`, `export` and `evaluate`: checking the arguments, and running a method."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from evfw_jax.bound.checking import check, require_same_question
from evfw_jax.errors import CheckError, InputError
from evfw_jax.files.names import PathLike
from evfw_jax.formats.certificate_file import Certificate
from evfw_jax.formats.solution_file import Solution
from evfw_jax.methods.evaluation import price_first_stage
from evfw_jax.methods.result import solution_of
from evfw_jax.methods.solving import find_plan
from evfw_jax.model import arrays
from evfw_jax.model.check import breach, first_stage_for, purchases_of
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

    from evfw_jax.formats.model_file import Export


def solve(
    instance: Instance,
    method: str = "guided",
    seed: int = 1,
    time_limit: float | None = None,
    *,
    params: Params | None = None,
    gap: float | None = None,
    start: Solution | None = None,
    certificate: bool | Certificate = False,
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

    Args:
        instance: What to solve.
        method: "guided", "exact", "buy-none", or one of the paper's: "paper" and "paper-thorough".
        seed: Of all random choices. Without a time limit, a run repeats on the same devices.
        time_limit: In seconds of search. Compilation is not counted.
        params: The paper's parameters, if not the method's own.
        gap: Stop once this gap is proven, in percent. By default 0.01, and 0 for "exact". At 0 the search never gives
            up, so a large instance needs a time limit.
        start: An earlier solution. The result is never worse. If it has a certificate for the same terms, the run
            goes on from that too.
        certificate: True gives the solution a `certificate`, which "guided" and "exact" can. An earlier `Certificate`
            does so too, and the run starts from its multipliers and never ends with a lower bound.
        budget: The most that may be spent now.
        risk: The weight, from 0 to 1, of the mean cost of the dearest scenarios.
        risk_tail: The share of the probability that counts as dearest. By default 0.1.
        buy_now: Labels or a mask of resources that must be bought now.
        not_now: Those that must not be.
        optimizer: Any elementwise one of Optax, which then minimises the negated bound in place of our RMSProp.
        device: "auto", "cpu" or "gpu".
        cores: How many of the CPU's to use. By default all.
        memory: The budget in GB. By default three quarters of the machine's.
        cache: Whether compiled kernels are kept on disk.
        on_progress: Is called with a `Progress` between kernels.
        should_stop: Is asked between kernels. Once it says yes, the best solution so far is returned.

    Raises:
        InputError: An argument cannot be used, or no plan meets the terms.
        CheckError: `start` is infeasible, or `certificate` is for another instance or other terms.
    """
    terms = Terms.checked(budget, risk, risk_tail, buy_now, not_now)
    settings = Settings.checked(method, seed, params, time_limit, gap, device, cores, memory, cache, terms)
    if not isinstance(certificate, bool | np.bool_ | Certificate):
        raise InputError(f"certificate: expected True, False or a Certificate, found {type(certificate).__name__}")
    _expect("instance", instance, Instance)
    known = certificate if isinstance(certificate, Certificate) else _usable_certificate(instance, settings, start)
    settings = replace(settings, optimizer=optimizer, certifies=bool(certificate or known))
    return solve_with(instance, settings, start, on_progress, should_stop, certificate=known)


def _usable_certificate(instance: Instance, settings: Settings, start: Solution | None) -> Certificate | None:
    """Give the start's certificate, if it answers the question that `guided` is asked now."""
    if not isinstance(start, Solution) or start.certificate is None or settings.method not in ("guided", "exact"):
        return None
    try:
        require_same_question(instance, resolved(instance, settings.terms), start.certificate)
    except CheckError:
        return None
    return start.certificate


def solve_with(
    instance: Instance,
    settings: Settings,
    start: Solution | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    save: Callable[[SolutionData], None] | None = None,
    certificate: Certificate | None = None,
) -> Solution:
    """Solve with checked settings. `save` is given the best solution so far about once a minute."""
    _expect("instance", instance, Instance)
    known = None if start is None else _purchases(instance, start, "start")
    found = find_plan(instance, settings, on_progress, should_stop, start=known, certificate=certificate, save=save)
    if start and (dropped := terms_of(start).given().keys() - settings.terms.given().keys() - {"risk_tail"}):
        found.notes.append(f"the start had {' and '.join(sorted(dropped))}, which this run was not given")
    return Solution.of(solution_of(found))


def export(
    instance: Instance,
    path: PathLike,
    *,
    reduced: Solution | None = None,
    budget: float | None = None,
    risk: float | None = None,
    risk_tail: float | None = None,
    buy_now: Any = None,
    not_now: Any = None,
) -> "Export":
    """Write the extensive form for another solver, such as Gurobi or CPLEX.

    Args:
        instance: Its problem must have a formulation.
        path: The file. Its name ends in .mps or .lp, and it is gzipped if .gz follows.
        reduced: A solution with a `certificate`. Only what its multipliers leave after fixing is then written, under
            its own terms. That has the same optimum.
        budget: This and the next four are as in `solve`.
        risk: The weight of the dearest scenarios.
        risk_tail: The share of the probability that counts as dearest.
        buy_now: What must be bought now.
        not_now: What must not be.

    Returns:
        The numbers of `columns`, `binaries`, `rows` and `nonzeros`, the objective's `offset`, and the mask of what is
        fixed as `bought` now.

    Raises:
        InputError: An argument cannot be used, or the model is too large.
        CheckError: `reduced` is infeasible, or its certificate is for another instance or other terms.
    """
    from evfw_jax.formats.model_file import model_suffix, write_model
    from evfw_jax.methods.exporting import reduced_program, require_a_formulation, whole_program

    _expect("instance", instance, Instance)
    model_suffix(path)
    require_a_formulation(instance)
    terms = Terms.checked(budget, risk, risk_tail, buy_now, not_now)
    if reduced is None:
        return write_model(instance, whole_program(instance, terms), path)
    _expect("reduced", reduced, Solution)
    if reduced.certificate is None:
        raise InputError(
            "reduced: expected a solution from solve(..., certificate=True), found one without a certificate"
        )
    check(instance, reduced)
    require_same_question(
        instance, resolved(instance, terms if terms.given() else terms_of(reduced)), reduced.certificate
    )
    return write_model(instance, reduced_program(instance, reduced), path)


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
    same search, so that its `saving` is the first stage's own.

    Args:
        instance: Has the solution's resources, and any scenarios.
        solution: A solution, or a mask of the resources that are bought now.
        seed: As in `solve`.
        time_limit: Is shared evenly by the searches.
        foresight: Whether to find what it would cost if the scenario were known today.
        budget: A first stage over it is refused.
        risk: By default the solution's.
        risk_tail: Likewise.
        buy_now: Labels or a mask of resources to add to the first stage.
        not_now: Those to take out of it.
        device: As in `solve`.
        cores: As in `solve`.
        memory: As in `solve`.
        cache: As in `solve`.
        on_progress: As in `solve`.
        should_stop: As in `solve`.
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
    return Solution.of(solution_of(found))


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
