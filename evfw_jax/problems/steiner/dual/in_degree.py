"""In-degree multipliers as a term of the ascent. docs/certificate.md says why they keep the bound.

An edge bought now heads one way. A scenario's multiplier at a node is a load on each arc into that node, and buying an
edge now forgoes the multipliers at the node that it heads for. In an aligned ascent it also forgoes each scenario's
load against its heading. That proves nothing, but its relaxation is nearly a plan.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jaxtyping import Bool, Float, Int, Shaped

from evfw_jax.bound.ascent.optimizer import OptimizerState, after_step, first_state, moved
from evfw_jax.bound.ascent.smoothing import slope
from evfw_jax.bound.ascent.terms import BySlot, Sides, Term, TermStep, Visit
from evfw_jax.bound.placement import Placement
from evfw_jax.device.compiler import stored
from evfw_jax.device.ops.scatters import added_at
from evfw_jax.device.rows import rows, with_row
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.multipliers import Multipliers, Table, restricted
from evfw_jax.problems.steiner.dual.model import Model
from evfw_jax.problems.steiner.dual.proof import commonest

BARRED = 1e30
ROW_STEP = 128  # so that graphs of one class share the kernel
TURNING = 0.25  # a purchase changes its heading within this share of a maximum's bend


class _Arcs(NamedTuple):
    """A block's graph. Its multipliers are flat, slot after slot."""

    ends: Int[Any, "2 slot*place"]
    """The row that each side leads to: the head, and then the tail."""
    scale: Float[Any, " slot*row"]
    barrier: Float[Any, "2 place"]
    """Keeps the first stage from heading for the origin, and what has no direction to its second side."""
    alignment: Float[Any, ""]


class _State(NamedTuple):
    values: Float[Any, "block variable"]
    roles: Bool[Any, "block variable"]
    optimizer: OptimizerState


class InDegreeStep(TermStep):
    totals = 2
    """What each heading takes off the charge."""
    constants: _Arcs
    state: _State

    @staticmethod
    def init(optimizer: optax.GradientTransformation, constants: _Arcs, seed: tuple[Array, Array]) -> _State:
        return _State(*seed, first_state(optimizer, seed[0]))

    def prices(self, excess: Float[Array, " place"]) -> Float[Array, " place"]:
        along, against = self.last_totals + self.constants.barrier
        self._heading = stored(slope(against - along, 1 / (TURNING * self.moment.width)))
        return excess - jnp.minimum(along, against)

    def carry(self, bought: Float[Array, " place"], weights: Array) -> tuple[Array, list[Array]]:
        self._bought = bought
        self._headed = [self._heading * bought, (1 - self._heading) * bought]
        self._mover = self.moment.mover.of(self.state.optimizer)
        return self.state.values, self.state.optimizer.own

    def slopes(self, slopes: Sides, lead: BySlot) -> Sides:
        turned = self.constants.alignment * (self._headed[0] - self._bought * lead)
        return [slopes[0] + turned, slopes[1] - turned]

    def loads(self, carry: Any, block: Int[Array, ""], slopes: Sides, sides: Sides) -> tuple[Any, Sides]:
        """Move the multipliers against the surplus of a block's flows over the first stage's."""
        arcs = self.constants
        values, moments = carry
        roles, before = stored(rows((self.state.roles, values), block))
        surplus = jax.tree.map(jnp.subtract, slopes, self._headed)
        rising = _lacking(arcs, [side.ravel() for side in surplus])
        moments, moves = moved(self._mover, moments, block, rising, before, roles, arcs.scale)
        after = stored(optax.projections.projection_non_negative(optax.apply_updates(before, moves)))
        by_arc = stored([rows(after, ends).reshape(sides[0].shape) for ends in arcs.ends])
        return (with_row(values, block, after), moments, by_arc), jax.tree.map(jnp.add, sides, by_arc)

    def visited(self, carry: Any, visit: Visit) -> tuple[Any, Visit, Sides]:
        values, moments, by_arc = carry
        pairs = zip(by_arc, visit.sides, strict=True)
        forgone = [own + self.constants.alignment * (visit.load - side) for own, side in pairs]
        net_load = visit.net_load - sum(jax.tree.map(jnp.multiply, self._headed, forgone))
        return (values, moments), visit._replace(net_load=net_load), forgone

    def update(self, carry: Any) -> _State:
        values, moments = carry
        optimizer = after_step(self._mover.optimizer, self.state.optimizer._replace(own=moments))
        return _State(values, self.state.roles, optimizer)


def _lacking(arcs: _Arcs, flows: list[Float[Array, " slot*place"]]) -> Float[Array, " slot*row"]:
    """Give minus the flow into each row."""
    return added_at(jnp.zeros_like(arcs.scale), arcs.ends, -jnp.stack(flows))


@dataclass(frozen=True)
class InDegreeTerm(Term):
    """A multiplier for each scenario and node of the core. A spare node is both ends of what has no direction."""

    model: Model
    alignment: float = 0
    """The share of a load against the heading that a purchase forgoes. Only 0 leads to the best bound."""
    frozen: Bool[np.ndarray, " node"] | None = None
    """The nodes whose multipliers stand still."""
    step = InDegreeStep

    @property
    def _rows(self) -> int:
        return bucket(self.model.core.nodes + 1, ROW_STEP)

    def _flat(self, values: Shaped[np.ndarray, "*block slot node"]) -> Shaped[np.ndarray, "*block slot*row"]:
        return padded(values, self._rows).reshape(*values.shape[:-2], -1)

    def constants(self, placement: Placement) -> _Arcs:
        core, slots, listed = self.model.core, placement.members.shape[1], placement.listed
        ends = core.ends_of(self.model.costs.shape[1])
        ends = ends[listed, ::-1].T
        ends = np.where((ends[0] != ends[1]) & (listed >= 0), ends, self._rows - 1)
        barrier = np.float32(BARRED) * (ends == commonest(core.roots))
        barrier[0, ends[0] == ends[1]] = BARRED
        scale = self.model.node_scale * (True if self.frozen is None else ~self.frozen)
        scale = self._flat(np.tile(scale.astype(np.float32), (slots, 1)))
        ends = (ends[:, None] + self._rows * np.arange(slots)[:, None]).reshape(2, -1)
        return _Arcs(ends.astype(np.uint32), scale, barrier, np.float32(self.alignment))

    def seed(self, placement: Placement, known: Multipliers | None) -> tuple[np.ndarray, np.ndarray]:
        core, members = self.model.core, placement.members[..., None]
        roles = (np.arange(core.nodes) != core.roots[members]) & (members >= 0)
        values = np.maximum(self._on_core(known), 0) if known else np.zeros(core.terminals.shape, np.float32)
        return self._flat(placement.by_slot(values) * roles), self._flat(roles)

    def _on_core(self, multipliers: Multipliers) -> Float[np.ndarray, "scenario node"]:
        core = self.model.core
        table = restricted({"in_degree": multipliers["in_degree"]}, {"node": core.names})["in_degree"]
        return table.by_scenario(*core.terminals.shape)

    def added_to(self, multipliers: Multipliers, placement: Placement, state: _State) -> Multipliers:
        core = self.model.core
        values = placement.by_scenario(state.values.reshape(*placement.members.shape, -1))
        table = Table.of_dense(values[:, : core.nodes], np.arange(len(values)), core.names)
        return replace(multipliers, tables=multipliers.tables | {"in_degree": table})
