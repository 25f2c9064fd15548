"""Everything that the planner's files say, as one network with prices and a demand."""

import os
from dataclasses import dataclass

import numpy as np
import shapely
from jaxtyping import Float

from evfw_jax.errors import InputError
from evfw_jax.files.names import split_layer
from evfw_jax.model.params import real_number
from evfw_jax.planning.brief import DEFAULTS, Brief
from evfw_jax.planning.demand import Chances, Listed
from evfw_jax.planning.network.drawing import STREET, Drawing
from evfw_jax.planning.network.pipes import lay_pipes
from evfw_jax.planning.network.sites import Sites, connect, find_unreachable, sites_of
from evfw_jax.planning.network.streets import draw_streets, lines_of
from evfw_jax.planning.reading.demand_table import read_demand
from evfw_jax.planning.reading.layer import Layer
from evfw_jax.planning.reading.opening import open_layer
from evfw_jax.planning.reading.plane import Plane, parsed_crs
from evfw_jax.planning.reading.points import is_pair
from evfw_jax.planning.reading.values import CHANCE, LATER, PRICE, amounts, marks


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


def read_town(brief: Brief) -> Town:
    snap, notes = real_number("snap", brief.snap, 0, 1000), _assumed(brief)
    streets = open_layer(brief.streets, "streets", "lines")
    plane = Plane(streets, parsed_crs(brief.crs), notes)
    customer_layer = open_layer(brief.customers, "customers", "points or polygons")
    several = isinstance(brief.source, list | tuple) and not is_pair(brief.source) and len(brief.source) > 0
    source_layers = [
        open_layer(one, "source", "points or polygons") for one in (brief.source if several else [brief.source])
    ]
    customers, sources = sites_of([customer_layer], plane, brief.id_column), sites_of(source_layers, plane)

    is_column = isinstance(brief.existing, str) and not os.path.exists(split_layer(brief.existing)[0])
    exists = np.zeros(len(streets.frame), bool)
    if is_column:
        exists = marks(streets.column(brief.existing, "existing", "a file, or "), streets)
    needs_price = ~exists & (shapely.get_dimensions(streets.shapes) == 1)
    price, later = (amounts(brief.value(each.option), each, streets, needs_price) for each in (PRICE, LATER))
    if (low := later.min()) < 1:
        notes.append(
            f"a later factor of {low:g} makes waiting cheaper than building now; for {low:.0%} more, write {1 + low:g}"
        )

    drawing = draw_streets(streets, plane, price, exists, snap, brief.join_crossings, notes)
    pieces = len(np.unique(drawing.pieces()[drawing.ends[drawing.of_kind(STREET)]]))
    if brief.existing is not None and not is_column:
        pipes = open_layer(brief.existing, "existing pipes", "lines")
        lay_pipes(drawing, lines_of(pipes, plane.placed(pipes), notes)[0], snap)
    connect(drawing, sources, customers, notes)
    find_unreachable(drawing, sources, customers, plane, notes)
    street = drawing.segments["street"].to_numpy()
    return Town(
        street_layer=streets,
        customer_layer=customer_layer,
        plane=plane,
        drawing=drawing,
        customers=customers,
        sources=sources,
        demand=_demand(brief, customer_layer, customers, notes),
        metres=plane.metres(drawing.lines) * drawing.segments["stretch"].to_numpy(),
        price=np.where(drawing.segments["existing"], 0, price[street]),
        later=later[street],
        pieces=pieces,
        notes=notes,
    )


def _assumed(brief: Brief) -> list[str]:
    missing = [name for name in DEFAULTS if getattr(brief, name) is None and (name != "chance" or brief.demand is None)]
    return [f"no --{name} was given, so {DEFAULTS[name]:g} is assumed" for name in missing]


def _demand(brief: Brief, layer: Layer, customers: Sites, notes: list[str]) -> Chances | Listed:
    reached = customers.reached
    if brief.demand is None:
        chance = amounts(brief.value("chance"), CHANCE, layer, reached)
        correlation = real_number("correlation", brief.correlation or 0, 0)
        return Chances(chance[reached], shapely.get_coordinates(customers.points[reached]), correlation)
    for option in ("chance", "correlation", "scenarios", "fresh"):
        if getattr(brief, option) is not None:
            raise InputError(f"{option}: expected it only without demand, whose table has all the scenarios")
    asked, probability = read_demand(brief.demand, layer, customers.names, notes)
    return Listed(asked[:, reached], probability)
