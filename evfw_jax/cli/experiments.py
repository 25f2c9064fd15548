"""`evfw batch`, `report`, `generate` and `plot`."""

import dataclasses
import os
import re
import sys
from argparse import Namespace
from pathlib import Path

import evfw_jax
from evfw_jax.cli.main import DONE, FAILED, say
from evfw_jax.cli.output import check_outputs
from evfw_jax.cli.parser import given_fields
from evfw_jax.errors import InputError
from evfw_jax.experiments.extras import needing
from evfw_jax.files.names import printable
from evfw_jax.files.reading import read_text
from evfw_jax.files.writing import write_file
from evfw_jax.model.params import METHODS, real_number
from evfw_jax.model.terms import Terms

MAX_SEEDS = 100_000
_FORMAT_OF_SUFFIX = {".md": "markdown", ".csv": "csv", ".tex": "latex"}


def parse_seeds(text: str) -> list[int]:
    """Read a list such as 1,5,7-9, and drop its repeats."""
    seeds: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,20})\s*(?:-\s*([0-9]{1,20})\s*)?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
        if not 0 <= last - first < MAX_SEEDS - len(seeds):
            raise InputError(f"seeds: expected up to {MAX_SEEDS:,} seeds like 1-20 or 1,5,7-9, found {text!r}")
        seeds += range(first, last + 1)
    return list(dict.fromkeys(seeds))


def _methods_and_paths(options: Namespace) -> tuple[list[str], list[str]]:
    """Split what `--method` took: it takes several words, and so swallows the paths that follow it."""
    methods, paths = [], list(options.paths)
    for first, *others in options.method or [["guided"]]:
        methods += [*first.split(","), *(word for word in others if word in METHODS)]
        paths += [word for word in others if word not in METHODS]
    if not paths:
        raise InputError("expected at least one PATH, found none; see evfw batch --help")
    return list(dict.fromkeys(methods)), paths


def batch(options: Namespace) -> int:
    """Run `evfw batch` with its parsed flags, and give the exit status."""
    from evfw_jax.cli.inputs import given_terms
    from evfw_jax.cli.solving import settings_from
    from evfw_jax.experiments.api import performed
    from evfw_jax.experiments.batch import Batch
    from evfw_jax.formats.own_reader import given_problem

    methods, paths = _methods_and_paths(options)
    terms, seeds = Terms.checked(**given_terms(options)), parse_seeds(options.seeds)
    for remark in terms.remarks():
        say(f"note: {remark}")
    settings = [settings_from(options, method, seed, terms) for method in methods for seed in seeds]
    start = None if options.start is None else read_text(options.start)
    problem = given_problem(options.problem, options.source)
    work = Batch(paths, Path(options.out), settings, problem, start, options.source)
    for row in performed(work, options.jobs, options.scheduler, sys.stderr.isatty() and not options.quiet, say):
        if row["status"] == "failed":
            say(f"{row['method']}, seed {row['seed']}: {row['error']}")
    counts = f"{work.solved} solved, {work.skipped} already done, {work.failed} failed"
    print(printable(f"{counts}; results in {work.folder.results}"))
    return FAILED if work.failed else DONE


def report(options: Namespace) -> int:
    """Run `evfw report` with its parsed flags, and give the exit status."""
    from evfw_jax.experiments.api import table_of
    from evfw_jax.formats.tables import render

    outputs = [path for path in (options.output, options.profile, options.gap_over_time) if path]
    check_outputs(*outputs)
    for number, path in enumerate(outputs):
        if os.path.realpath(path) in map(os.path.realpath, outputs[:number]):
            raise InputError(f"{path}: expected a file of its own for the table and for each picture")
    if options.within is not None and not options.profile:
        raise InputError("within: expected it only with --profile")
    style = options.format or _FORMAT_OF_SUFFIX.get(Path(options.output or "").suffix.lower(), "table")
    table = table_of(options.folder, options.by, options.reference, options.side_by_side)
    if options.profile or options.gap_over_time:
        _draw_runs(options)
    for warning in table.warnings:
        say(f"warning: {warning}")
    if options.output:
        write_file(options.output, render(table, style))
    else:
        sys.stdout.write(render(table, style))
    return DONE


def _draw_runs(options: Namespace) -> None:
    from evfw_jax.experiments.folder import results_file
    from evfw_jax.experiments.traces import WITHIN, read_traces

    within = WITHIN if options.within is None else real_number("within", options.within, 0, 100)
    with needing("plot"):
        from evfw_jax.experiments import plots, trace_plots
    for path in filter(None, (options.profile, options.gap_over_time)):
        plots.format_of(path)
    traces, warning = read_traces(results_file(options.folder))
    if warning:
        say(f"warning: {warning}")
    if options.profile:
        plots.save(trace_plots.profile_page(traces, within), options.profile)
    if options.gap_over_time:
        plots.save(trace_plots.gap_page(traces), options.gap_over_time)


def generate(options: Namespace) -> int:
    """Run `evfw generate` with its parsed flags, and give the exit status."""
    from evfw_jax.cli.inputs import given_instance
    from evfw_jax.generate.instances import generate as with_scenarios
    from evfw_jax.generate.instances import is_random_base, random_base
    from evfw_jax.generate.recipe import Recipe

    recipe = Recipe(**given_fields(options, Recipe))
    check_outputs(options.output)
    if options.terminals is not None and not options.base.startswith(("grid:", "geometric:")):
        raise InputError("terminals: expected it only with a grid or geometric base")
    if options.source is not None and is_random_base(options.base):
        raise InputError("source: expected it only with a file as the base")
    if is_random_base(options.base):
        base = random_base(options.base, recipe.seed, options.terminals)
    else:
        base = given_instance(options, options.base)
    origin = f"{base.name} (seed {recipe.seed})" if is_random_base(options.base) else base.name
    if options.scenario_seed is not None:
        recipe = dataclasses.replace(recipe, seed=options.scenario_seed)
    instance = with_scenarios(base, recipe)
    values = ", ".join(f"{key} {value}" for key, value in dataclasses.asdict(recipe).items() if value or key != "prize")
    evfw_jax.write(instance, options.output, f"evfw generate from {origin}: {values}")
    return DONE


def plot(options: Namespace) -> int:
    """Run `evfw plot` with its parsed flags, and give the exit status."""
    from evfw_jax.cli.inputs import checked_solution, given_instance

    check_outputs(options.output)
    with needing("plot"):
        from evfw_jax.experiments import plots
    instance = given_instance(options)
    solution, size = checked_solution(instance, options.solution), options.size and _pixels(options.size)
    figure = plots.draw(instance, solution, options.show, options.scenario, size)
    plots.save(figure, options.output)
    return DONE


def _pixels(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]{3,5})[xX]([0-9]{3,5})", text)
    if not match or not all(300 <= int(side) <= 10_000 for side in match.groups()):
        raise InputError(f"size: expected pixels from 300 to 10000 each way, such as 1600x1200, found {text!r}")
    return int(match[1]), int(match[2])
