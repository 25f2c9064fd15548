"""What a run has found, and the one exit at which that becomes a user's solution."""

import time
from collections.abc import Callable
from dataclasses import asdict
from itertools import starmap
from typing import NamedTuple

import evfw_jax
from evfw_jax.device.devices import described
from evfw_jax.model.certificate import CertificateData
from evfw_jax.model.figures import figures_of
from evfw_jax.model.instance import Instance
from evfw_jax.model.objective import Chosen, FirstStage
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import Progress, SolutionData
from evfw_jax.steps.answer import checked_bound, checked_plan
from evfw_jax.steps.run import Run

CHECKPOINT_SECONDS = 60


class Finding(NamedTuple):
    """A plan with its bound and its record. It has no cost yet, so a caller may put another plan in its place."""

    instance: Instance
    settings: Settings
    first_stage: FirstStage
    chosen: Chosen
    bound: float | None
    buy_none: float | None
    stop_reason: str
    history: tuple[Progress, ...]
    notes: list[str]
    device: str
    kernels: str
    search_seconds: float
    compile_seconds: float
    kernel_seconds: float
    bound_source: str | None = None
    certificate: CertificateData | None = None
    foresight: float | None = None
    foresight_bound: float | None = None


def finding_of(run: Run, stop_reason: str) -> Finding:
    """Take what a run has found so far."""
    notes, devices = list(run.notes), described(run.devices.jax_devices[: run.instance.scenarios])
    if not_taken := sorted({option for kernel in run.devices.kernels.values() for option in kernel.not_taken}):
        notes.append(f"this JAX does not take {', '.join(not_taken)}, which costs time and changes no guarantee")
    notes += [f"a fused kernel {failure}, so the solve went on in the XLA form" for failure in run.devices.failures]
    kernels = " and ".join(sorted(run.devices.forms_taken))
    found = *run.answer.plan()[:2], run.answer.bound, run.buy_none, stop_reason, tuple(run.history), notes
    seconds = run.clock.seconds, run.clock.compile_seconds, run.clock.kernel_seconds
    proof = run.answer.bound_source, run.answer.certificate
    return Finding(run.instance, run.settings, *found, devices, kernels, *seconds, *proof)


def solution_of(found: Finding) -> SolutionData:
    """Check and price the plan on the user's instance, and hold the bound against that cost."""
    instance, settings = found.instance, found.settings
    search, compilation = found.search_seconds, found.compile_seconds
    plan = checked_plan(instance, found.first_stage, found.chosen)  # a problem that failed on the way raises here
    touring = instance.structure.touring
    return SolutionData(
        first_stage=plan.first_stage.copy(),
        second_stage=plan.chosen & ~plan.first_stage,
        **figures_of(instance, plan.first_stage, plan.chosen),
        **settings.terms.given(),
        tours=tuple(starmap(touring.found_tour, enumerate(plan.chosen))) if touring else None,
        foresight=found.foresight,
        foresight_bound=found.foresight_bound,
        lower_bound=checked_bound(instance, found.bound, plan.cost),
        bound_source=found.bound_source,
        certificate=found.certificate,
        buy_none=found.buy_none,
        stop_reason=found.stop_reason,
        history=found.history,
        notes=tuple(dict.fromkeys(found.notes)),
        instance=instance.name,
        problem=instance.problem.name,
        fingerprint=instance.fingerprint,
        structure_fingerprint=instance.structure_fingerprint,
        resource_names=instance.structure.resource_names,
        device=found.device,
        kernels=found.kernels,
        evfw_version=evfw_jax.__version__,
        method=settings.method,
        seed=settings.seed,
        params=asdict(settings.params) | {"time_limit": settings.time_limit, "gap": settings.gap},
        seconds={
            "total": search + compilation,
            "compile": compilation,
            "search": search,
            "kernels": found.kernel_seconds,
        },
    )


def checkpoints(run: Run, save: Callable[[SolutionData], None]) -> Callable[[Progress], None]:
    """Make a listener that saves the solution about once a minute if it has changed, so that a kill loses little."""
    due, saved = time.monotonic() + CHECKPOINT_SECONDS, None

    def listen(progress: Progress) -> None:
        nonlocal due, saved
        if time.monotonic() >= due and saved != (progress.cost, progress.lower_bound):
            save(solution_of(finding_of(run, "interrupted")))
            due, saved = time.monotonic() + CHECKPOINT_SECONDS, (progress.cost, progress.lower_bound)

    return listen
