"""Each kernel as a search calls it, on inputs that are the same on every device."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Shaped, UInt

from evfw_jax.bound.ascent.terms import Term
from evfw_jax.bound.relaxation import Relaxation
from evfw_jax.device.scenarios import Scenarios
from evfw_jax.device.tiling import MOST_NEIGHBOURS
from evfw_jax.model.dual import Dual
from evfw_jax.model.params import Params
from evfw_jax.steps.brkga import Brkga
from evfw_jax.steps.neighbours import drawn_neighbours, neighbours
from evfw_jax.steps.recourse import Recourse

BOUGHT_SHARE = 0.1  # of the resources, in a trial first stage
COMPARED_TRIALS = 4  # every device prices at least so many in a call
HOT, COLD = 0.1, 0.01


class Workload(NamedTuple):
    call: Callable[[], Shaped[np.ndarray, "..."] | None]
    """Does the work. What it returns, if anything, is the same on all devices and in all forms."""
    done: int
    """The decodings, neighbours or steps in a call."""


def recourse_costs(scenarios: Scenarios) -> Workload:
    """Price a full window of random first stages at perturbed costs, as the local search does."""
    recourse = Recourse(scenarios)
    random = np.random.default_rng(1)
    guide = recourse.guide(random.random(scenarios.costs.shape, np.float32), Params().perturbation)
    trials = random.random((recourse.max_window, scenarios.instance.resources)) < BOUGHT_SHARE
    return Workload(lambda: recourse.costs(guide, trials)[:, :COMPARED_TRIALS], len(scenarios.costs) * len(trials))


def generations(scenarios: Scenarios, count: int) -> Workload:
    """Run `count` generations of the BRKGA, with the paper's parameters and nothing bought."""
    params = Params()
    brkga = Brkga(scenarios, params)
    chromosomes = np.full(scenarios.costs.shape, 0.5, np.float32)
    nothing = np.zeros(scenarios.costs.shape, bool)

    def call() -> Shaped[np.ndarray, "scenario resource"]:
        return brkga.run(chromosomes, nothing, nothing[0], count, _seeds(scenarios))[1]

    return Workload(call, len(chromosomes) * params.population * count)


def neighbour_draws(scenarios: Scenarios) -> Workload:
    """Draw neighbours of each scenario's plain set. How many depends on the device."""
    chosen = Recourse(scenarios).decode_plainly()

    def call() -> None:
        neighbours(scenarios, chosen, scenarios.costs, _seeds(scenarios), MOST_NEIGHBOURS, kept=1)

    return Workload(call, len(chosen) * drawn_neighbours(scenarios, MOST_NEIGHBOURS))


def ascent_steps(scenarios: Scenarios, dual: Dual, count: int, terms: Sequence[Term] = ()) -> Workload:
    """Take `count` steps of the ascent on this dual, with these terms."""
    relaxation = Relaxation(scenarios, dual, lambda: True, terms=terms)
    return Workload(lambda: relaxation.ascend(count, HOT, COLD), count)


def _seeds(scenarios: Scenarios) -> UInt[np.ndarray, "scenario 2"]:
    return np.arange(2 * len(scenarios.costs), dtype=np.uint32).reshape(-1, 2)
