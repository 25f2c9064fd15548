"""The cost of a given first stage."""

import dataclasses

import numpy as np
from jaxtyping import Bool

from evfw_jax.methods.result import result_of
from evfw_jax.model.check import check, masks_for
from evfw_jax.model.solution import SolutionData
from evfw_jax.steps.brkga import evolve_sets
from evfw_jax.steps.improve import improve
from evfw_jax.steps.refit import cheaper_sets, refit
from evfw_jax.steps.run import Run

MOST_PASSES, PATIENCE = 400, 12


def price_first_stage(run: Run, first_stage: Bool[np.ndarray, " resource"], origin: SolutionData) -> SolutionData:
    run.held_first_stage = first_stage
    with run.step("decode"):
        run.restart_from(first_stage)
        if origin.fingerprint == run.instance.fingerprint:
            check(run.instance, origin)
            refit(run, cheaper_sets(run.instance, run.best.plan, masks_for(run.instance, origin)[1] | first_stage))
    with run.step("second-stage"):
        evolve_sets(run, run.best.plan)
    with run.step("improve"):
        improve(run, run.best.plan, MOST_PASSES, PATIENCE)
    return dataclasses.replace(result_of(run, run.stop_reason or "finished"), method="evaluate")
