"""What is built now and what is expected to follow: by street, by size and by source."""

from typing import Any

import numpy as np
import pandas as pd

from evfw_jax.planning.network.drawing import FEED
from evfw_jax.planning.options import NOW
from evfw_jax.planning.reading.layer import counted
from evfw_jax.planning.reading.values import texts_in
from evfw_jax.planning.summary.tables import Tables, records, size_names
from evfw_jax.planning.town.assembly import Town
from evfw_jax.planning.town.prices import PerSegment


def quantities_of(town: Town, tables: Tables, notes: list[str]) -> dict[str, Any]:
    """A house connection counts with its street, and a source stands for itself. A source's own cost has no size."""
    network, segments, by_size = tables.network, town.drawing.segments, None
    names = (
        [""] * len(town.street_layer.frame)
        if town.street_names is None
        else texts_in(town.street_layer, town.street_names)
    )
    street, is_feed = np.array(names, object)[segments["street"]], town.drawing.of_kind(FEED)
    street[is_feed] = [f"Source: {town.sources.names[site]}" for site in segments["site"][is_feed]]
    by_street = _sums(network, town.cost, street, "street").sort_values(
        ["spend_now", "expected_later_cost"], ascending=False
    )
    if town.sizes is not None:
        order = size_names(town.sizes)
        of_pipes = town.cost - is_feed * town.tariff.fixed(town.drawing)
        by_size = _sums(network, of_pipes, pd.Categorical(network["size"], list(dict.fromkeys(order))), "size")
        if (too_large := network["size"] == order[-1]).any():
            count, highest = counted(int(too_large.sum()), "segment"), network["design_load"][too_large].max()
            notes.append(f"no size is large enough for {count}, with design loads of up to {highest:,.6g}")
    has_costs = tables.layout.own_columns["sources"] > 1
    return {
        "by_street": records(by_street),
        "by_size": None if by_size is None else records(by_size),
        "by_source": records(tables.sources.drop(columns=tables.sources.geometry.name)) if has_costs else None,
    }


def _sums(network: pd.DataFrame, cost: PerSegment, groups: Any, name: str) -> pd.DataFrame:
    is_now, chance = network["action"] == NOW, network["chance_later"]
    amounts = pd.DataFrame(
        {
            "build_now_metres": is_now * network["metres"],
            "spend_now": is_now * cost,
            "expected_later_metres": chance * network["metres"],
            "expected_later_cost": chance * network["later_factor"] * cost,
        }
    )
    sums = amounts.groupby(groups, observed=True).sum()
    return sums[sums.any(axis=1)].reset_index(names=name)
