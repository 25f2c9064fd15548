"""Risk as a term of the ascent. Each scenario's share in the tail moves towards the dearest, and sets its weight."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from evfw_jax.bound.ascent.terms import Sides, Term, TermStep, Visit
from evfw_jax.bound.placement import Placement
from evfw_jax.bound.verify import weights_of
from evfw_jax.device.kernel import AXIS
from evfw_jax.device.rows import with_row
from evfw_jax.model.multipliers import Multipliers
from evfw_jax.model.risk import Risk

SHARE_RATE = 2.0  # the longest step of a scenario's share in the tail, in temperatures
ByBlock = Float[Array, "block slot"]


class _Tail(NamedTuple):
    """Each device has all devices' slots."""

    shares: Float[Any, "device slot"]
    costs: Float[Any, "device slot"]
    """What each scenario cost after the last step's first stage."""


class RiskStep(TermStep):
    reads_rewards = True

    def weights(self, weights: ByBlock) -> ByBlock:
        risk, probability = self.constants
        rate = SHARE_RATE * self.moment.mover.heat
        self._shares = risk.moved(self.state.shares[0], self.state.costs[0], probability, rate)
        by_device = risk.weights(self._shares, probability).reshape(-1, *weights.shape)
        return lax.dynamic_index_in_dim(by_device, lax.axis_index(AXIS), keepdims=False)

    def carry(self, bought: Float[Array, " place"], weights: ByBlock) -> ByBlock:
        return jnp.zeros_like(weights)

    def visited(self, carry: ByBlock, visit: Visit) -> tuple[ByBlock, Visit, Sides]:
        assert visit.rewards is not None
        costs = visit.rewards - visit.net_load.sum(axis=1)
        return with_row(carry, visit.block, costs), visit, []

    def update(self, carry: ByBlock) -> _Tail:
        return _Tail(self._shares[None], lax.all_gather(carry.ravel(), AXIS, tiled=True)[None])


class RiskTerm(Term):
    """Weighs scenarios of this `probability` by this `risk`. `unit` is that of the search's costs."""

    step = RiskStep
    joins_scenarios = True

    def __init__(self, risk: Risk, probability: Float[np.ndarray, " scenario"], unit: float) -> None:
        self._risk = risk
        self._probability = probability
        self._unit = unit

    def constants(self, placement: Placement) -> tuple[Risk, Float[np.ndarray, " slot"]]:
        return Risk(*map(np.float32, self._risk)), placement.by_slot(self._probability).ravel()

    def seed(self, placement: Placement, known: Multipliers | None) -> _Tail:
        shares = np.full(len(self._probability), self._risk.tail)
        if known and known.tail_shares is not None:
            shares = np.clip(known.tail_shares, 0, 1)
        on_each_device = np.tile(placement.by_slot(shares).ravel(), (len(placement.devices), 1))
        return _Tail(on_each_device, np.zeros_like(on_each_device))

    def added_to(self, multipliers: Multipliers, placement: Placement, state: _Tail) -> Multipliers:
        shares = placement.by_scenario(state.shares[0].reshape(placement.members.shape))
        return Multipliers(self._unit * weights_of(self._probability, self._risk, shares), multipliers.tables, shares)
