"""What a wrong guess costs: the plan under other assumptions, beside the best plan for them."""

import dataclasses
from typing import NamedTuple

from evfw_jax.model.terms import Terms
from evfw_jax.planning.options import Options
from evfw_jax.planning.search.fitting import Fit, fit_plan
from evfw_jax.planning.search.outcomes import Outcomes, Strategy
from evfw_jax.planning.search.pricing import PLAN, price
from evfw_jax.planning.search.sampling import sampling_for
from evfw_jax.planning.search.searches import Searches
from evfw_jax.planning.town.graph import Edges, TownGraph
from evfw_jax.planning.town.variants import Variant

BEST = "best"


class Trial(NamedTuple):
    """This plan and the best that was found for a variant, on the same scenarios."""

    variant: Variant
    fit: Fit
    strategies: dict[str, Strategy]
    outcomes: Outcomes


def try_variant(variant: Variant, first_stage: Edges, options: Options, terms: Terms, searches: Searches) -> Trial:
    """Price a first stage in a variant of the town, beside the best plan for that variant."""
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
