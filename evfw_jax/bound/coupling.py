"""What a budget and risk add to a step of the ascent: a surcharge on today's prices, and the scenarios' weights."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from evfw_jax.device.kernel import AXIS
from evfw_jax.model.risk import Risk

HALVINGS = 22  # of the range of 1 / (1 + surcharge), which is all that float32 resolves
SHARE_RATE = 2.0  # the longest step of a scenario's share in the tail, in temperatures


class Budget(NamedTuple):
    amount: Float[Any, ""]
    price: Float[Any, " resource"]
    """What counts against it, whatever prices steer. 0 for what is never bought now."""


class Tail(NamedTuple):
    """Each device has all slots' shares in the tail, and what they cost after the last step's first stage."""

    shares: Float[Any, "device slot"]
    costs: Float[Any, "device slot"]


def surcharged(budget: Budget, excess: Float[Array, " resource"], inverse_width: Array) -> Float[Array, " resource"]:
    """Take off the least surcharge at which the fractional first stage keeps to the budget."""

    def after(discount: Array) -> Array:
        return excess - (1 / discount - 1) * budget.price

    def halve(_: Array, limits: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (limits[0] + limits[1]) / 2
        fits = (budget.price * jnp.clip(0.5 + after(middle) * inverse_width, 0, 1)).sum() <= budget.amount
        return jnp.where(fits, middle, limits[0]), jnp.where(fits, limits[1], middle)

    return after(lax.fori_loop(0, HALVINGS, halve, (jnp.float32(2**-HALVINGS), jnp.float32(1)))[0])


def reweighed(
    risk: Risk, probability: Float[Array, " slot"], tail: Tail, heat: Array, shape: tuple[int, ...]
) -> tuple[Tail, Float[Array, "block slot"]]:
    """Move the shares towards the dearest scenarios, and give the weights of this device's slots."""
    shares = risk.moved(tail.shares[0], tail.costs[0], probability, SHARE_RATE * heat)
    weights = risk.weights(shares, probability).reshape(-1, *shape)
    return tail._replace(shares=shares[None]), lax.dynamic_index_in_dim(weights, lax.axis_index(AXIS), keepdims=False)


def with_costs(tail: Tail, own: Float[Array, "block slot"]) -> Tail:
    return tail._replace(costs=lax.all_gather(own.ravel(), AXIS, tiled=True)[None])
