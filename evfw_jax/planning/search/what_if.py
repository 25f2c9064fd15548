"""What a wrong guess costs: the plan under other assumptions, and the chance at which its network breaks even."""

import dataclasses
from typing import NamedTuple

import numpy as np

from evfw_jax.model.terms import Terms
from evfw_jax.planning.network.drawing import HOUSE
from evfw_jax.planning.options import Options
from evfw_jax.planning.search.fitting import Fit, fit_plan, tree_for
from evfw_jax.planning.search.outcomes import Outcomes, Strategy
from evfw_jax.planning.search.pricing import PLAN, price
from evfw_jax.planning.search.sampling import sampling_for
from evfw_jax.planning.search.searches import Searches
from evfw_jax.planning.town.assembly import Town
from evfw_jax.planning.town.graph import TIE, Edges, TownGraph
from evfw_jax.planning.town.variants import Variant, is_open, with_chance

BEST = "best"
EXACT_STEP, SAMPLED_STEP = 1e-5, 0.002  # of the chance; the search for the break-even ends once it knows that much
PRICINGS = 8  # about so many does that search take


class Trial(NamedTuple):
    """This plan and the best that was found for a variant, on the same scenarios."""

    variant: Variant
    fit: Fit
    strategies: dict[str, Strategy]
    outcomes: Outcomes


class BreakEven(NamedTuple):
    chance: float | None
    """The mean over the customers whose chance is a guess. None if the network pays at all chances, or at none."""
    interval: tuple[float, float] | None
    always_pays: bool
    is_of_plan: bool
    """If the plan builds nothing, it is that of the streets that would be best if everyone signed up."""


def try_variant(variant: Variant, first_stage: Edges, options: Options, terms: Terms, searches: Searches) -> Trial:
    graph, step = TownGraph(variant.town), f"what if {variant.given}"
    sampling, (for_fitting, for_pricing) = sampling_for(options, graph, variant.town.demand), searches.random_streams()
    if terms.budget is not None:  # at higher prices this plan overspends, and its rival may do the same
        terms = dataclasses.replace(terms, budget=max(terms.budget, float(graph.now @ first_stage)))
    fit = fit_plan(graph, sampling, terms, first_stage, for_fitting, searches, "", step)
    strategies = {BEST: Strategy(fit.found.first_stage, graph.later), PLAN: Strategy(first_stage, graph.later)}
    outcomes = price(graph, strategies, sampling, for_pricing, searches, {BEST: fit.uses}, step)
    best, own = (outcomes.objective(outcomes.net_costs(strategy, name), terms) for name, strategy in strategies.items())
    if own <= best:
        packed, strategies[BEST] = dict.fromkeys(strategies, outcomes.packed_uses[PLAN]), strategies[PLAN]
        outcomes = dataclasses.replace(outcomes, packed_uses=packed)
    return Trial(variant, fit, strategies, outcomes)


def break_even(town: Town, graph: TownGraph, first_stage: Edges, options: Options, searches: Searches) -> BreakEven:
    """Scale all chances that are guesses until the expected value is 0, with the same luck at each."""
    guessed, chance = is_open(town), town.demand.chance
    shape = chance if chance[guessed].any() else np.ones(len(chance))
    if not (is_of_plan := bool(graph.now @ first_stage > 0)):
        network = tree_for(graph, with_chance(town, shape > 0).demand.chance > 0, searches, "break-even", False)
        first_stage = network & ~graph.edges_of(town.drawing.of_kind(HOUSE))
    if not (spent := graph.now @ first_stage):
        return BreakEven(None, None, False, is_of_plan)
    factors = np.append([0], np.sort(1 / shape[guessed & (shape > 0)]))
    means = np.array([np.minimum(factor * shape[guessed], 1).mean() for factor in np.unique(factors)])
    strategy, known = Strategy(first_stage, graph.later), dict[float, tuple[float, float, float]]()

    def value_at(mean: float) -> float:
        if mean not in known:
            demand = with_chance(
                town, np.interp(mean, means, np.unique(factors)) * shape * (1 + TIE * (mean >= means[-1]))
            ).demand
            with searches.clock.limited_to(1 / max(PRICINGS - len(known), 2)):
                sampling, random = sampling_for(options, graph, demand), searches.random_streams()[1]
                outcomes = price(graph, {PLAN: strategy}, sampling, random, searches, step="break-even")
            values = -outcomes.net_costs(strategy, PLAN).steadied
            known[mean] = outcomes.mean(values), *outcomes.interval(values)
        return known[mean][0]

    low, high = 0.0, float(means[-1])
    if value_at(low) * value_at(high) > 0 or low == high:
        return BreakEven(None, None, value_at(low) >= -TIE * spent, is_of_plan)
    from scipy.optimize import brentq  # slow to import, and few plans need it

    is_exact = sampling_for(options, graph, with_chance(town, shape / 2).demand).fresh == 0
    root = brentq(value_at, low, high, xtol=EXACT_STEP if is_exact else SAMPLED_STEP, disp=False)
    # The value's interval becomes one of the chance by the slope across the root.
    near = min((mean for mean in known if abs(mean - root) >= high / 20), key=lambda mean: abs(mean - root))
    slope = abs((value_at(near) - value_at(root)) / (near - root))
    margin = 0 if is_exact else (known[root][2] - known[root][0] + abs(value_at(root))) / (slope or TIE)
    return BreakEven(root, (max(root - margin, low), min(root + margin, high)), False, is_of_plan)
