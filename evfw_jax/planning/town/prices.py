"""What each segment costs: by the metre at its street's price or a connection's own, and any fee or source's cost."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from jaxtyping import Bool, Float

from evfw_jax.errors import InputError
from evfw_jax.files.amounts import Quantity
from evfw_jax.planning.network.drawing import FEED, HOUSE, Drawing
from evfw_jax.planning.network.sites import Sites
from evfw_jax.planning.notes import hinted
from evfw_jax.planning.options import Options
from evfw_jax.planning.reading.layer import Layer, counted
from evfw_jax.planning.reading.quantities import (
    CONNECTION_FEE,
    CONNECTION_PRICE,
    LATER,
    PRICE,
    SOURCE_COST,
    amount,
    amounts,
)
from evfw_jax.planning.reading.selections import each_of

PerRow = Float[np.ndarray, " row"]
PerSite = Float[np.ndarray, " site"]
PerSegment = Float[np.ndarray, " segment"]


class Tariff(NamedTuple):
    """The prices as they were given: for each row of the streets, each customer and each source."""

    price: PerRow
    later: PerRow
    connection_price: PerSite | None
    connection_fee: PerSite
    source_cost: PerSite

    def by_metre(self, drawing: Drawing) -> PerSegment:
        """Give today's price of a metre of each segment."""
        price, is_house = self.price[drawing.segments["street"]], drawing.of_kind(HOUSE)
        if self.connection_price is not None:
            price[is_house] = self.connection_price[drawing.segments["site"][is_house]]
        return np.where(drawing.existing, 0, price)

    def fixed(self, drawing: Drawing) -> PerSegment:
        """Give each segment's fee, or its source's cost."""
        fixed = np.zeros(len(drawing.segments))
        for kind, costs in ((HOUSE, self.connection_fee), (FEED, self.source_cost)):
            fixed[drawing.of_kind(kind)] = costs[drawing.segments["site"][drawing.of_kind(kind)]]
        return fixed


def street_amounts(given: Any, quantity: Quantity, streets: Layer, exists: Bool[np.ndarray, " row"]) -> PerRow:
    """Read a number or a column for each street. Only those that are still to be built need one."""
    needs_price = ~exists & (shapely.get_dimensions(streets.shapes) == 1) & (shapely.length(streets.shapes) > 0)
    return amounts(given, quantity, streets, needs_price)


def tariff_of(
    options: Options,
    streets: Layer,
    exists: Bool[np.ndarray, " row"],
    customers: tuple[Layer, Sites],
    sources: tuple[list[Layer], Sites],
    notes: list[str],
) -> Tariff:
    """Read all prices that the options give, for the streets, the customers and the sources."""
    price, later = (street_amounts(options.value(each.option), each, streets, exists) for each in (PRICE, LATER))
    if (low := later.min()) < 1:
        fact = f"a later factor of {low:g} makes waiting cheaper than building now"
        notes.append(hinted(fact, f"; for {low:.0%} more, write {1 + low:g}"))
    layer, sites = customers
    has_place = np.isin(np.arange(len(layer.frame)), sites.rows[sites.reached])
    by_metre, fee = options.connection_price, 0 if options.connection_fee is None else options.connection_fee
    by_metre = None if by_metre is None else amounts(by_metre, CONNECTION_PRICE, layer, has_place)[sites.rows]
    fees = amounts(fee, CONNECTION_FEE, layer, has_place)[sites.rows]
    return Tariff(price, later, by_metre, fees, _source_costs(each_of(options.source_cost) or [0], *sources))


def _source_costs(given: list[Any], layers: list[Layer], sources: Sites) -> PerSite:
    """Read one number or column for all sources, or one for each --source, or a number for each source."""
    if len(given) in (1, len(layers)):
        pairs = zip(given * (len(layers) // len(given)), layers, strict=True)
        costs = [amounts(own, SOURCE_COST, layer, np.ones(len(layer.frame), bool)) for own, layer in pairs]
        return np.concatenate(costs)[sources.rows]
    if len(given) != len(sources.names):
        expected = f"one, or one for each of the {counted(len(sources.names), 'source')}"
        raise InputError(f"{SOURCE_COST.option}: expected {expected}, found {len(given)}")
    return np.array([amount(own, SOURCE_COST, SOURCE_COST.option) for own in given])
