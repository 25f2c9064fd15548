"""`evfw plan`."""

import inspect
import sys
from argparse import Namespace
from typing import Any

import evfw_jax
from evfw_jax.cli.main import DONE, INTERRUPTED, say
from evfw_jax.cli.output import STOP_REASONS, check_output, print_rows
from evfw_jax.cli.progress import live_progress, stop_requests
from evfw_jax.errors import InputError
from evfw_jax.files.names import split_layer
from evfw_jax.formats.json_text import format_document
from evfw_jax.formats.tables import Table, render
from evfw_jax.planning.summary import wording
from evfw_jax.planning.summary.data import output_kind


def plan(options: Namespace) -> int:
    given = [options.streets, options.customers, *options.source, options.existing, options.demand]
    for path in options.output:
        output_kind(path)
        check_output(path, *(split_layer(name)[0] for name in given if name))
    names = inspect.signature(evfw_jax.plan).parameters.keys() & vars(options).keys()
    with stop_requests() as should_stop:
        with live_progress(options.quiet, options.time_limit, "reading") as show:
            arguments = {name: getattr(options, name) for name in names}
            result = evfw_jax.plan(**arguments, cache=not options.no_cache, on_progress=show, should_stop=should_stop)
        failures = []
        for path in dict.fromkeys(options.output):
            try:
                result.save(path)
            except InputError as error:  # the other files and the figures should not be lost too
                failures.append(str(error))
        for note in result.figures["notes"]:
            say(f"note: {note}")
        if options.json:
            sys.stdout.write(format_document(result.figures))
        else:
            _print_summary(result.figures)
        if failures:
            raise InputError("; ".join(failures))
        return INTERRUPTED if should_stop() else DONE


def _print_summary(figures: dict[str, Any]) -> None:
    money, lost = wording.money_format(figures), len(figures["unreachable"])
    town = "{street_metres:,.0f} m of streets; customers: {customers:,}{}; sources: {sources}"
    print_rows(
        {
            "expected cost": f"{money(figures['expected_cost'])} ({wording.doubt(figures, 'expected_cost')})",
            "build now": f"{figures['build_now_metres']:,.0f} m, for {money(figures['spend_now'])}",
            "the rest": f"{money(figures['expected_later_cost'])} expected",
            "saving": f"{money(figures['saving'])} over waiting ({wording.doubt(figures, 'saving')})",
            "input": town.format(f", of whom {lost:,} cannot be reached and are left out" if lost else "", **figures),
            "priced on": wording.basis(figures),
            "proven gap": wording.proof(figures),
            "stopped": STOP_REASONS[figures["stop_reason"]].partition(", or save")[0],
            "time": "{search:.1f} s search, {compile:.1f} s compile".format(**figures["seconds"]),
            "run on": "{device}, with evfw_jax {evfw_version}".format(**figures),
        }
    )
    columns = {"spend_now": "Spend now", "expected_cost": "Expected cost", "worst_tenth_cost": "Worst tenth"}
    rows = [
        [row["title"], *("" if row[key] is None else money(row[key]) for key in columns)]
        for row in figures["comparison"].values()
    ]
    print("\n" + render(Table(["Strategy", *columns.values()], rows, {0}), "table"), end="")
