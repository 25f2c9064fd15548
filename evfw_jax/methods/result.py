"""From a run to what its user gets."""

from dataclasses import asdict

import evfw_jax
from evfw_jax.device.devices import described
from evfw_jax.model.check import names_of
from evfw_jax.model.solution import SolutionData
from evfw_jax.steps.run import Run


def result_of(run: Run, stop_reason: str) -> SolutionData:
    instance, settings = run.given, run.settings
    plan = run.answer.verified(run.answer.plan)  # a problem that failed along the way raises here at the latest
    fingerprints = instance.fingerprint, instance.structure_fingerprint
    search, compilation = run.clock.seconds, run.clock.compile_seconds
    return SolutionData(
        first_stage=plan.first_stage.copy(),
        second_stage=plan.chosen & ~plan.first_stage,
        cost=plan.cost,
        lower_bound=run.answer.shown_bound(),
        buy_none=run.buy_none,
        instance=instance.name,
        problem=instance.problem.name,
        fingerprint=fingerprints[0],
        structure_fingerprint=fingerprints[1],
        resource_names=names_of(instance),
        device=described(run.scenarios.team.devices),
        evfw_version=evfw_jax.__version__,
        method=settings.method,
        seed=settings.seed,
        params=asdict(settings.params) | {"time_limit": settings.time_limit, "gap": settings.gap},
        stop_reason=stop_reason,
        seconds={"total": search + compilation, "compile": compilation, "search": search},
        history=tuple(run.journal.history),
        notes=tuple(run.journal.notes),
    )
