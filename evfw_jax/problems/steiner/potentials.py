"""The smoothed Steiner dual of one block, with its gradient written as flows along the edges."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from evfw_jax.device.compiler import native_loop, stored
from evfw_jax.device.rows import rows, with_row

RAMP = 0.5  # the width over which max(d, 0) is rounded, in temperatures
UNROLLED_DEPTH = 16
Potentials = Float[Array, "node commodity"]
Loads = tuple[Float[Array, "edge slot"], Float[Array, "edge slot"]]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Edges:
    ends: Int[Array | np.ndarray, "2 edge"]
    count: Int[Array | np.ndarray, ""]
    serial: bool = field(metadata={"static": True})


class Commodities(NamedTuple):
    """Padding has the target and the source -1."""

    target: Int[Any, "*block depth slot"]
    source: Int[Any, "*block depth slot"]
    together: Float[Any, "*block group member member"]
    """1 where two slots of a group hold the same scenario."""


def _demand(block: Commodities, nodes: int, amount: Float[Array, ""], serial: bool) -> Potentials:
    """`amount` at each commodity's target, and its negative at the source."""
    count = block.target.size
    places = (
        jnp.maximum(jnp.stack(block[:2]), 0).reshape(2, count) * count + jnp.arange(count, dtype=jnp.int32)
    ).ravel()
    amounts = jnp.where(block.target.ravel() >= 0, jnp.stack([amount, -amount])[:, None], 0).ravel()
    empty = jnp.zeros(nodes * count, jnp.float32)
    if not serial:
        return empty.at[places].add(amounts).reshape(nodes, count)
    places, amounts, empty = stored((places, amounts, empty))
    flat = native_loop(0, 2 * count, lambda at, flat: with_row(flat, rows(places, at), rows(amounts, at)), empty)
    return flat.reshape(nodes, count)


def _rises(edges: Edges, potentials: Potentials) -> Float[Array, "edge commodity"]:
    tails, heads = jnp.asarray(edges.ends)
    return rows(potentials, heads) - rows(potentials, tails)


def plain_smoothed(
    edges: Edges, block: Commodities, potentials: Potentials, temperature: Float[Array, " edge"]
) -> tuple[Float[Array, ""], Loads]:
    """The reward, and each scenario's rises and falls along each edge, through a Huber ramp."""
    depth, slots = block.target.shape
    rises = stored(_rises(edges, potentials)).reshape(-1, depth, slots)
    width, inverse = stored((RAMP * temperature[:, None], 1 / (RAMP * temperature[:, None])))

    def total(sign: int) -> Float[Array, "edge slot"]:
        def ramp(rise: Array, width: Array) -> Array:
            bend = jnp.clip(sign * rise, 0, width)
            return bend * (sign * rise - 0.5 * bend)

        if depth <= UNROLLED_DEPTH:
            sums = sum(ramp(rises[:, layer], width) for layer in range(depth))
        else:
            sums = ramp(rises, width[:, None]).sum(axis=1)
        groups = stored(sums * inverse).reshape(-1, *block.together.shape[:2])
        # A matrix product would go to a thread pool, and take five times as long.
        totals: Any = sum(groups[:, :, slot, None] * block.together[:, slot] for slot in range(groups.shape[2]))
        return stored(totals).reshape(-1, slots)

    reward = jnp.sum(_demand(block, len(potentials), jnp.float32(1), serial=False) * potentials)
    return reward, (total(1), total(-1))


def _with_inputs(*inputs: Any) -> tuple[Any, tuple[Any, ...]]:
    return plain_smoothed(*inputs), inputs


def _net_inflow(inputs: tuple[Any, ...], slopes: tuple[Array, Loads]) -> tuple[None, None, Potentials, None]:
    """The gradient with each scenario's loads counted once, given equal slopes in all its slots."""
    edges, block, potentials, temperature = inputs
    width, inverse = stored((RAMP * temperature[:, None], 1 / (RAMP * temperature[:, None])))
    forward, backward = (stored(capacity * inverse)[:, None] for capacity in slopes[1])
    rises, limit = _rises(edges, potentials).reshape(-1, *block.target.shape), width[:, None]
    flows = jnp.clip(rises, 0, limit) * forward + jnp.clip(rises, -limit, 0) * backward
    flows = stored(flows).reshape(len(flows), -1)
    tails, heads = jnp.asarray(edges.ends)
    demand = _demand(block, len(potentials), slopes[0], edges.serial)
    if not edges.serial:
        return None, None, demand.at[heads].add(flows).at[tails].add(-flows), None

    def carry(ends: Int[Array, " edge"], sign: int, inflow: Potentials) -> Potentials:
        def visit(edge: Int[Array, ""], inflow: Potentials) -> Potentials:
            node = rows(ends, edge)
            return with_row(inflow, node, rows(inflow, node) + sign * rows(flows, edge))

        return native_loop(0, edges.count, visit, inflow)

    return None, None, carry(tails, -1, carry(heads, 1, demand)), None


_smoothed = jax.custom_vjp(plain_smoothed)
_smoothed.defvjp(_with_inputs, _net_inflow)


def smoothed(
    edges: Edges, block: Commodities, potentials: Potentials, temperature: Float[Array, " edge"]
) -> tuple[Float[Array, ""], Loads]:
    """`plain_smoothed` with a gradient that is several times faster than the automatic one."""
    return _smoothed(edges, block, potentials, temperature)
