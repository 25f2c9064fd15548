"""The set cover dual: a price of at least 0 for each demanded element. A set's load is the sum over its elements."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int
from scipy.sparse import csr_array

from evfw_jax.device.lanes import transposed
from evfw_jax.device.slots import vector_blocks
from evfw_jax.model.arrays import padded
from evfw_jax.model.dual import MOST_STEPS, Dual, RewardAndLoad, typical_cost
from evfw_jax.problems.set_cover.incidence import Incidence


def reward(
    incidence: Incidence, demand: Bool[Array, "element slot"], prices: Float[Array, "element slot"]
) -> Float[Array, " slot"]:
    return jnp.where(demand, prices, 0).sum(axis=0)


def loads(
    incidence: Incidence, demand: Bool[Array, "element slot"], prices: Float[Array, "element slot"], temperature: Any
) -> tuple[Float[Array, "slot set"]]:
    return (transposed(incidence.by_set("add", jnp.where(demand, prices, 0))),)


def gradient(
    incidence: Incidence,
    demand: Bool[Array, "element slot"],
    prices: Float[Array, "element slot"],
    temperature: Any,
    slopes: tuple[Float[Array, "slot set"], ...],
) -> Float[Array, "element slot"]:
    """Compute the gradient: a price rises while its element is covered less than once."""
    return jnp.where(demand, 1 - incidence.by_element("add", transposed(slopes[0])), 0)


def set_cover_dual(
    pairs: Int[np.ndarray, "pair 2"],
    demand: Bool[np.ndarray, "scenario element"],
    costs: Float[np.ndarray, "scenario set"],
    devices: int,
    backend: str,
) -> Dual:
    sets, elements = costs.shape[1], demand.shape[1]
    incidence = Incidence.padded(pairs, sets, elements)
    work = len(pairs) // 4 + incidence.sets
    members = vector_blocks(len(costs), work, devices, backend)
    asked = padded(demand[members] & (members >= 0)[..., None], incidence.elements).swapaxes(1, 2)
    matrix = csr_array((np.ones(len(pairs)), pairs.T), (sets, incidence.elements))

    def least_by_element(values: Float[np.ndarray, " set"]) -> Float[np.ndarray, " element"]:
        least = np.full(incidence.elements, np.inf)
        np.minimum.at(least, pairs[:, 1], values[pairs[:, 0]])
        return np.where(np.isfinite(least), least, 0)

    def exact(_: int, wanted: Bool[np.ndarray, "element slot"], prices: Float[np.ndarray, "..."]) -> RewardAndLoad:
        prices = np.where(wanted, np.maximum(prices, 0), 0).astype(np.float64)
        return prices.sum(axis=0), (matrix @ prices).T

    mean_cost = costs.mean(axis=0, dtype=np.float64)
    cheapest = least_by_element(mean_cost)
    typical = typical_cost(cheapest)
    typical = max(typical, cheapest[:elements][demand.any(axis=0)].max(initial=0) / MOST_STEPS)
    sizes = np.bincount(pairs[:, 0], minlength=sets)
    fair_share = least_by_element(mean_cost / np.maximum(sizes, 1))
    return Dual(
        members=members,
        shape=asked.shape[1:],
        start=lambda _: (asked, asked * fair_share[:, None]),
        exact=exact,
        reward=reward,
        loads=loads,
        gradient=gradient,
        shared=incidence,
        resource_scale=np.full(incidence.sets, typical),
        variable_scale=np.sqrt(typical * np.maximum(cheapest, typical) / max(sizes.mean() if sets else 1, 1))[:, None],
        work=work * members.shape[1],
    )
