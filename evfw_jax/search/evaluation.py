"""The cost of a given first stage."""

import dataclasses

import numpy as np
from jaxtyping import Bool

from evfw_jax.model.check import check, masks_for
from evfw_jax.model.solution import Solution
from evfw_jax.search.moves import Moves
from evfw_jax.search.run import Run

PATIENCE = 3


def price_first_stage(run: Run, first_stage: Bool[np.ndarray, " resource"], origin: Solution) -> Solution:
    moves = Moves(run, without=frozenset(["refit"]))
    with run.step("decode"):
        run.restart_from(run.plan(first_stage, run.recourse.decode(run.recourse.true_costs(), first_stage)))
        if origin.fingerprint == run.instance.fingerprint:
            check(run.instance, origin)
            moves.refit(first_stage, moves.cheaper_sets(run.best, masks_for(run.instance, origin)[1] | first_stage))
    with run.step("second-stage"):
        moves.evolve_sets(run.best)
    with run.step("improve"):
        moves.polish(run.best, PATIENCE)
    return dataclasses.replace(run.solution(run.stop_reason or "finished"), method="evaluate")
