"""A plan's assumptions, in words for a client."""

from typing import Any

import numpy as np
from jaxtyping import Float

from evfw_jax.planning.network.drawing import CLOSED, HOUSE, NO_TAP, STREET
from evfw_jax.planning.options import Options
from evfw_jax.planning.reading.layer import counted
from evfw_jax.planning.reading.quantities import INTEREST, amount
from evfw_jax.planning.search.loads import COVERED
from evfw_jax.planning.summary.wording import with_currency
from evfw_jax.planning.town.accounts import present_value
from evfw_jax.planning.town.assembly import Town
from evfw_jax.planning.town.demand import Chances


def _span(values: Float[np.ndarray, " n"], style: str, scale: float = 1) -> str:
    low, high = (style.format(scale * value) for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"


def _money(values: Any, figures: dict[str, Any]) -> str:
    values = np.atleast_1d(values)
    return with_currency(_span(values, "{:,.0f}" if values.max() >= 10_000 else "{:,.10g}"), figures)


def assumptions_of(options: Options, town: Town, figures: dict[str, Any]) -> list[str]:
    """Write the sentences that say what a plan with these options and figures rests on."""
    lacking = [
        "pipe sizes, flows" if town.sizes is None else "pressure, heat losses, a source's capacity",
        "revenue, interest" if town.accounts.revenue is None else "running costs beyond those in the revenue",
    ]
    return [
        *_demand(options, town),
        *_prices(options, town, figures),
        *_service(options, town, figures),
        *_terms(town, figures),
        *_loads(town),
        _joining(options, town),
        "The likely customers are those with a chance of at least 50%.",
        f"Not modelled: {', '.join(lacking)}, and more than two stages.",
    ]


def _demand(options: Options, town: Town) -> list[str]:
    demand, signed = town.demand, int(town.signed.sum())
    already = [f"{counted(signed, 'customer')} signed up already."] * bool(signed)
    if not isinstance(demand, Chances):
        given = counted(len(demand.asked), "scenario")
        return [*already, f"Customers sign up as in one of the {given} given, and in no other way."]
    if town.signed.all():
        return already
    how = "on their own" if demand.is_independent else f"and much like neighbours within {options.correlation:g} m"
    chance = _span(demand.chance[~town.signed], "{:.3g}%", 100)
    return [*already, f"Each {'other ' * bool(signed)}customer signs up with a chance of {chance}, {how}."]


def _prices(options: Options, town: Town, figures: dict[str, Any]) -> list[str]:
    tariff, reached = town.tariff, town.customers.reached
    new = ~town.drawing.existing & ~(town.drawing.of_kind(HOUSE) & (tariff.connection_price is not None))
    new = new if new.any() else ~new
    price = "the price of its street"
    if tariff.connection_price is not None:
        price = f"{_money(tariff.connection_price[reached], figures)} a metre"
    if tariff.connection_fee[reached].any():
        price += f", and a fixed {_money(tariff.connection_fee[reached], figures)} each"
    sentences = [
        f"A metre costs {_money(town.price[new], figures)} today, and {_span(town.later[new], '{:.4g}')} times that"
        " once it is known who signs up.",
        f"A house connection runs straight to the building's {'wall' if options.to_wall else 'middle'}, at {price}."
        + f" It may lead to any of the {options.connection_choices} nearest streets." * (options.connection_choices > 1)
        + ("" if options.max_connection is None else f" None is longer than {options.max_connection:g} m."),
    ]
    if tariff.source_cost.any():
        sentences.append(f"A source costs {_money(tariff.source_cost, figures)} if it is used, besides its connection.")
    if tariff.source_cost.any() or tariff.connection_fee.any():
        sentences.append("Fixed costs rise by the same factor as a metre does, if they are paid later.")
    return sentences


def _service(options: Options, town: Town, figures: dict[str, Any]) -> list[str]:
    source, accounts = "the source" if figures["sources"] == 1 else "any one source", town.accounts
    if accounts.revenue is None:
        return [f"Everyone who signs up must be connected to {source}, along the streets."]
    worth = f"A connected customer is worth {_money(accounts.revenue, figures)} in today's money"
    if accounts.margin is not None:
        interest = amount(options.interest, INTEREST, INTEREST.option)
        worth += (
            f": their yearly usage times a margin of {_money(accounts.margin, figures)},"
            f" at the end of each of {options.years:g} years, at {100 * interest:.4g}% interest"
            f" (a factor of {present_value(options.years, options.interest):.4g})"
        )
    must = int(accounts.must_serve.sum())
    return [
        f"{worth}.",
        f"Those who sign up are connected to {source} if that pays, and are turned down if it does not."
        + f" {counted(must, 'customer')} cannot be turned down." * bool(must),
    ]


def _terms(town: Town, figures: dict[str, Any]) -> list[str]:
    drawing, is_street = town.drawing, town.drawing.of_kind(STREET)
    stretches = (
        (drawing.existing, "of pipe exist already, and cost nothing"),
        (drawing.marked(CLOSED) & is_street, "of streets are closed to digging"),
        (drawing.marked(NO_TAP) & is_street, "of streets may be dug, but no house is connected to them"),
        (town.forced, "are fixed: every strategy builds them now"),
    )
    sentences = [f"{town.metres[own].sum():,.0f} m {text}." for own, text in stretches if town.metres[own].any()]
    if figures["budget"] is not None:
        sentences.append(f"At most {_money(figures['budget'], figures)} may be spent now. Later spending has no limit.")
    if figures["risk"]:
        sentences.append(
            f"The plan gives a weight of {100 * figures['risk']:.4g}% to the worst {100 * figures['risk_tail']:.4g}% of"
            " the outcomes, and the rest to the mean of all."
        )
    return sentences


def _loads(town: Town) -> list[str]:
    sentences = []
    if town.accounts.load is not None:
        sentences.append(f"A segment's load is the most that it carries in {COVERED:.0%} of the scenarios.")
    if town.sizes is not None:
        sentences.append(
            "Its size is the smallest that carries its largest customer's load and"
            f" {_span(town.sizes.simultaneity, '{:.4g}%', 100)} of the others' in {COVERED:.0%} of the scenarios that"
            " use it, and is no less than that of any segment which it feeds. Sizes do not steer the route, and do"
            " not change the prices: they are chosen after the plan is made."
        )
    return sentences


def _joining(options: Options, town: Town) -> str:
    if town.street_layer.topology is not None:
        return "Streets are joined at the graph's nodes, and nowhere else."
    return (
        f"Streets are joined where they share a point, and where one ends within {options.snap:g} m of another."
        f" Where they only cross, they are {'joined too' if options.join_crossings else 'not joined'}."
    )
