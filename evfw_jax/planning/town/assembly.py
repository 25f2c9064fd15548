"""Everything that the planner's files say, as one network with prices and a demand."""

import os
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from jaxtyping import Bool

from evfw_jax.errors import InputError
from evfw_jax.files.names import split_layer
from evfw_jax.model.params import real_number, whole_number
from evfw_jax.planning.network.carrying import Labels, carry_connections
from evfw_jax.planning.network.connections import ON_PIPE, Rules, connect
from evfw_jax.planning.network.drawing import CLOSED, FEED, FORCED, HOUSE, NO_TAP, STREET, Drawing, Segments
from evfw_jax.planning.network.drawn_plans import Lines, connections_in, with_a_source
from evfw_jax.planning.network.legs import places_of
from evfw_jax.planning.network.sites import Sites, find_unreachable, sites_of
from evfw_jax.planning.network.streets import draw_streets
from evfw_jax.planning.network.ties import tie_pipes
from evfw_jax.planning.notes import hinted
from evfw_jax.planning.options import DEFAULTS, MOST_CHOICES, Options
from evfw_jax.planning.reading import osm
from evfw_jax.planning.reading.demand_table import read_demand
from evfw_jax.planning.reading.formats.hints import Hints
from evfw_jax.planning.reading.layer import Layer, counted, listed
from evfw_jax.planning.reading.names import Names, customer_names, source_names, street_name_column
from evfw_jax.planning.reading.opening import is_pair, open_layer
from evfw_jax.planning.reading.plane import Plane, parsed_crs
from evfw_jax.planning.reading.quantities import CHANCE, amounts
from evfw_jax.planning.reading.selections import Rows, chosen_customers
from evfw_jax.planning.reading.sizes import Sizes, read_sizes
from evfw_jax.planning.reading.values import marks
from evfw_jax.planning.town.accounts import Accounts, accounts_of, check_combination
from evfw_jax.planning.town.demand import Chances, Listed
from evfw_jax.planning.town.overlays import NO_LINES, Compared, Overlays
from evfw_jax.planning.town.prices import PerSegment, PerSite, Tariff, tariff_of


@dataclass(frozen=True, kw_only=True)
class Town:
    street_layer: Layer
    customer_layer: Layer
    street_names: str | None
    """The column of the streets that has them."""
    plane: Plane
    drawing: Drawing
    labels: Labels
    customers: Sites
    sources: Sites
    demand: Chances | Listed
    """Of the customers that can be reached, as are `signed` and `accounts`."""
    signed: Bool[np.ndarray, " customer"]
    accounts: Accounts
    tariff: Tariff
    sizes: Sizes | None
    compared: dict[str, Compared]
    metres: PerSegment
    pieces: int
    """Of the streets alone."""
    notes: list[str]

    @cached_property
    def price(self) -> PerSegment:
        """For a metre today; 0 where the pipe exists."""
        return self.tariff.by_metre(self.drawing)

    @cached_property
    def cost(self) -> PerSegment:
        """Today's cost of each segment."""
        return self.metres * self.price + self.tariff.fixed(self.drawing)

    @property
    def later(self) -> PerSegment:
        """Each segment's factor for building later."""
        return self.tariff.later[self.drawing.segments["street"]]

    @property
    def forced(self) -> Segments:
        """The segments that every strategy builds now."""
        return self.drawing.marked(FORCED) & ~self.drawing.existing

    def built_by(self, compared: str) -> Segments:
        """Give the segments that the compared plan of this mark builds now."""
        built = self.drawing.marked(compared) & self.drawing.diggable
        return with_a_source(self.drawing, built, self.cost) if self.compared[compared].is_by_hand else built


def read_town(options: Options) -> Town:
    """Read all layers that the options name, and draw their network."""
    check_combination(options)
    snap, notes = real_number("snap", options.snap, 0, 1000), _assumed(options)
    hints = Hints.checked(options.encoding, options.coordinates)
    is_column = isinstance(options.existing, str) and not os.path.exists(split_layer(options.existing)[0])
    streets, exists = _streets(options, is_column, hints, notes)
    plane = Plane(streets, parsed_crs(options.crs), notes)
    customer_layer = osm.only_buildings(open_layer(options.customers, "customers", "points or polygons", hints), notes)
    several = isinstance(options.source, list | tuple) and not is_pair(options.source) and len(options.source) > 0
    given = options.source if several else [options.source]
    source_layers = [open_layer(one, "source", "points or polygons", hints) for one in given]
    notes += [note for layer in (streets, customer_layer, *source_layers) for note in layer.notes]
    names = customer_names(customer_layer, options.id_column, notes)
    customers = sites_of([customer_layer], names.texts, plane, notes)
    sources = _sources(source_layers, plane, notes)
    must_serve, signed = (
        chosen_customers(given, option, customer_layer, names, bool(options.id_column), hints, notes)
        for option, given in (("must-serve", options.must_serve), ("signed", options.signed))
    )

    tariff = tariff_of(options, streets, exists, (customer_layer, customers), (source_layers, sources), notes)
    drawing = draw_streets(streets, plane, tariff.price, exists, snap, options.join_crossings, notes)
    pieces = len(np.unique(drawing.pieces()[drawing.ends[drawing.of_kind(STREET)]]))
    overlays = Overlays(drawing, streets, plane, hints, notes)
    earlier = _connect(options, overlays, None if is_column else options.existing, tariff, sources, customers)
    renumbered = tie_pipes(drawing, snap, notes)
    for sites in (sources, customers):
        sites.nodes[sites.reached] = renumbered[sites.nodes[sites.reached]]
    overlays.mark_forced(options.build_now, sources, customers)
    compared = overlays.mark_compared(options.compare, sources, customers)
    find_unreachable(drawing, sources, customers, plane, notes)
    if lost := [customers.names[site] for site in np.flatnonzero(must_serve[customers.rows] & ~customers.reached)]:
        notes.insert(0, f"{counted(len(lost), 'customer')} must be served, and cannot be reached: {listed(lost)}")
    labels = carry_connections(drawing, earlier, customers.names)
    accounts = accounts_of(options, customer_layer, customers, must_serve)
    return Town(
        street_layer=streets,
        customer_layer=customer_layer,
        street_names=street_name_column(streets, options.street_names),
        plane=plane,
        drawing=drawing,
        labels=labels,
        customers=customers,
        sources=sources,
        demand=_demand(options, customer_layer, names, customers, signed, hints, notes),
        signed=signed[customers.rows[customers.reached]],
        accounts=accounts,
        tariff=tariff,
        sizes=None if options.sizes is None else read_sizes(options.sizes, accounts.load_unit, hints, notes),
        compared=compared,
        metres=plane.metres(drawing.lines) * drawing.segments["stretch"].to_numpy(),
        pieces=pieces,
        notes=list(dict.fromkeys(notes)),
    )


def _assumed(options: Options) -> list[str]:
    needed = [name for name in DEFAULTS if name != "chance" or options.demand is None]
    missing = [name for name in needed if getattr(options, name) is None]
    return [hinted("", f"no --{name} was given, so {DEFAULTS[name]:g} is assumed") for name in missing]


def _streets(options: Options, is_column: bool, hints: Hints, notes: list[str]) -> tuple[Layer, Rows]:
    """The streets, and which of them have a pipe."""
    layer = open_layer(options.streets, "streets", "lines", hints)
    exists = np.zeros(len(layer.frame), bool)
    if is_column:
        exists = marks(layer.column(options.existing, "existing", "a file, or "), layer)
    is_street = osm.only_streets(layer, exists, notes)
    return (layer, exists) if is_street.all() else (layer.with_rows(is_street), exists[is_street])


def _sources(layers: list[Layer], plane: Plane, notes: list[str]) -> Sites:
    sources = sites_of(layers, source_names(layers), plane, notes)
    for name, obstacle in zip(sources.names, sources.obstacles, strict=True):
        if obstacle:
            raise InputError(f"source {name}: expected a place near the streets, found that {obstacle}")
    return sources


def _connect(
    options: Options, overlays: Overlays, existing: object, tariff: Tariff, sources: Sites, customers: Sites
) -> Lines:
    """Lay the pipes that exist, bar the streets that may not be tapped, and connect the sites to what is left.

    Returns the lines of the file of `existing` pipes.
    """
    drawing = overlays.drawing
    longest = np.inf if options.max_connection is None else real_number("max-connection", options.max_connection, 0)
    choices = whole_number("connection-choices", options.connection_choices, 1, MOST_CHOICES)
    in_streets = drawing.lines[drawing.existing & drawing.tappable]
    lines, pipes = (NO_LINES, in_streets) if existing is None else overlays.lay_existing(existing)
    overlays.mark_streets(CLOSED, options.closed)
    overlays.mark_streets(NO_TAP, options.no_tap)
    for_sources = _rules(lines, FEED, sources, tariff.source_cost)
    if paid := [sources.names[site] for site in np.flatnonzero((tariff.source_cost > 0) & ~for_sources.has_fee)]:
        overlays.notes.append(f"a source whose connection exists costs nothing more: {listed(paid)}")
    for_customers = _rules(lines, HOUSE, customers, tariff.connection_fee)
    for_customers = for_customers._replace(to_wall=bool(options.to_wall), longest=longest, choices=choices)
    for sites, kind, rules in ((sources, FEED, for_sources), (customers, HOUSE, for_customers)):
        connect(drawing, sites, kind, rules, pipes, overlays.notes)
    return lines


def _rules(existing: Lines, kind: str, sites: Sites, fees: PerSite) -> Rules:
    """A connection that exists stays as it was built, and its fee has been paid."""
    _, site, end = connections_in(existing, kind, sites)
    built_to, own = np.full(len(fees), np.nan, complex), places_of(sites.points[site])
    built_to[site] = np.where(np.abs(end - own) > ON_PIPE, end, own)
    return Rules((fees > 0) & np.isnan(built_to), built_to)


def _demand(
    options: Options, layer: Layer, names: Names, customers: Sites, signed: Rows, hints: Hints, notes: list[str]
) -> Chances | Listed:
    reached = customers.reached
    rows = customers.rows[reached]
    if options.demand is None:
        chance = amounts(options.value("chance"), CHANCE, layer, np.isin(np.arange(len(layer.frame)), rows) & ~signed)
        correlation = real_number("correlation", options.correlation or 0, 0)
        places = shapely.get_coordinates(customers.points[reached])
        return Chances(np.where(signed, 1.0, chance)[rows], places, correlation)
    for option in ("chance", "correlation", "scenarios", "fresh"):
        if getattr(options, option) is not None:
            raise InputError(f"{option}: expected it only without demand, whose table has all the scenarios")
    asked, probability = read_demand(options.demand, layer, names, bool(options.id_column), hints, notes)
    return Listed((asked | signed)[:, rows], probability)
