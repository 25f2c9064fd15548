"""The cost of a given first stage, beside that of buying nothing now, with the same search for both."""

import dataclasses

import numpy as np
from jaxtyping import Bool

from evfw_jax.methods.result import result_of
from evfw_jax.model.prices import Chosen
from evfw_jax.model.solution import SolutionData
from evfw_jax.steps.brkga import evolve_sets
from evfw_jax.steps.improve import improve
from evfw_jax.steps.refit import cheaper_sets, refit
from evfw_jax.steps.run import Run

MOST_PASSES, PATIENCE = 400, 12


def price_first_stage(run: Run, first_stage: Bool[np.ndarray, " resource"], known: Chosen | None) -> SolutionData:
    """`known` are sets that complete the first stage, if the caller has any."""
    compares = run.buy_none is not None and first_stage.any()
    if compares and run.settings.time_limit is not None:
        run.journal.note("half of the time limit went to pricing the plan, and half to pricing buy-none")
    with run.clock.share(0.5 if compares else 1):
        _complete(run, first_stage, known)
        stop_reason = run.stop_reason
    priced, history = run.answer, len(run.journal.history)
    if compares:
        # Progress and history are the plan's. Waiting may use its sets too, so that luck is not taken for a saving.
        run.journal.listeners.clear()
        _complete(run, first_stage & False, priced.plan.chosen)
        del run.journal.history[history:]
    run.buy_none, run.answer = None if run.buy_none is None else run.answer.cost, priced
    return dataclasses.replace(result_of(run, run.stop_reason or stop_reason or "finished"), method="evaluate")


def _complete(run: Run, first_stage: Bool[np.ndarray, " resource"], known: Chosen | None) -> None:
    with run.step("decode"):
        run.hold(first_stage)
        run.cap_prices()
        if known is not None:
            refit(run, cheaper_sets(run.instance, run.best.plan, known))
    with run.step("second-stage"):
        evolve_sets(run, run.best.plan)
    with run.step("improve"):
        improve(run, run.best.plan, MOST_PASSES, PATIENCE)
