"""`evfw plan`."""

import sys
from argparse import Namespace
from typing import Any

import evfw_jax
from evfw_jax.cli.main import DONE, INTERRUPTED, say
from evfw_jax.cli.output import check_outputs
from evfw_jax.cli.plan_flags import COMMAND_KEYS, KEYS
from evfw_jax.cli.plan_summary import print_summary
from evfw_jax.cli.progress import live_progress, stop_requests
from evfw_jax.cli.study import is_study, with_study
from evfw_jax.errors import InputError
from evfw_jax.formats.json_text import format_document
from evfw_jax.planning.summary.data import output_kind


def plan(options: Namespace) -> int:
    """Run `evfw plan` with its parsed flags, and give the exit status."""
    given = _given(options)
    outputs = given.pop("output", [])
    for path in outputs:
        output_kind(path)
    check_outputs(*outputs)
    arguments = {name: value for name, value in given.items() if name not in COMMAND_KEYS}
    with stop_requests() as should_stop:
        with live_progress(given.get("quiet", False), given.get("time_limit"), "reading") as show:
            result = evfw_jax.plan(
                **arguments, cache=not given.get("no_cache"), on_progress=show, should_stop=should_stop
            )
        failures = []
        for path in dict.fromkeys(outputs):
            try:
                result.save(path)
            except InputError as error:  # the other files and the figures should not be lost too
                failures.append(str(error))
        for note in result.figures["notes"]:
            say(f"note: {note}")
        if given.get("json"):
            sys.stdout.write(format_document(result.figures))
        else:
            print_summary(result.figures)
        if failures:
            raise InputError("; ".join(failures))
        return INTERRUPTED if should_stop() else DONE


def _given(options: Namespace) -> dict[str, Any]:
    """Collect what the flags and any study file say."""
    given = {name: value for name in KEYS if (value := getattr(options, name)) is not None}
    if has_study := is_study(options.streets):
        given = with_study(given, options.without or [])
    elif options.without:
        raise InputError("--without: expected it with a study file, whose key it leaves out, found none")
    if missing := [name for name in ("streets", "customers", "source") if not given.get(name)]:
        if has_study:
            raise InputError(
                f"{options.streets}: expected the keys streets, customers and source, found no {missing[0]}"
            )
        options.parser.error(f"the following arguments are required: {', '.join(f'--{name}' for name in missing)}")
    return given
