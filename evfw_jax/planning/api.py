"""`plan`: its arguments, and the extra that it needs."""

from collections.abc import Callable, Sequence
from importlib.util import find_spec
from typing import Any

from evfw_jax.errors import InputError
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import Progress
from evfw_jax.model.terms import Terms
from evfw_jax.planning.options import GAP, SNAP, Options
from evfw_jax.planning.result import Plan

_NEEDED = ("geopandas", "pyogrio", "pyproj", "shapely", "networkx", "jinja2", "pyarrow", "python_calamine")


def plan(
    streets: Any,
    customers: Any,
    source: Any,
    *,
    chance: float | str | None = None,
    price: float | str | None = None,
    later: float | str | None = None,
    existing: Any = None,
    correlation: float | None = None,
    demand: Any = None,
    signed: Any = None,
    revenue: float | str | None = None,
    usage: float | str | None = None,
    margin: float | str | None = None,
    years: float | None = None,
    interest: float | str | None = None,
    must_serve: Any = None,
    connection_price: float | str | None = None,
    connection_fee: float | str | None = None,
    to_wall: bool = False,
    max_connection: float | None = None,
    connection_choices: int = 1,
    closed: Any = None,
    no_tap: Any = None,
    source_cost: float | str | Sequence[float | str] | None = None,
    build_now: Any = None,
    budget: float | None = None,
    risk: float | None = None,
    risk_tail: float | None = None,
    compare: Any = None,
    what_if: bool | str | Sequence[str] | None = None,
    load: float | str | None = None,
    sizes: Any = None,
    title: str | None = None,
    currency: str | None = None,
    date: Any = None,
    street_names: str | None = None,
    snap: float = SNAP,
    join_crossings: bool = False,
    crs: Any = None,
    id_column: str | None = None,
    encoding: str | None = None,
    coordinates: str | Sequence[str] | None = None,
    scenarios: int | None = None,
    fresh: int | None = None,
    seed: int = 1,
    time_limit: float | None = None,
    gap: float | None = None,
    device: str = "auto",
    cores: int | None = None,
    memory: float | None = None,
    cache: bool = True,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Plan:
    """Decide which pipes to lay now, while it is uncertain who will sign up. With revenue, also whom to connect.

    The layers are paths, "FILE:LAYER" or GeoDataFrames; `source` may also be (x, y), or a list of any of these.
    `chance` is a number or a column of the customers. `price`, for a metre, and `later`, a factor on it, are numbers or
    columns of the streets. The other arguments are the flags of `evfw plan`, with a list for one that is given again;
    docs/planning-reference.md explains them.
    """
    options = Options(**locals())
    gap = GAP if gap is None else gap
    terms = Terms.checked(budget, risk, risk_tail)
    settings = Settings.checked("guided", seed, None, time_limit, gap, device, cores, memory, cache, terms)
    if missing := [package for package in _NEEDED if find_spec(package) is None]:
        raise InputError(f"plan needs {missing[0]}: install the extra evfw_jax[gis]")
    from evfw_jax.planning.pipeline import make_plan

    return make_plan(options, settings, on_progress, should_stop)
