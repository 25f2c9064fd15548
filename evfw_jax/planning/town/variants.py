"""The same town under other chances, prices or revenues."""

import dataclasses
import math
import re
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool

from evfw_jax.errors import InputError, located
from evfw_jax.files.names import quoted
from evfw_jax.files.numerals import number_in
from evfw_jax.planning.network.drawing import STREET
from evfw_jax.planning.options import USUAL
from evfw_jax.planning.reading.quantities import CHANCE, LATER, PRICE, REVENUE
from evfw_jax.planning.reading.selections import each_of
from evfw_jax.planning.town.accounts import per_customer
from evfw_jax.planning.town.assembly import Town
from evfw_jax.planning.town.demand import Chances, PerCustomer
from evfw_jax.planning.town.prices import street_amounts

USUAL_CHANGES = "chance=-25%", "chance=+25%", "price=+20%", "revenue=-20%"
MOST_FACTOR = 1e6
_NOUNS = {"chance": "chances", "price": "prices", "later": "later factor", "revenue": "revenues"}


class Variant(NamedTuple):
    given: str
    title: str
    town: Town


def variants_of(given: Any, town: Town) -> list[Variant]:
    """Read changes such as chance=0.3, price=+20% or revenue=x0.8,later=3. The usual ones are those that apply."""
    texts = []
    for one in each_of(given):
        if one is True or one == USUAL:
            texts += [change for change in USUAL_CHANGES if _applies(change, town)]
        elif one is not False:
            texts.append(one)
    with located("what-if"):
        return [_variant(text, town) for text in dict.fromkeys(map(str, texts))]


def _applies(change: str, town: Town) -> bool:
    if change.startswith("chance"):
        return (
            isinstance(town.demand, Chances) and (_variant(change, town).town.demand.chance != town.demand.chance).any()
        )
    return not change.startswith("revenue") or town.accounts.revenue is not None


def _variant(text: str, town: Town) -> Variant:
    titles = []
    for change in re.split(r"[,;\s]+(?=[\w-]+\s*=)", text.strip()):
        name, _, value = (part.strip() for part in change.partition("="))
        if name not in _NOUNS or not value:
            raise InputError(
                f"expected one of {', '.join(_NOUNS)} as in chance=0.3 or price=+20%, found {quoted(change)}"
            )
        factor = _factor(value)
        town = _changed(town, name, value, factor)
        if factor is None:
            titles.append(f"{_NOUNS[name].removesuffix('s')} {value}")
        else:
            titles.append(f"{_NOUNS[name]} {100 * abs(factor - 1):.4g}% {'lower' if factor < 1 else 'higher'}")
    title = ", ".join(titles)
    return Variant(text, title[0].upper() + title[1:], town)


def _factor(value: str) -> float | None:
    """Read +20%, -20% or x1.2 as a factor. Anything else takes the old value's place."""
    if value[0] in "x*\u00d7" and not math.isnan(number_in(value[1:])):
        factor = number_in(value[1:])
    elif value[0] in "+-\u2212":
        factor = 1 + number_in(value[:-1]) / 100 if value.endswith("%") else math.nan
    else:
        return None
    if not 0 <= factor <= MOST_FACTOR:
        raise InputError(f"expected a change such as +20%, -20% or x1.2, found {quoted(value)}")
    return factor


def _changed(town: Town, name: str, value: str, factor: float | None) -> Town:
    tariff, layer, revenue = town.tariff, town.customer_layer, town.accounts.revenue
    if name == "chance":
        if factor is None:
            return with_chance(town, per_customer(value, CHANCE, layer, town.customers).numbers)
        return with_chance(town, factor * town.demand.chance)
    if name == "revenue":
        if revenue is None:
            raise InputError("expected revenue only in a plan that has some, found none in this one")
        if factor is None:
            revenue = per_customer(value, REVENUE, layer, town.customers, is_shared=True).numbers
        else:
            revenue = factor * revenue
        return dataclasses.replace(town, accounts=town.accounts._replace(revenue=revenue))
    if factor is None:
        is_new = town.drawing.of_kind(STREET) & ~town.drawing.existing
        needs_none = ~np.isin(np.arange(len(tariff.price)), town.drawing.segments["street"][is_new])
        changes = {name: street_amounts(value, PRICE if name == "price" else LATER, town.street_layer, needs_none)}
    else:
        scaled = {key: own for key, own in tariff._asdict().items() if (key == "later") == (name == "later")}
        changes = {key: factor * own for key, own in scaled.items() if own is not None}
    return dataclasses.replace(town, tariff=tariff._replace(**changes))


def is_open(town: Town) -> Bool[np.ndarray, " customer"]:
    """Whose chance is a guess. Beside customers who may go either way, a chance of 0 or 1 is a decision."""
    undecided = (town.demand.chance > 0) & (town.demand.chance < 1)
    return undecided if undecided.any() else ~town.signed


def with_chance(town: Town, chance: PerCustomer) -> Town:
    """Give the same town with other chances."""
    if not isinstance(town.demand, Chances):
        raise InputError("expected chance only without demand, whose table has all the scenarios")
    chance = np.where(is_open(town), np.minimum(chance, 1), town.demand.chance)
    return dataclasses.replace(town, demand=town.demand.with_chance(chance))
