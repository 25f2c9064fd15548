"""`plan`, whose arguments are the fields of `Options`, and the extra that it needs."""

import functools
import inspect
from collections.abc import Callable
from importlib.util import find_spec
from typing import ParamSpec

from evfw_jax.errors import InputError
from evfw_jax.model.settings import Settings
from evfw_jax.model.terms import Terms
from evfw_jax.planning.keys import keys_of
from evfw_jax.planning.options import GAP, Options
from evfw_jax.planning.result import Plan

_NEEDED = ("geopandas", "pyogrio", "pyproj", "shapely", "networkx", "jinja2", "pyarrow", "python_calamine")
Fields = ParamSpec("Fields")


def _taking(options: Callable[Fields, Options]) -> Callable[[Callable[[Options], Plan]], Callable[Fields, Plan]]:
    """Give a function of `Options` their fields as its arguments: for callers, type checkers and its docstring."""

    def decorate(function: Callable[[Options], Plan]) -> Callable[Fields, Plan]:
        @functools.wraps(function, assigned=("__module__", "__name__", "__qualname__"))
        def with_fields(*layers: Fields.args, **named: Fields.kwargs) -> Plan:
            return function(options(*layers, **named))

        del with_fields.__wrapped__
        vars(with_fields)["__signature__"] = inspect.signature(options).replace(return_annotation=Plan)
        lines = [f"    {name}: {key.meaning}" for name, key in keys_of(Options).items()]
        with_fields.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Args:", *lines])
        return with_fields

    return decorate


@_taking(Options)
def plan(options: Options) -> Plan:
    """Decide which pipes to lay now, while it is uncertain who will sign up. With revenue, also whom to connect.

    The layers are paths, "FILE:LAYER" or GeoDataFrames; `source` may also be (x, y), or a list of any of these. An
    amount is a number or the name of a column. Where a flag of `evfw plan` may be given again, its argument takes a
    list. docs/planning-reference.md has the details.
    """
    terms = Terms.checked(options.budget, options.risk, options.risk_tail)
    gap = GAP if options.gap is None else options.gap
    machine = options.device, options.cores, options.memory, options.cache
    settings = Settings.checked("guided", options.seed, None, options.time_limit, gap, *machine, terms)
    if missing := [package for package in _NEEDED if find_spec(package) is None]:
        raise InputError(f"plan needs {missing[0]}: install the extra evfw_jax[gis]")
    from evfw_jax.planning.pipeline import make_plan

    return make_plan(options, settings)
