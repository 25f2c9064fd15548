"""One plan from start to end: read, fit, price and tabulate."""

from pathlib import PurePath
from typing import Any

from evfw_jax.formats.solution_file import Solution
from evfw_jax.limits import LIMITS
from evfw_jax.methods.result import solution_of
from evfw_jax.model.params import whole_number
from evfw_jax.model.settings import Settings
from evfw_jax.planning.options import Options
from evfw_jax.planning.result import Plan
from evfw_jax.planning.search.break_even import break_even, has_break_even
from evfw_jax.planning.search.deciding import decide
from evfw_jax.planning.search.loads import loads_of
from evfw_jax.planning.search.pricing import PLAN
from evfw_jax.planning.search.sampling import sampling_for
from evfw_jax.planning.search.searches import Searches
from evfw_jax.planning.search.what_if import try_variant
from evfw_jax.planning.summary.assumptions import assumptions_of
from evfw_jax.planning.summary.comparison import break_even_figures, comparison_of, trial_figures
from evfw_jax.planning.summary.figures import figures_of, heading_of
from evfw_jax.planning.summary.quantities import quantities_of
from evfw_jax.planning.summary.tables import tables_of
from evfw_jax.planning.town.assembly import Town, read_town
from evfw_jax.planning.town.graph import Edges, TownGraph
from evfw_jax.planning.town.variants import Variant, variants_of

OWN_SHARE = 0.5  # of a time limit, for the plan itself if there are what-ifs


def make_plan(options: Options, settings: Settings) -> Plan:
    """Make the plan that the options ask for, with searches under these settings."""
    for option, count, fewest in (("scenarios", options.scenarios, 1), ("fresh", options.fresh, 2)):
        if count is not None:
            whole_number(option, count, fewest, LIMITS["scenario"])
    town = read_town(options)
    graph, name = TownGraph(town), PurePath(town.street_layer.name).name
    sampling, variants = sampling_for(options, graph, town.demand), variants_of(options.what_if, town)
    searches = Searches(settings, options.on_progress, options.should_stop)
    with searches.clock.limited_to(OWN_SHARE if variants else 1):
        decision = decide(town, graph, sampling, settings.terms, searches, name)
    fit, outcomes, notes = decision.fit, decision.outcomes, [*town.notes, *decision.notes]
    solution = Solution.of(solution_of(fit.found))
    what_ifs = _what_ifs(town, graph, variants, solution.first_stage, options, searches, notes)
    if searches.cut_short:
        notes.append("the search for the strategies' routes was cut short, so their costs may be a little high")

    loads = None
    if town.accounts.load is not None:
        planned = outcomes.planned(PLAN, solution.first_stage, town.demand.chance)
        loads = loads_of(outcomes, town.accounts.load, town.sizes, planned, town.demand.chance)
    tables = tables_of(town, decision.strategies[PLAN].first_stage, outcomes, loads)
    comparison = comparison_of(town, decision, settings.terms)
    figures = heading_of(options) | figures_of(town, tables, comparison, decision, solution) | what_ifs
    figures |= quantities_of(town, tables, notes)
    figures["seconds"] = {"search": searches.clock.seconds, "compile": searches.clock.compile_seconds}
    figures |= {"assumptions": assumptions_of(options, town, figures), "notes": notes}
    layers = tables.network, tables.customers, tables.sources
    return Plan(figures, *layers, comparison, fit.model.instance, solution, tables.layout)


def _what_ifs(
    town: Town,
    graph: TownGraph,
    variants: list[Variant],
    first_stage: Edges,
    options: Options,
    searches: Searches,
    notes: list[str],
) -> dict[str, Any]:
    """Try each variant, and then seek the break-even. What an interrupt has cut short is left out."""
    clock, terms, trials, found = searches.clock, searches.settings.terms, [], None
    seeks = bool(variants) and has_break_even(town)
    for done, variant in enumerate(variants):
        if not clock.interrupted:
            with clock.limited_to(1 / (len(variants) + seeks - done)):
                trial = try_variant(variant, first_stage, options, terms, searches)
            trials += [] if clock.interrupted else [trial_figures(trial, terms)]
    if seeks and not clock.interrupted:
        found = break_even(town, graph, first_stage, options, searches)
    if variants and clock.interrupted:
        notes.append("the what-ifs were interrupted, and those that were not finished are left out")
    return {"what_if": trials, "break_even": None if found is None or clock.interrupted else break_even_figures(found)}
