"""One plan from start to end: read, fit, price and tabulate."""

from collections.abc import Callable
from pathlib import PurePath

import numpy as np

from evfw_jax.limits import LIMITS
from evfw_jax.model.params import whole_number
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import Progress
from evfw_jax.planning.brief import FEWEST_FRESH, FEWEST_SCENARIOS, FRESH, SCENARIOS, Brief
from evfw_jax.planning.figures import assumptions_of, comparison_of, figures_of
from evfw_jax.planning.fitting import fitted, tree_for
from evfw_jax.planning.model import Model
from evfw_jax.planning.pricing import EVERYONE, LIKELY, PLAN, WAIT, priced
from evfw_jax.planning.result import Plan
from evfw_jax.planning.solver import Solver
from evfw_jax.planning.tables import customer_table, network_table, source_table
from evfw_jax.planning.town import Town, read_town

# Scenarios times segments on cycles, by default. A scenario of a large town takes longer, and varies less in cost.
SAMPLE_SIZE, FRESH_SIZE = 250_000, 1_000_000
LIKELY_CHANCE = 0.5 - 1e-9


def model_of(town: Town) -> Model:
    drawing, customers = town.drawing, town.customers.nodes[town.customers.reached]
    return Model(drawing.ends, drawing.places, town.metres * town.price, town.later, town.sources.nodes, customers)


def _count(option: str, given: int | None, affordable: float, fewest: int, most: int) -> int:
    if given is not None:
        return whole_number(option, given, 2 if option == "fresh" else 1, LIMITS["scenario"])
    return int(min(max(affordable // fewest * fewest, fewest), most))


def study(
    brief: Brief,
    settings: Settings,
    on_progress: Callable[[Progress], None] | None,
    should_stop: Callable[[], bool] | None,
) -> Plan:
    town = read_town(brief)
    model, demand, name = model_of(town), town.demand, PurePath(town.street_layer.name).name
    scenarios = _count("scenarios", brief.scenarios, SAMPLE_SIZE / (model.in_cycles + 1), FEWEST_SCENARIOS, SCENARIOS)
    fresh = _count("fresh", brief.fresh, FRESH_SIZE / (model.in_cycles + 1), FEWEST_FRESH, FRESH)
    for_fitting, for_pricing = np.random.default_rng(settings.seed).spawn(2)
    solver = Solver(settings, on_progress, should_stop)

    instance, solution = fitted(model, demand, scenarios, for_fitting, solver, name)
    likely, everyone = demand.chance >= LIKELY_CHANCE, np.ones(len(demand.chance), bool)
    built = {PLAN: solution.first_stage, WAIT: np.zeros_like(solution.first_stage)}
    built[EVERYONE] = tree_for(model, everyone, solver, "for everyone")
    built[LIKELY] = built[EVERYONE] if likely.all() else tree_for(model, likely, solver, "for the likely")
    outcomes = priced(model, built, demand, fresh, scenarios, for_pricing, solver)

    notes = [*town.notes, *solution.notes]
    if solver.cut_short:
        notes.append(
            "the search for later routes was cut short, for all strategies alike, so their costs are a little high"
        )
    may_be_needed = np.zeros(len(model.now), bool)
    may_be_needed[model.is_bridge] = model.behind(demand.chance[None] > 0)[0] > 0
    network = network_table(town, solution.first_stage, outcomes.built_later, may_be_needed)
    comparison = comparison_of(town, built, outcomes, int(likely.sum()))
    seconds = {"search": solver.clock.seconds, "compile": solver.clock.compile_seconds}
    figures = figures_of(town, network, comparison, outcomes, solution)
    figures |= {"seconds": seconds, "assumptions": assumptions_of(brief, town, figures), "notes": notes}
    tables = network, customer_table(town, network), source_table(town), comparison
    return Plan(figures, *tables, instance, solution)
