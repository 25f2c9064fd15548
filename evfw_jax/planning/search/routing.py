"""The steps that find each scenario's routes, once it is settled what is built now.

With revenue, a route that serves a group of customers may pay although no part of it does, and no small change leads
there. So each scenario starts anew, at prices that make such a route look good, and keeps the pieces that were better.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from evfw_jax.methods.schedule import Step
from evfw_jax.problems.steiner.connectivity import components
from evfw_jax.problems.steiner.prizes.penalties import PenaltyProblem
from evfw_jax.steps.crossover import with_cheaper_pieces
from evfw_jax.steps.decoding import perturbed
from evfw_jax.steps.improve import better_sets, improve
from evfw_jax.steps.search import Search


class RoutingParams(NamedTuple):
    few_scenarios: int = 50  # a sample of at most so many is small,
    small_size: int = 25_000  # if its scenarios times resources are at most this
    passes: int = 16  # of improving the best routes,
    idle_passes: int = 4  # and the idle ones in a row that end them
    min_gain: float = 1e-5  # a pass or a restart is idle if it gains less than this share of what is at stake,
    slight_gain: float = 0.15  # and a restart also if it gains less than this share of the sample's standard error
    restarts: int = 24
    most_idle: int = 8  # so many idle restarts in a row end them,
    idle_size: int = 100_000  # or as few as add up to this many scenarios times resources
    discounted: tuple[float, float] = 0.65, 0.95  # the share of the edges' prices at which a restart begins
    rising_passes: int = 5  # over which the prices rise to the true ones
    noise: float = 0.15  # relative, on each edge's price in the first decoding
    following: tuple[float, float] = 0.25, 1.05  # the factors for the edges that a donor uses, and for the others
    tournament: int = 3  # a donor is the most valuable of so many scenarios


PARAMS = RoutingParams()


def steps_for_sample(search: Search, sample_size: int) -> list[Step]:
    """List the steps for some scenarios of a sample of `sample_size`.

    A bound would take most of the time, and gain far less than the sample's standard error. Only a small sample with
    revenue gets one, since its scenarios are too few to learn from each other.
    """
    is_small = sample_size <= PARAMS.few_scenarios and sample_size * search.instance.resources <= PARAMS.small_size
    if is_small and search.instance.scenarios == sample_size and isinstance(search.instance.problem, PenaltyProblem):
        return steps_with_proof(search)

    def find_routes(effort: int) -> None:
        improve(search, search.best, PARAMS.passes, PARAMS.idle_passes, min_gain=PARAMS.min_gain)
        if restart_while_it_pays(search, sample_size):
            improve(search, search.best, PARAMS.passes, PARAMS.idle_passes, min_gain=PARAMS.min_gain)

    return [Step("improve", find_routes, once=True)]


def steps_with_proof(search: Search) -> list[Step]:
    """List the steps of `guided`, which prove a bound, and restarts for any gap that remains."""
    from evfw_jax.methods.guided import guided_steps  # it loads Optax

    return [*guided_steps(search), Step("improve", lambda _: restart_while_it_pays(search, None), once=True)]


def restart_while_it_pays(search: Search, sample_size: int | None) -> bool:
    """Restart all scenarios until that gains little beside the standard error of a mean, and say whether it paid.

    The mean is of `sample_size` scenarios. With None the scenarios are no sample, and leave no error.
    """
    problem = search.instance.problem
    if not isinstance(problem, PenaltyProblem):  # everyone is served, and small changes find the routes
        return False
    edges = len(problem.edges)
    size = (sample_size or search.instance.scenarios) * search.instance.resources
    # In a tree the decoder's pruning is exact, and each cycle adds few choices.
    patience = min(np.clip(PARAMS.idle_size // size, 1, PARAMS.most_idle), _cycles(problem))
    has_paid = False
    idle = 0
    for number in range(PARAMS.restarts):
        # Once one has paid, both kinds must fail.
        if idle >= patience + has_paid or not search.run.keep_going():
            break
        before = search.best.cost
        (_restart_from_donors if number % 2 else _restart_at_a_discount)(search, edges)
        standard_error = np.std(_values(search, edges)) / math.sqrt(sample_size) if sample_size else 0
        slight = max(PARAMS.slight_gain * standard_error, PARAMS.min_gain * search.answer.stake)
        idle = idle + 1 if before - search.best.cost <= slight else 0
        has_paid |= idle == 0
    return has_paid


def _cycles(problem: PenaltyProblem) -> int:
    """Count the independent cycles of the problem's graph."""
    [piece] = components(problem.edges, problem.nodes, np.ones((1, len(problem.edges)), bool))
    return len(problem.edges) - problem.nodes + len(np.unique(piece))


def _restart_at_a_discount(search: Search, edges: int) -> None:
    """Begin with edges so cheap that a scenario serves too many, and let it shed those who do not pay."""
    discount = search.run.random.uniform(*PARAMS.discounted, (search.instance.scenarios, 1))
    _restart(search, edges, discount, discount)


def _restart_from_donors(search: Search, edges: int) -> None:
    """Begin along the routes of a more valuable scenario: what has paid in one is likely to pay in another."""
    scenarios = search.instance.scenarios
    rivals = search.run.random.integers(scenarios, size=(scenarios, PARAMS.tournament))
    donors = rivals[np.arange(scenarios), _values(search, edges)[rivals].argmax(axis=1)]
    _restart(search, edges, np.where(search.best.chosen[donors, :edges], *PARAMS.following), PARAMS.discounted[1])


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
    later = search.objective.later
    costs = later.copy()
    chromosomes = search.run.random.random((len(later), edges))
    costs[:, :edges] = perturbed(first * later[:, :edges], chromosomes, PARAMS.noise)
    best = search.best
    chosen = search.recourse.decode(search.recourse.seeing(search.scenarios.in_unit(costs)), best.first_stage)
    for share in np.linspace(0, 1, PARAMS.rising_passes + 1):
        if search.run.clock.expired:
            break
        costs[:, :edges] = later[:, :edges] * (share + (1 - share) * rising_from)
        chosen = better_sets(search, chosen, costs, costs)
    merged = with_cheaper_pieces(search.instance.problem, np.arange(len(later)), best.chosen, chosen, later)
    search.offer(best.first_stage, merged)
