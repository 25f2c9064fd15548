"""`evfw solve`, `evfw evaluate` and `evfw export`."""

import contextlib
import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace

import evfw_jax
from evfw_jax.bound.checking import require_same_question
from evfw_jax.cli.inputs import checked_solution, given_instance, given_terms
from evfw_jax.cli.main import DONE, INTERRUPTED
from evfw_jax.cli.output import check_outputs, number, print_rows, summary
from evfw_jax.cli.parser import given_fields
from evfw_jax.cli.progress import live_progress, stop_requests
from evfw_jax.errors import CheckError, InputError, located
from evfw_jax.files.guard import guarding
from evfw_jax.files.names import STANDARD_OUTPUT, shown
from evfw_jax.files.writing import is_stream, write_file
from evfw_jax.formats.certificate_file import Certificate, format_certificate
from evfw_jax.formats.solution_file import Solution, format_solution
from evfw_jax.model.check import first_stage_for
from evfw_jax.model.instance import Instance
from evfw_jax.model.labels import resolved
from evfw_jax.model.params import Params
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import SolutionData
from evfw_jax.model.terms import Terms


def settings_from(options: Namespace, method: str, seed: int, terms: Terms | None = None) -> Settings:
    """Make a run's settings from the flags, for this method, seed and terms."""
    params, gap = Params.for_method(method, **given_fields(options, Params)), getattr(options, "gap", None)
    machine = options.device, options.cores, options.memory, not options.no_cache
    return Settings.checked(method, seed, params, options.time_limit, gap, *machine, terms)


def solve(options: Namespace) -> int:
    """Run `evfw solve` with its parsed flags, and give the exit status."""
    settings = settings_from(options, options.method, options.seed, Terms.checked(**given_terms(options)))
    settings = replace(settings, certifies=options.certificate is not None)
    _check_apart(options)
    check_outputs(options.output, options.certificate)
    instance = given_instance(options)
    with guarding():  # a run may replace the solution and the certificate that it goes on from
        start = None if options.start is None else checked_solution(instance, options.start)
        known = _earlier_certificate(options, instance, settings.terms)
    with stop_requests() as should_stop:
        with live_progress(options.quiet, settings.time_limit) as show:
            from evfw_jax.api import solve_with

            solution = solve_with(instance, settings, start, show, should_stop, _saver(options), known)
        _deliver(solution, summary(instance, solution), options)
        return INTERRUPTED if should_stop() else DONE


def _check_apart(options: Namespace) -> None:
    """Refuse outputs that would replace each other, or an input of the other kind."""
    if options.certificate == STANDARD_OUTPUT:
        raise InputError("--certificate: expected a file, found -, where the summary or the solution goes")
    solutions = {os.path.realpath(path) for path in (options.output, options.start) if path}
    for path in filter(None, (options.certificate, options.start_certificate)):
        if os.path.realpath(path) in solutions:
            raise InputError(f"{shown(path)}: expected one file for the solution and another for the certificate")


def _earlier_certificate(options: Namespace, instance: Instance, terms: Terms) -> Certificate | None:
    path = options.start_certificate
    if path is None and options.start and options.certificate and os.path.isfile(options.certificate):
        path = options.certificate
    if path is None:
        return None
    certificate = Certificate.load(path)
    try:
        require_same_question(instance, resolved(instance, terms), certificate)
    except CheckError as error:
        raise InputError(f"{shown(path)}: {error}") from None
    return certificate


def evaluate(options: Namespace) -> int:
    """Run `evfw evaluate` with its parsed flags, and give the exit status."""
    settings = settings_from(options, "guided", options.seed)
    check_outputs(options.output)
    instance, given = given_instance(options), Solution.load(options.solution)
    with located(shown(options.solution)):
        first_stage_for(instance, given)
    checked = {key: getattr(settings, key) for key in ("seed", "time_limit", "device", "cores", "memory", "cache")}
    checked |= given_terms(options) | {"foresight": options.foresight}
    with stop_requests() as should_stop:
        with live_progress(options.quiet, settings.time_limit) as show:
            priced = evfw_jax.evaluate(instance, given, **checked, on_progress=show, should_stop=should_stop)
        _deliver(priced, summary(instance, priced), options)
        return INTERRUPTED if should_stop() else DONE


def export(options: Namespace) -> int:
    """Run `evfw export` with its parsed flags, and give the exit status."""
    from evfw_jax.api import solve_with
    from evfw_jax.formats.model_file import model_suffix
    from evfw_jax.methods.exporting import require_a_formulation

    terms = given_terms(options)
    settings = replace(settings_from(options, "guided", options.seed, Terms.checked(**terms)), certifies=True)
    model_suffix(options.output)
    check_outputs(options.output)
    require_a_formulation(instance := given_instance(options))
    solution = None
    if options.reduced:
        with stop_requests() as should_stop, live_progress(options.quiet, settings.time_limit) as show:
            solution = solve_with(instance, settings, None, show, should_stop)
        if solution.stop_reason == "interrupted":
            raise KeyboardInterrupt
    written = evfw_jax.export(instance, options.output, reduced=solution, **terms)
    facts = {name: getattr(written, name) for name in ("columns", "binaries", "rows", "nonzeros", "offset")}
    if solution:
        facts |= {"objective": solution.objective, "lower_bound": solution.lower_bound}
    if options.json:
        print(json.dumps(facts))
    else:
        print_rows(
            {name.replace("_", " "): number(own) if isinstance(own, float) else own for name, own in facts.items()}
        )
    return DONE


def _saver(options: Namespace) -> Callable[[SolutionData], None] | None:
    """Make the call that saves along the way, unless to a stream. Only the final save reports a failure."""
    if options.output is None or is_stream(options.output):
        return None

    def save(solution: SolutionData) -> None:
        with contextlib.suppress(InputError):
            write_file(options.output, format_solution(solution))
            if solution.certificate and not is_stream(options.certificate):
                write_file(options.certificate, format_certificate(solution.certificate))

    return save


def _deliver(solution: Solution, rows: dict[str, str], options: Namespace) -> None:
    try:
        if options.output not in (None, STANDARD_OUTPUT):
            solution.save(options.output)
    except InputError as error:  # the disk filled during the solve
        sys.stdout.write(format_solution(solution))
        raise InputError(f"{error}; the solution went to standard output") from None
    try:
        if options.json or options.output == STANDARD_OUTPUT:
            sys.stdout.write(format_solution(solution))
        else:
            print_rows(rows)
    finally:  # the reader of standard output may have gone
        if solution.certificate:
            solution.certificate.save(options.certificate)
