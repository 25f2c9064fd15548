"""Everything that the planner's files say, as one network with prices and a demand."""

import os
from dataclasses import dataclass

import numpy as np
import shapely
from jaxtyping import Bool, Float

from evfw_jax.errors import InputError
from evfw_jax.files.names import split_layer
from evfw_jax.model.params import real_number
from evfw_jax.planning.network.drawing import FEED, HOUSE, JOINT, STREET, Drawing
from evfw_jax.planning.network.pipes import lay_pipes
from evfw_jax.planning.network.sites import Sites, connect, find_unreachable, sites_of
from evfw_jax.planning.network.streets import draw_streets, lines_of
from evfw_jax.planning.network.ties import tie_pipes
from evfw_jax.planning.options import DEFAULTS, Options
from evfw_jax.planning.reading import osm
from evfw_jax.planning.reading.demand_table import read_demand
from evfw_jax.planning.reading.existing import built_rows, rows_of_kind
from evfw_jax.planning.reading.formats.hints import Hints
from evfw_jax.planning.reading.layer import Layer, Shapes
from evfw_jax.planning.reading.names import Names, customer_names, source_names
from evfw_jax.planning.reading.opening import is_pair, open_layer
from evfw_jax.planning.reading.plane import Plane, parsed_crs
from evfw_jax.planning.reading.values import CHANCE, LATER, PRICE, amounts, marks
from evfw_jax.planning.town.demand import Chances, Listed


@dataclass(frozen=True, kw_only=True)
class Town:
    street_layer: Layer
    customer_layer: Layer
    plane: Plane
    drawing: Drawing
    customers: Sites
    sources: Sites
    demand: Chances | Listed
    """Of the customers that can be reached."""
    metres: Float[np.ndarray, " segment"]
    price: Float[np.ndarray, " segment"]
    """For a metre today; 0 where the pipe exists."""
    later: Float[np.ndarray, " segment"]
    pieces: int
    """Of the streets alone."""
    notes: list[str]


def read_town(options: Options) -> Town:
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
    sources = sites_of(source_layers, source_names(source_layers), plane, notes)

    price, later = _prices(options, streets, exists, notes)
    drawing = draw_streets(streets, plane, price, exists, snap, options.join_crossings, notes)
    pieces = len(np.unique(drawing.pieces()[drawing.ends[drawing.of_kind(STREET)]]))
    pipes = np.zeros(0, object)
    if options.existing is not None and not is_column:
        pipes = _laid_pipes(open_layer(options.existing, "existing pipes", "lines", hints, True), drawing, plane, notes)
    connect(drawing, sources, customers, pipes, notes)
    renumbered = tie_pipes(drawing, snap, notes)
    for sites in (sources, customers):
        sites.nodes[sites.reached] = renumbered[sites.nodes[sites.reached]]
    find_unreachable(drawing, sources, customers, plane, notes)
    street = drawing.segments["street"].to_numpy()
    return Town(
        street_layer=streets,
        customer_layer=customer_layer,
        plane=plane,
        drawing=drawing,
        customers=customers,
        sources=sources,
        demand=_demand(options, customer_layer, names, customers, hints, notes),
        metres=plane.metres(drawing.lines) * drawing.segments["stretch"].to_numpy(),
        price=np.where(drawing.existing, 0, price[street]),
        later=later[street],
        pieces=pieces,
        notes=list(dict.fromkeys(notes)),
    )


def _assumed(options: Options) -> list[str]:
    needed = [name for name in DEFAULTS if name != "chance" or options.demand is None]
    missing = [name for name in needed if getattr(options, name) is None]
    return [f"no --{name} was given, so {DEFAULTS[name]:g} is assumed" for name in missing]


def _streets(
    options: Options, is_column: bool, hints: Hints, notes: list[str]
) -> tuple[Layer, Bool[np.ndarray, " row"]]:
    """The streets, and which of them have a pipe."""
    layer = open_layer(options.streets, "streets", "lines", hints)
    exists = np.zeros(len(layer.frame), bool)
    if is_column:
        exists = marks(layer.column(options.existing, "existing", "a file, or "), layer)
    is_street = osm.only_streets(layer, exists, notes)
    return (layer, exists) if is_street.all() else (layer.with_rows(is_street), exists[is_street])


def _prices(
    options: Options, streets: Layer, exists: Bool[np.ndarray, " row"], notes: list[str]
) -> tuple[Float[np.ndarray, " row"], Float[np.ndarray, " row"]]:
    needs_price = ~exists & (shapely.get_dimensions(streets.shapes) == 1) & (shapely.length(streets.shapes) > 0)
    price, later = (amounts(options.value(each.option), each, streets, needs_price) for each in (PRICE, LATER))
    if (low := later.min()) < 1:
        notes.append(
            f"a later factor of {low:g} makes waiting cheaper than building now; for {low:.0%} more, write {1 + low:g}"
        )
    return price, later


def _laid_pipes(layer: Layer, drawing: Drawing, plane: Plane, notes: list[str]) -> Shapes:
    """Add the pipes that exist to the drawing, and return them as they were drawn."""
    notes += layer.notes
    layer = layer.with_rows(built_rows(layer, notes))
    if layer.frame.empty:
        notes.append(f"{layer.name} has no pipe that exists")
        return np.zeros(0, object)
    pipes, rows = lines_of(layer, plane.placed(layer), notes)
    if len(pipes):
        lay_pipes(drawing, pipes, ~rows_of_kind(layer, HOUSE, FEED, JOINT)[rows])
    return pipes


def _demand(
    options: Options, layer: Layer, names: Names, customers: Sites, hints: Hints, notes: list[str]
) -> Chances | Listed:
    reached = customers.reached
    rows = customers.rows[reached]
    if options.demand is None:
        chance = amounts(options.value("chance"), CHANCE, layer, np.isin(np.arange(len(layer.frame)), rows))
        correlation = real_number("correlation", options.correlation or 0, 0)
        return Chances(chance[rows], shapely.get_coordinates(customers.points[reached]), correlation)
    for option in ("chance", "correlation", "scenarios", "fresh"):
        if getattr(options, option) is not None:
            raise InputError(f"{option}: expected it only without demand, whose table has all the scenarios")
    asked, probability = read_demand(options.demand, layer, names, bool(options.id_column), hints, notes)
    return Listed(asked[:, rows], probability)
