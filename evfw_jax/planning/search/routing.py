"""The steps that find each scenario's routes, once it is settled what is built now.

With revenue, a route that serves a group of customers may pay although no part of it does, and no small change leads
there. So each scenario starts anew, at prices that make such a route look good, and keeps the pieces that were better.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from evfw_jax.methods.schedule import Step
from evfw_jax.problems.steiner.prizes.waivers import WaiverProblem
from evfw_jax.steps.crossover import with_cheaper_pieces
from evfw_jax.steps.improve import better_sets, improve
from evfw_jax.steps.search import Search


class RoutingParams(NamedTuple):
    passes: int = 16  # of improving the best routes,
    idle_passes: int = 4  # and the idle ones in a row that end them
    min_gain: float = 1e-5  # a pass or a round is idle if it gains less than this share of what is at stake
    slight_gain: float = 0.1  # a round is idle too if it gains less than this share of the sample's standard error
    rounds: int = 12  # of two restarts each
    most_idle_rounds: int = 4  # so many in a row end them,
    idle_size: int = 50_000  # or as few as add up to this many scenarios times resources
    discounted: tuple[float, float] = 0.65, 0.95  # the share of the edges' prices at which a restart begins
    rising_passes: int = 5  # over which the prices rise to the true ones
    noise: float = 0.15  # relative, on each edge's price in the first decoding
    following: tuple[float, float] = 0.3, 1.3  # the factors for the edges that a donor uses, and for the others
    tournament: int = 3  # a donor is the most valuable of so many scenarios


PARAMS = RoutingParams()


def steps_for_sample(search: Search, sample_size: int) -> list[Step]:
    """List the steps for some scenarios of a sample of `sample_size`.

    They prove no bound: that would take most of the time, and gain far less than the sample's standard error.
    """

    def find_routes(effort: int) -> None:
        restart_while_it_pays(search, sample_size)
        improve(search, search.best, PARAMS.passes, PARAMS.idle_passes, min_gain=PARAMS.min_gain)

    return [Step("improve", find_routes, once=True)]


def steps_with_proof(search: Search) -> list[Step]:
    """List the steps for scenarios that are all that can happen: those of `guided`, and restarts if a gap remains."""
    from evfw_jax.methods.guided import guided_steps  # it loads Optax

    return [*guided_steps(search), Step("improve", lambda _: restart_while_it_pays(search, None), once=True)]


def restart_while_it_pays(search: Search, sample_size: int | None) -> None:
    """Restart all scenarios in rounds, until these gain little beside the standard error of a mean.

    That mean is of `sample_size` scenarios. With None the scenarios are no sample, and leave no error.
    """
    problem = search.instance.problem
    if not isinstance(problem, WaiverProblem):  # everyone is served, and small changes come within 0.03%
        return
    edges = len(problem.edges)
    random = search.run.random
    scenarios = search.instance.scenarios
    size = (sample_size or scenarios) * search.instance.resources
    patience = np.clip(PARAMS.idle_size // size, 1, PARAMS.most_idle_rounds)
    idle = 0
    for _ in range(PARAMS.rounds):
        if idle >= patience or not search.run.keep_going():
            return
        before = search.best.cost
        discount = random.uniform(*PARAMS.discounted, (scenarios, 1))
        _restart(search, edges, discount, discount)

        # What has paid in one scenario is likely to pay in another.
        rivals = random.integers(scenarios, size=(scenarios, PARAMS.tournament))
        donors = rivals[np.arange(scenarios), _values(search, edges)[rivals].argmax(axis=1)]
        steering = np.where(search.best.chosen[donors, :edges], *PARAMS.following)
        _restart(search, edges, discount * steering, PARAMS.discounted[1])

        standard_error = np.std(_values(search, edges)) / math.sqrt(sample_size) if sample_size else 0
        slight = max(PARAMS.slight_gain * standard_error, PARAMS.min_gain * search.answer.stake)
        idle = idle + 1 if before - search.best.cost <= slight else 0


def _values(search: Search, edges: int) -> Float[np.ndarray, " scenario"]:
    """Compute the prizes that each scenario earns, less what it builds. The first resources are the `edges`."""
    best = search.best
    on_offer = search.objective.later[:, edges:].sum(axis=1)
    return on_offer - search.objective.recourse_costs(best.first_stage, best.chosen)


def _restart(
    search: Search,
    edges: int,
    first: Float[np.ndarray, "scenario #edge"],
    rising_from: Float[np.ndarray, "scenario 1"] | float,
) -> None:
    """Decode with the edges' prices times `first`, and improve while their factor goes from `rising_from` to 1."""
    clock = search.run.clock
    if clock.expired:
        return
    later = search.objective.later
    costs = later.copy()
    costs[:, :edges] *= first * (1 + PARAMS.noise * search.run.random.uniform(-1, 1, (len(later), edges)))
    best = search.best
    chosen = search.recourse.decode(search.recourse.seeing(search.scenarios.in_unit(costs)), best.first_stage)
    for share in np.linspace(0, 1, PARAMS.rising_passes + 1):
        if clock.expired:
            break
        costs[:, :edges] = later[:, :edges] * (share + (1 - share) * rising_from)
        chosen = better_sets(search, chosen, costs, costs)
    merged = with_cheaper_pieces(search.instance.problem, np.arange(len(later)), best.chosen, chosen, later)
    search.offer(best.first_stage, merged)
