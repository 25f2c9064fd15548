"""What a planner asks for. The arguments of `plan`, the flags and a study's keys all follow from `Options`.

The command line reads this before NumPy is loaded.
"""

# ruff: noqa: RUF009
# `option` and `required` give fields, and no shared values.

import datetime
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from evfw_jax.model.settings import DEVICES
from evfw_jax.model.terms import DEFAULT_TAIL
from evfw_jax.planning.keys import Kind, option, required

DEFAULTS = {"chance": 0.5, "price": 1, "later": 2}
SNAP, GAP = 0.5, 0.1
SCENARIOS, FEWEST_SCENARIOS, FRESH, FEWEST_FRESH = 200, 50, 1000, 200
MOST_OUTCOMES = 256  # up to this many are all listed, and none is drawn
OUTPUTS = (".gpkg", ".geojson", ".csv", ".html", ".json")
NOW, LATER, EXISTING, NEVER = ACTIONS = "now", "later", "existing", "never"
KINDS = "street", "joint", "pipe", "house connection", "source connection"
MOST_CHOICES = 5  # of a street, for one house connection
USUAL = "usual"  # as a what-if, this stands for some common wrong guesses

TOWN, DEMAND, PRICES = "the town", "who signs up", "prices"
REVENUE = "revenue (with it, the plan may turn customers down)"
CONNECTIONS, TERMS, QUESTIONS = "house connections", "limits and risk", "further questions"
HANDOVER, READING, SEARCH = "what is handed over", "reading the files", "the search"
Amount = float | str
"""A number, a text such as "40%", or the name of a column."""
Layer = Any
"""A path, "FILE:LAYER", a GeoDataFrame or a graph; for those that pick rows also a column, or "COLUMN=VALUE,VALUE"."""


@dataclass(frozen=True, eq=False)
class Options:
    """The options of a plan as they were given. Each is checked where it is read, beside the layer that it may name."""

    streets: Layer = required(TOWN, Kind.PATH, "lines in a GeoPackage, GeoJSON, Shapefile, GraphML or other map")
    customers: Layer = required(TOWN, Kind.PATH, "points or polygons, or a CSV or Excel list with coordinates")
    source: Layer = required(TOWN, Kind.PLACE, "where the supply enters", repeats=True)
    _: KW_ONLY
    existing: Layer = option(TOWN, Kind.PICK, "pipes that are already there")
    id_column: str | None = option(TOWN, Kind.TEXT, "what names the customers", spellings=("--id",), metavar="COLUMN")

    chance: Amount | None = option(
        DEMAND,
        Kind.FACTOR,
        f"that a customer signs up, such as 0.4 or 40% (default: {DEFAULTS['chance']})",
        replaces=("demand",),
    )
    correlation: float | None = option(DEMAND, Kind.METRES, "neighbours this near tend to decide alike")
    signed: Layer = option(DEMAND, Kind.PICK, "customers who have signed up already", repeats=True)
    demand: Layer = option(
        DEMAND,
        Kind.PATH,
        "a table of your own scenarios, in place of chances",
        replaces=("chance", "correlation", "scenarios", "fresh"),
    )

    price: Amount | None = option(PRICES, Kind.AMOUNT, f"of a metre today (default: {DEFAULTS['price']})")
    later: Amount | None = option(
        PRICES, Kind.FACTOR, f"the factor on all prices for building later (default: {DEFAULTS['later']})"
    )
    source_cost: Amount | Sequence[Amount] | None = option(
        PRICES, Kind.AMOUNT, "paid if a source is used; once for all, or once for each source", repeats=True
    )

    revenue: Amount | None = option(
        REVENUE,
        Kind.AMOUNT,
        "what a connected customer is worth, in today's money",
        replaces=("margin", "years", "interest"),
    )
    usage: Amount | None = option(REVENUE, Kind.AMOUNT, "a customer's in a year; gives the line density")
    margin: Amount | None = option(
        REVENUE, Kind.AMOUNT, "on a unit of usage, in place of revenue", replaces=("revenue",)
    )
    years: float | None = option(REVENUE, Kind.YEARS, "for which the margin is earned")
    interest: Amount | None = option(REVENUE, Kind.TEXT, "a year: 0.05 or 5%", metavar="RATE")
    must_serve: Layer = option(REVENUE, Kind.PICK, "customers who cannot be turned down", repeats=True)

    connection_price: Amount | None = option(CONNECTIONS, Kind.AMOUNT, "of a metre (default: that of its street)")
    connection_fee: Amount | None = option(CONNECTIONS, Kind.AMOUNT, "a fixed cost of each")
    to_wall: bool = option(CONNECTIONS, Kind.SWITCH, "end at a building's wall, and not at its middle", False)
    max_connection: float | None = option(CONNECTIONS, Kind.METRES, "leave out customers who need a longer one")
    connection_choices: int = option(
        CONNECTIONS, Kind.COUNT, f"let each choose among this many nearby streets, up to {MOST_CHOICES} (default: 1)", 1
    )

    closed: Layer = option(TERMS, Kind.PICK, "streets that may not be dug", repeats=True)
    no_tap: Layer = option(TERMS, Kind.PICK, "streets to which no house may be connected", repeats=True)
    build_now: Layer = option(TERMS, Kind.PICK, "stretches that must be built now", repeats=True)
    budget: float | None = option(TERMS, Kind.MONEY, "the most that may be spent now")
    risk: float | None = option(TERMS, Kind.SHARE, "the weight of the worst outcomes, from 0 to 1", metavar="W")
    risk_tail: float | None = option(
        TERMS, Kind.SHARE, f"the share of the probability that counts as worst (default: {DEFAULT_TAIL})"
    )

    compare: Layer = option(QUESTIONS, Kind.PATH, "price a drawn plan, or an earlier one, beside ours", repeats=True)
    what_if: bool | str | Sequence[str] | None = option(
        QUESTIONS,
        Kind.CHANGE,
        "such as chance=0.3 or price=+20%, or alone some usual ones; also finds the break-even",
        repeats=True,
    )
    load: Amount | None = option(QUESTIONS, Kind.AMOUNT, "a customer's peak load; gives each segment's")
    sizes: Layer = option(QUESTIONS, Kind.PATH, "a table of names and capacities; they do not steer the route")

    title: str | None = option(HANDOVER, Kind.TEXT, "of the report")
    currency: str | None = option(HANDOVER, Kind.TEXT, "such as EUR; it only labels the amounts")
    date: datetime.date | str | None = option(HANDOVER, Kind.DATE, "of the report (default: today)")
    street_names: str | None = option(
        HANDOVER, Kind.TEXT, "what names the streets (default: name or street)", metavar="COLUMN"
    )

    crs: Any = option(READING, Kind.TEXT, "for layers that name none, such as EPSG:25832", metavar="CRS")
    coordinates: str | Sequence[str] | None = option(
        READING, Kind.COLUMNS, "a list's columns of coordinates, or its column of WKT"
    )
    encoding: str | None = option(READING, Kind.TEXT, "of text that is not Unicode, such as cp1250", metavar="NAME")
    snap: float = option(READING, Kind.METRES, f"join an end to a line this near (default: {SNAP})", SNAP)
    join_crossings: bool = option(READING, Kind.SWITCH, "also join lines that only cross", False)

    scenarios: int | None = option(SEARCH, Kind.COUNT, f"to fit the plan to (default: {SCENARIOS}, or fewer if large)")
    fresh: int | None = option(SEARCH, Kind.COUNT, f"scenarios to price it on (default: {FRESH}, or fewer if large)")
    gap: float | None = option(SEARCH, Kind.PERCENT, f"in percent, to prove on the sample (default: {GAP})")
    seed: int = option(SEARCH, Kind.COUNT, "of all random choices (default: 1)", 1)
    time_limit: float | None = option(SEARCH, Kind.SECONDS, "seconds of search; compilation is not counted")
    device: str = option(SEARCH, Kind.TEXT, "default: every GPU, or the CPU for a small town", "auto", choices=DEVICES)
    cores: int | None = option(SEARCH, Kind.COUNT, "of the CPU (default: all)")
    memory: float | None = option(SEARCH, Kind.GIGABYTES, "in GB (default: three quarters of the machine's)")
    cache: bool = option(SEARCH, None, "whether compiled kernels are kept on disk", True)
    on_progress: Callable[[Any], None] | None = option(SEARCH, None, "is called with a `Progress` between kernels")
    should_stop: Callable[[], bool] | None = option(SEARCH, None, "once it says yes, the best plan so far is priced")

    def value(self, name: str) -> Amount:
        """Give the chance, the price or the later factor, or its default if it was not given."""
        given: Amount | None = getattr(self, name)
        return DEFAULTS[name] if given is None else given
