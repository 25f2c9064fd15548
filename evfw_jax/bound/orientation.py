"""What the directions of a tree's edges add to a step of the ascent. docs/method.md says why levies keep the bound.

An edge bought now heads one way. A scenario's levy at a node is a load on each arc into that node, and buying an edge
now forgoes the levies at the node that it heads for. In an aligned ascent it also forgoes each scenario's load against
its heading. That proves nothing, but its relaxation is nearly a plan.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import optax
from jax import Array
from jaxtyping import Bool, Float, Int

from evfw_jax.bound.optimizer import OptimizerState, after_step, moved
from evfw_jax.device.compiler import stored
from evfw_jax.device.ops.scatters import added_along_edges
from evfw_jax.device.rows import rows, with_row

Sides = list[Float[Array, "..."]]
"""Loads or slopes: an array of slots and resources for each of the candidates for the load."""


class Arcs(NamedTuple):
    """A block's graph. Its levies are [node, slot] in a dual with slabs, and otherwise flat, slot after slot."""

    ends: Int[Any, "2 edge"]
    """The row of the levies that each side leads to: the head, and then the tail."""
    scale: Float[Any, "row ..."]
    barrier: Float[Any, "2 resource"]
    """Keeps the first stage from heading for the origin, and what has no direction to its second side."""


class Orientation(NamedTuple):
    levies: Float[Any, "block levy"]
    optimizer: OptimizerState
    forgone: Float[Any, "device 2 resource"]
    """What each heading takes off the charge."""


def climbed(
    optimizer: optax.GradientTransformation,
    arcs: Arcs,
    orientation: Orientation,
    block: Int[Array, ""],
    roles: Bool[Array, "block levy"],
    surplus: Sides,
    heat: Float[Array, ""],
) -> tuple[Orientation, Sides]:
    """Move a block's levies against the `surplus` of its flows over the first stage's, and give them by arc."""
    roles, before = stored(rows((roles, orientation.levies), block))
    rising = _lacking(arcs, [side.reshape(-1, *arcs.scale.shape[1:]) for side in surplus]).ravel()
    moments, moves = moved(optimizer, orientation.optimizer, block, rising, before, roles, arcs.scale.ravel(), heat)
    after = stored(optax.projections.projection_non_negative(optax.apply_updates(before, moves)))
    by_arc = stored([rows(after.reshape(arcs.scale.shape), ends).reshape(surplus[0].shape) for ends in arcs.ends])
    return orientation._replace(levies=with_row(orientation.levies, block, after), optimizer=moments), by_arc


def completed(
    optimizer: optax.GradientTransformation, arcs: Arcs, orientation: Orientation, forgone: Sides
) -> Orientation:
    """End a step, with what each heading forgoes over all scenarios."""
    moments = after_step(optimizer, orientation.optimizer)
    return Orientation(orientation.levies, moments, (jnp.stack(forgone) + arcs.barrier)[None])


def _lacking(arcs: Arcs, flows: list[Float[Array, "edge ..."]]) -> Float[Array, "row ..."]:
    """Give minus the flow into each row."""
    ends, flows, lacking = stored((list(arcs.ends), flows, jnp.zeros_like(arcs.scale)))
    return added_along_edges(lacking, ends, lambda edge: [-flow for flow in rows(flows, edge)])
