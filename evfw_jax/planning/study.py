"""One plan from start to end: read, fit, price and tabulate."""

import dataclasses
from collections.abc import Callable
from pathlib import PurePath

import numpy as np

from evfw_jax.limits import LIMITS
from evfw_jax.model.params import whole_number
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import Progress
from evfw_jax.planning.brief import FEWEST_FRESH, FEWEST_SCENARIOS, FRESH, MOST_OUTCOMES, SCENARIOS, Brief
from evfw_jax.planning.demand import Chances, Listed
from evfw_jax.planning.figures import TITLES, assumptions_of, comparison_of, figures_of
from evfw_jax.planning.fitting import Fit, fitted, tree_for
from evfw_jax.planning.model import TIE, Edges, Model
from evfw_jax.planning.outcomes import Outcomes, Strategy
from evfw_jax.planning.pricing import EVERYONE, FORESIGHT, LIKELY, PLAN, WAIT, priced_on_list, priced_on_sample
from evfw_jax.planning.result import Plan
from evfw_jax.planning.solver import Solver
from evfw_jax.planning.tables import customer_table, network_table, source_table
from evfw_jax.planning.town import Town, read_town

# Scenarios times segments on cycles, by default. A scenario of a large town takes longer, and varies less in cost.
SAMPLE_SIZE, FRESH_SIZE = 250_000, 1_000_000
LIKELY_CHANCE = 0.5 - 1e-9


def study(
    brief: Brief,
    settings: Settings,
    on_progress: Callable[[Progress], None] | None,
    should_stop: Callable[[], bool] | None,
) -> Plan:
    for option, count, fewest in (("scenarios", brief.scenarios, 1), ("fresh", brief.fresh, 2)):
        if count is not None:
            whole_number(option, count, fewest, LIMITS["scenario"])
    town = read_town(brief)
    model, name = model_of(town), PurePath(town.street_layer.name).name
    demand, scenarios, fresh = _sampling(brief, model, town.demand)
    for_fitting, for_pricing = np.random.default_rng(settings.seed).spawn(2)
    solver = Solver(settings, on_progress, should_stop)

    likely = town.demand.chance >= LIKELY_CHANCE
    everyone = tree_for(model, np.ones_like(likely), solver, "for everyone")
    built = {
        EVERYONE: everyone,
        LIKELY: everyone if likely.all() else tree_for(model, likely, solver, "for the likely"),
    }
    fit = fitted(model, demand, scenarios, everyone, for_fitting, solver, name)
    built |= {PLAN: fit.solution.first_stage, WAIT: np.zeros_like(everyone)}
    strategies = {name: Strategy(first_stage, model.later) for name, first_stage in built.items()}
    strategies[FORESIGHT] = Strategy(built[WAIT], np.minimum(model.now, model.later))
    if isinstance(demand, Listed):
        outcomes = priced_on_list(model, strategies, demand, fit.routes, solver)
    else:
        outcomes = priced_on_sample(model, strategies, demand, fresh, for_pricing, solver)
    notes = [*town.notes, *fit.solution.notes]
    fit, outcomes = _with_cheapest_routes(fit, outcomes, strategies, solver, notes)
    strategies[PLAN] = Strategy(fit.solution.first_stage, model.later)
    if solver.cut_short:
        notes.append("the search for the strategies' routes was cut short, so their costs may be a little high")

    network = network_table(town, fit.solution.first_stage, outcomes.chance_of_use(PLAN), _may_be_needed(town, model))
    costs = {name: outcomes.costs(strategy, name) for name, strategy in strategies.items()}
    comparison = comparison_of(town, strategies, costs, outcomes, int(likely.sum()))
    seconds = {"search": solver.clock.seconds, "compile": solver.clock.compile_seconds}
    figures = figures_of(town, network, comparison, costs, outcomes, fit.solution)
    figures |= {"seconds": seconds, "assumptions": assumptions_of(brief, town, figures), "notes": notes}
    tables = network, customer_table(town, network), source_table(town), comparison
    return Plan(figures, *tables, fit.instance, fit.solution)


def model_of(town: Town) -> Model:
    drawing, customers = town.drawing, town.customers.nodes[town.customers.reached]
    places, cost = np.column_stack([drawing.places.real, drawing.places.imag]), town.metres * town.price
    return Model(drawing.ends, places, cost, town.later, drawing.existing, town.sources.nodes, customers)


def _sampling(brief: Brief, model: Model, demand: Chances | Listed) -> tuple[Chances | Listed, int, int]:
    """The demand to work with, and how many scenarios of it to fit to and to price on."""
    if isinstance(demand, Listed):
        model.check_size(len(demand.asked), "demand")
        return demand, len(demand.asked), 0
    cycles = int(model.on_cycle.sum()) + 1
    scenarios = brief.scenarios or _count(min(SAMPLE_SIZE / cycles, model.most_scenarios), FEWEST_SCENARIOS, SCENARIOS)
    fresh = brief.fresh or _count(FRESH_SIZE / cycles, FEWEST_FRESH, FRESH)
    may_list = brief.scenarios is None and brief.fresh is None and demand.is_independent
    if may_list and (outcomes := 2 ** len(demand.undecided)) <= min(MOST_OUTCOMES, fresh, model.most_scenarios):
        return demand.every_outcome(), outcomes, 0
    model.check_size(scenarios, "scenarios")
    return demand, int(scenarios), int(fresh)


def _count(affordable: float, fewest: int, most: int) -> int:
    return int(min(max(affordable // fewest * fewest, fewest), most))


def _with_cheapest_routes(
    fit: Fit, outcomes: Outcomes, strategies: dict[str, Strategy], solver: Solver, notes: list[str]
) -> tuple[Fit, Outcomes]:
    """If another strategy has come out cheaper, take its routes and build now what pays on them."""
    model = outcomes.model
    means = {
        name: outcomes.mean(outcomes.costs(strategies[name], name).steadied) for name in TITLES if name != FORESIGHT
    }
    best = min(means, key=lambda name: means[name] * (1 + TIE * (name != PLAN)))
    if best == PLAN and outcomes.is_sample:
        return fit, outcomes
    first_stage = model.worth_building(outcomes.chance_of_use(best))
    if outcomes.is_sample:
        held = first_stage | model.existing
        routes = model.routes(fit.asked, held | solver.complete(fit.instance, held, fit.routes, 1, "pricing", False))
        notes.append(
            f'on the fresh scenarios "{TITLES[best]}" cost {100 * (1 - means[best] / means[PLAN]):.2g}% less than the'
            " fitted plan, so this plan takes its routes and builds now what pays on them; more --scenarios may find a"
            " better one"
        )
    else:
        [routes] = outcomes.routes(best)
    packed = outcomes.packed_routes | {PLAN: outcomes.packed_routes[best]}
    return fit.changed(first_stage, routes), dataclasses.replace(outcomes, packed_routes=packed)


def _may_be_needed(town: Town, model: Model) -> Edges:
    may_be_needed = np.zeros(len(model.now), bool)
    may_be_needed[model.is_bridge] = model.behind(town.demand.chance[None] > 0)[0] > 0
    return may_be_needed
