"""One plan from start to end: read, fit, price and tabulate."""

import dataclasses
from collections.abc import Callable
from pathlib import PurePath

import numpy as np

from evfw_jax.formats.solution_file import Solution
from evfw_jax.limits import LIMITS
from evfw_jax.methods.result import Finding, solution_of
from evfw_jax.model.params import whole_number
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import Progress
from evfw_jax.planning.options import FEWEST_FRESH, FEWEST_SCENARIOS, FRESH, MOST_OUTCOMES, SCENARIOS, Options
from evfw_jax.planning.result import Plan
from evfw_jax.planning.search.fitting import Fit, fit_plan, tree_for
from evfw_jax.planning.search.outcomes import Outcomes, Strategy
from evfw_jax.planning.search.pricing import EVERYONE, FORESIGHT, LIKELY, PLAN, WAIT, price_on_list, price_on_sample
from evfw_jax.planning.search.searches import Searches
from evfw_jax.planning.summary.figures import TITLES, assumptions_of, comparison_of, figures_of
from evfw_jax.planning.summary.tables import customer_table, network_table, source_table
from evfw_jax.planning.town.assembly import Town, read_town
from evfw_jax.planning.town.demand import Chances, Listed
from evfw_jax.planning.town.graph import TIE, Edges, TownGraph

# Scenarios times segments on cycles, by default. A scenario of a large town takes longer, and varies less in cost.
SAMPLE_SIZE, FRESH_SIZE = 250_000, 1_000_000
LIKELY_CHANCE = 0.5 - 1e-9


def make_plan(
    options: Options,
    settings: Settings,
    on_progress: Callable[[Progress], None] | None,
    should_stop: Callable[[], bool] | None,
) -> Plan:
    for option, count, fewest in (("scenarios", options.scenarios, 1), ("fresh", options.fresh, 2)):
        if count is not None:
            whole_number(option, count, fewest, LIMITS["scenario"])
    town = read_town(options)
    graph, name = graph_of(town), PurePath(town.street_layer.name).name
    demand, scenarios, fresh = _sampling(options, graph, town.demand)
    for_fitting, for_pricing = np.random.default_rng(settings.seed).spawn(2)
    searches = Searches(settings, on_progress, should_stop)

    likely = town.demand.chance >= LIKELY_CHANCE
    everyone = tree_for(graph, np.ones_like(likely), searches, "for everyone")
    built = {
        EVERYONE: everyone,
        LIKELY: everyone if likely.all() else tree_for(graph, likely, searches, "for the likely"),
    }
    fit = fit_plan(graph, demand, scenarios, everyone, for_fitting, searches, name)
    built |= {PLAN: fit.found.first_stage, WAIT: np.zeros_like(everyone)}
    strategies = {name: Strategy(first_stage, graph.later) for name, first_stage in built.items()}
    strategies[FORESIGHT] = Strategy(built[WAIT], np.minimum(graph.now, graph.later))
    if isinstance(demand, Listed):
        outcomes = price_on_list(graph, strategies, demand, fit.found.chosen, searches)
    else:
        outcomes = price_on_sample(graph, strategies, demand, fresh, for_pricing, searches)
    notes = [*town.notes, *dict.fromkeys(fit.found.notes)]
    found, outcomes = _with_cheapest_routes(fit, outcomes, strategies, searches, notes)
    solution = Solution(**vars(solution_of(found)))
    strategies[PLAN] = Strategy(solution.first_stage, graph.later)
    if searches.cut_short:
        notes.append("the search for the strategies' routes was cut short, so their costs may be a little high")

    network = network_table(town, solution.first_stage, outcomes.chance_of_use(PLAN), _may_be_needed(town, graph))
    costs = {name: outcomes.costs(strategy, name) for name, strategy in strategies.items()}
    comparison = comparison_of(town, strategies, costs, outcomes, int(likely.sum()))
    seconds = {"search": searches.clock.seconds, "compile": searches.clock.compile_seconds}
    figures = figures_of(town, network, comparison, costs, outcomes, solution)
    figures |= {"seconds": seconds, "assumptions": assumptions_of(options, town, figures), "notes": notes}
    tables = network, customer_table(town, network), source_table(town), comparison
    return Plan(figures, *tables, found.instance, solution)


def graph_of(town: Town) -> TownGraph:
    drawing, customers = town.drawing, town.customers.nodes[town.customers.reached]
    places, cost = np.column_stack([drawing.places.real, drawing.places.imag]), town.metres * town.price
    return TownGraph(drawing.ends, places, cost, town.later, drawing.existing, town.sources.nodes, customers)


def _sampling(options: Options, graph: TownGraph, demand: Chances | Listed) -> tuple[Chances | Listed, int, int]:
    """Choose the demand to work with, and how many scenarios of it to fit to and to price on."""
    if isinstance(demand, Listed):
        graph.check_size(len(demand.asked), "demand")
        return demand, len(demand.asked), 0
    cycles = int(graph.on_cycle.sum()) + 1
    scenarios = options.scenarios or _count(
        min(SAMPLE_SIZE / cycles, graph.most_scenarios), FEWEST_SCENARIOS, SCENARIOS
    )
    fresh = options.fresh or _count(FRESH_SIZE / cycles, FEWEST_FRESH, FRESH)
    may_list = options.scenarios is None and options.fresh is None and demand.is_independent
    if may_list and (outcomes := 2 ** len(demand.undecided)) <= min(MOST_OUTCOMES, fresh, graph.most_scenarios):
        return demand.every_outcome(), outcomes, 0
    graph.check_size(scenarios, "scenarios")
    return demand, int(scenarios), int(fresh)


def _count(affordable: float, fewest: int, most: int) -> int:
    return int(min(max(affordable // fewest * fewest, fewest), most))


def _with_cheapest_routes(
    fit: Fit, outcomes: Outcomes, strategies: dict[str, Strategy], searches: Searches, notes: list[str]
) -> tuple[Finding, Outcomes]:
    """If another strategy has come out cheaper, take its routes and build now what pays on them."""
    graph, found = outcomes.graph, fit.found
    means = {
        name: outcomes.mean(outcomes.costs(strategies[name], name).steadied) for name in TITLES if name != FORESIGHT
    }
    best = min(means, key=lambda name: means[name] * (1 + TIE * (name != PLAN)))
    if best == PLAN and outcomes.is_sample:
        return found, outcomes
    first_stage = graph.worth_building(outcomes.chance_of_use(best))
    if outcomes.is_sample:
        held = first_stage | graph.existing
        routes = graph.routes(fit.asked, searches.complete(found.instance, held, found.chosen, 1, "pricing", False))
        notes.append(
            f'on the fresh scenarios "{TITLES[best]}" cost {100 * (1 - means[best] / means[PLAN]):.2g}% less than the'
            " fitted plan, so this plan takes its routes and builds now what pays on them; more --scenarios may find a"
            " better one"
        )
    else:
        [routes] = outcomes.routes(best)
    packed = outcomes.packed_routes | {PLAN: outcomes.packed_routes[best]}
    return found._replace(first_stage=first_stage, chosen=routes), dataclasses.replace(outcomes, packed_routes=packed)


def _may_be_needed(town: Town, graph: TownGraph) -> Edges:
    may_be_needed = np.zeros(len(graph.now), bool)
    may_be_needed[graph.is_bridge] = graph.behind(town.demand.chance[None] > 0)[0] > 0
    return may_be_needed
