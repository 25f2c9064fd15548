"""The chances of signing up at which a network pays.

All chances that are guesses are scaled by one factor, and named by their mean. The value rises with them if everyone
may be turned down. A customer who must be served may cost more than they bring, and then it can cross 0 many times.
"""

import itertools
from typing import NamedTuple

import numpy as np

from evfw_jax.planning.network.drawing import HOUSE
from evfw_jax.planning.options import Options
from evfw_jax.planning.search.fitting import tree_for
from evfw_jax.planning.search.outcomes import Outcomes, Strategy
from evfw_jax.planning.search.pricing import PLAN, price
from evfw_jax.planning.search.sampling import Sampling, sampling_for
from evfw_jax.planning.search.searches import Searches
from evfw_jax.planning.town.assembly import Town
from evfw_jax.planning.town.demand import Chances, Listed, PerCustomer
from evfw_jax.planning.town.graph import TIE, Edges, TownGraph
from evfw_jax.planning.town.variants import is_open, with_chance

EXACT_STEP, SAMPLED_STEP = 1e-6, 0.002  # of the chance; the search for a break-even ends once it knows that much
EXACT_POINTS, SAMPLED_POINTS = 500, 5  # at which a value that may fall is first looked at
PRICINGS = 8  # about so many does the search for one break-even take
Span = tuple[float, float]


class BreakEven(NamedTuple):
    chance: float | None
    """Of those at which the value is 0, the one that decides for the guess. None if there is none."""
    interval: Span | None
    always_pays: bool
    is_of_plan: bool
    """If the plan builds nothing, it is that of the streets that would be best if everyone signed up."""
    pays_between: list[Span]
    highest_chance: float
    """The mean once each chance that is scaled has reached 1."""


class _Curve:
    """A strategy's expected value at each mean chance, with the same luck at each."""

    def __init__(self, town: Town, graph: TownGraph, strategy: Strategy, options: Options, searches: Searches) -> None:
        self._town = town
        self._graph = graph
        self._strategy = strategy
        self._options = options
        self._searches = searches
        self._shape = _shape_of(town)
        guessed = self._shape[is_open(town)]
        # The mean rises in straight lines, which bend where a customer's chance reaches 1.
        self._factors = np.unique(np.append([0], 1 / guessed[guessed > 0]))
        self.bends = np.array([_mean(np.minimum(factor * guessed, 1)) for factor in self._factors])
        self.guess = _mean(town.demand.chance[is_open(town)])
        self.known: dict[float, tuple[float, float]] = {}
        """The value at each mean that was asked for, and half the width of its interval."""

        # A listed outcome's value does not depend on its probability, so one search serves all chances.
        evenly = self._sampling(np.where(self._shape > 0, 0.5, 0))
        self._listed = evenly.demand if isinstance(evenly.demand, Listed) else None
        if self._listed:
            self._values = -self._priced(evenly).net_costs(strategy, PLAN).whole

    @property
    def is_exact(self) -> bool:
        return self._listed is not None

    def _sampling(self, chance: PerCustomer) -> Sampling:
        return sampling_for(self._options, self._graph, with_chance(self._town, chance).demand)

    def _priced(self, sampling: Sampling) -> Outcomes:
        random = self._searches.random_streams()[1]
        return price(self._graph, {PLAN: self._strategy}, sampling, random, self._searches, step="break-even")

    def value_at(self, mean: float) -> float:
        if mean not in self.known:
            factor = np.interp(mean, self.bends, self._factors) * (1 + TIE * (mean >= self.bends[-1]))
            self.known[mean] = self._value_for(factor * self._shape)
        return self.known[mean][0]

    def _value_for(self, scaled: PerCustomer) -> tuple[float, float]:
        if self._listed:
            chance = with_chance(self._town, scaled).demand.chance
            return float(np.where(self._listed.asked, chance, 1 - chance).prod(axis=1) @ self._values), 0
        with self._searches.clock.limited_to(1 / max(PRICINGS - len(self.known), 2)):
            outcomes = self._priced(self._sampling(scaled))
        values = -outcomes.net_costs(self._strategy, PLAN).steadied
        return outcomes.mean(values), outcomes.interval(values)[1] - outcomes.mean(values)


def _mean(chances: PerCustomer) -> float:
    return float(chances.mean()) if len(chances) else 0.0


def _shape_of(town: Town) -> PerCustomer:
    """Give the chances that are scaled. If all guesses are 0, they rise alike."""
    chance = town.demand.chance
    return chance if chance[is_open(town)].any() else np.ones(len(chance))


def has_break_even(town: Town) -> bool:
    """Say whether a town has revenue and chances, which a break-even needs."""
    return town.accounts.revenue is not None and isinstance(town.demand, Chances)


def break_even(town: Town, graph: TownGraph, first_stage: Edges, options: Options, searches: Searches) -> BreakEven:
    """Find all spans of the mean chance in which a plan with this `first_stage` pays."""
    streets = None if graph.now @ first_stage > 0 else _streets_for_everyone(town, graph, searches)
    strategy = Strategy(first_stage if streets is None else streets, graph.later)
    curve = _Curve(town, graph, strategy, options, searches)
    highest = float(curve.bends[-1])
    nothing = TIE * float(graph.now @ strategy.first_stage + graph.revenue.sum())
    means = _telling_means(curve, may_fall=bool(graph.must_serve[is_open(town)].any()), nothing=nothing)

    # A value of 0, as where nobody signs up and nothing is spent, goes with its neighbours.
    signed = [mean for mean in means if abs(curve.value_at(mean)) > nothing]
    roots = [
        _root(curve, low, high)
        for low, high in itertools.pairwise(signed)
        if curve.value_at(low) * curve.value_at(high) < 0
    ]
    pays_first = bool(signed) and curve.value_at(signed[0]) > 0
    spans = list(itertools.pairwise([0.0, *roots, highest]))[int(not pays_first) :: 2]
    if not roots:
        return BreakEven(None, None, pays_first, streets is None, spans, highest)
    # A planner whose network pays asks how few may sign up. Any other asks for the nearest chance that would do.
    below = [low for low, high in spans if 0 < low <= curve.guess <= high]
    root = below[0] if below else min(roots, key=lambda root: abs(root - curve.guess))
    return BreakEven(root, _interval(curve, root), False, streets is None, spans, highest)


def _streets_for_everyone(town: Town, graph: TownGraph, searches: Searches) -> Edges | None:
    """Find the streets that would be best if everyone signed up, or None if no new one would be."""
    everyone = with_chance(town, _shape_of(town) > 0).demand.chance > 0
    network = tree_for(graph, everyone, searches, "break-even", serves_all=False)
    streets = network & ~graph.edges_of(town.drawing.of_kind(HOUSE))
    return streets if graph.now @ streets > 0 else None


def _telling_means(curve: _Curve, may_fall: bool, nothing: float) -> list[float]:
    """Choose means between each two of which the value crosses 0 at most once. Values up to `nothing` are 0."""
    highest = float(curve.bends[-1])
    if not may_fall or highest == 0:
        return sorted({0.0, highest})
    points = np.linspace(0, highest, EXACT_POINTS if curve.is_exact else SAMPLED_POINTS)
    bends = curve.bends if curve.is_exact else curve.bends[1:2]
    means = sorted({*points.tolist(), *bends.tolist(), curve.guess})
    from scipy.optimize import minimize_scalar  # slow to import, and few plans need it

    # Between two points the value may cross 0 and come back. That is likeliest where it comes nearest to 0.
    values = np.array([curve.value_at(mean) for mean in means])
    signs = np.sign(values[np.abs(values) > nothing])
    if len(set(signs)) == 1:
        nearest = int(np.argmin(signs[0] * values))
        around = means[max(nearest - 1, 0)], means[min(nearest + 1, len(means) - 1)]
        options = {"xatol": _step(curve), "maxiter": EXACT_POINTS if curve.is_exact else SAMPLED_POINTS}
        minimize_scalar(lambda mean: signs[0] * curve.value_at(float(mean)), bounds=around, options=options)
    return sorted(curve.known)


def _step(curve: _Curve) -> float:
    return EXACT_STEP if curve.is_exact else SAMPLED_STEP


def _root(curve: _Curve, low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(curve.value_at, low, high, xtol=_step(curve), disp=False))


def _interval(curve: _Curve, root: float) -> Span:
    """Turn the value's interval at a root into one of the chance, by the slope across that root."""
    if curve.is_exact:
        return root, root
    highest = float(curve.bends[-1])
    near = min((mean for mean in curve.known if abs(mean - root) >= highest / 20), key=lambda mean: abs(mean - root))
    slope = abs((curve.value_at(near) - curve.value_at(root)) / (near - root))
    margin = (curve.known[root][1] + abs(curve.value_at(root))) / (slope or TIE)
    return max(root - margin, 0.0), min(root + margin, highest)
