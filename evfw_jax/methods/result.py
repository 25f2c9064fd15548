"""From a run to what its user gets."""

from dataclasses import asdict
from typing import Any

import evfw_jax
from evfw_jax.device.clock import Clock
from evfw_jax.device.devices import Device, described
from evfw_jax.model.check import names_of
from evfw_jax.model.instance import Instance
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import SolutionData
from evfw_jax.steps.run import Run


def result_of(run: Run, stop_reason: str) -> SolutionData:
    plan = run.answer.verified(run.answer.plan)  # a problem that failed along the way raises here at the latest
    return SolutionData(
        first_stage=plan.first_stage.copy(),
        second_stage=plan.chosen & ~plan.first_stage,
        cost=plan.cost,
        lower_bound=run.answer.shown_bound(),
        buy_none=run.buy_none,
        stop_reason=stop_reason,
        history=tuple(run.journal.history),
        notes=tuple(run.journal.notes),
        **provenance(run.given, run.settings, run.scenarios.team.devices, run.clock),
    )


def provenance(instance: Instance, settings: Settings, devices: list[Device], clock: Clock) -> dict[str, Any]:
    """The fields of a solution that say what was solved, how and where."""
    fingerprints = instance.fingerprint, instance.structure_fingerprint
    search, compilation = clock.seconds, clock.compile_seconds
    return {
        "instance": instance.name,
        "problem": instance.problem.name,
        "fingerprint": fingerprints[0],
        "structure_fingerprint": fingerprints[1],
        "resource_names": names_of(instance),
        "device": described(devices),
        "evfw_version": evfw_jax.__version__,
        "method": settings.method,
        "seed": settings.seed,
        "params": asdict(settings.params) | {"time_limit": settings.time_limit, "gap": settings.gap},
        "seconds": {"total": search + compilation, "compile": compilation, "search": search},
    }
