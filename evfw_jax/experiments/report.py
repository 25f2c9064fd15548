"""A batch's results by instance, or by family and scenario count as in the paper's tables."""

from operator import methodcaller
from statistics import fmean, stdev

from evfw_jax.experiments.groups import average, cell, finished_runs, grouped, is_optimal, objective
from evfw_jax.experiments.references import Reference
from evfw_jax.files.names import PathLike
from evfw_jax.formats.tables import Table


def summarise(results: PathLike, reference: PathLike | None = None, by: str | None = None) -> Table:
    """Tabulate a results.csv by instance or family, beside any reference file."""
    (finished, notes), theirs = finished_runs(results), Reference(reference)
    groups = grouped(finished, by or ("family" if theirs.is_by_family else None))
    has_costs = any(group.is_single for group in groups)
    header = ["Instance" if by == "instance" else "Family", "Scenarios", "Method", "Instances", "Runs", "Saving %"]
    header += ["Deviation", "Gap %", "Seconds", *["Cost", "Lower bound"] * has_costs, "Optimal"]
    extra = [theirs.cost_title] if theirs.cost_title else theirs.columns
    body, warnings = [], list[str]()
    for group, instances in groups.items():
        runs, method = list(instances.values()), f"{group.method} {group.terms}".strip()
        savings = ([saving for row in seeds if (saving := row.number("saving")) is not None] for seeds in runs)
        deviations = [stdev(values) for values in savings if len(values) > 1]
        saving, gap, seconds, bound = (
            average(runs, methodcaller("number", key)) for key in ("saving", "gap", "seconds", "lower_bound")
        )
        costs = average(runs, objective), bound
        body.append(
            [
                *(group.name, f"{group.scenarios:.0f}", method, str(len(runs)), str(sum(map(len, runs)))),
                cell(saving, ".2f"),
                cell(fmean(deviations) if deviations else None, ".2f"),
                *(cell(gap, ".3f"), cell(seconds, ".2f")),
                *(cell(cost if group.is_single else None, ".10g") for cost in costs if has_costs),
                str(sum(is_optimal(row) for seeds in runs for row in seeds)),
                *([cell(average(runs, theirs.above), ".3f")] if theirs.cost_title else theirs.means(group, runs)),
            ]
        )
        warnings += theirs.warnings(group, runs)
    if extra and (unmatched := sum(not any(row[len(header) :]) for row in body)):
        notes.append(f"The reference lacks values for {unmatched} rows.")
    return Table(header + extra, body, {0, 2}, " ".join(notes), tuple(dict.fromkeys(warnings)))
