"""A budget as a term of the ascent. Its multiplier raises all of today's prices by one factor."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from evfw_jax.bound.ascent.smoothing import slope
from evfw_jax.bound.ascent.terms import Term, TermStep
from evfw_jax.bound.placement import Placement
from evfw_jax.device.compiler import stored

HALVINGS = 22  # of the range of 1 / (1 + multiplier), which is all that float32 resolves


class _Budget(NamedTuple):
    amount: Float[Any, ""]
    price: Float[Any, " place"]
    """What counts against it, whatever prices steer. 0 for what is never bought now."""


class BudgetStep(TermStep):
    def prices(self, excess: Float[Array, " place"]) -> Float[Array, " place"]:
        """Take off the least multiplier at which the fractional first stage keeps to the budget."""
        budget: _Budget = self.constants
        excess, inverse_width = stored((excess, 1 / self.moment.width))

        def after(discount: Array) -> Array:
            return excess - (1 / discount - 1) * budget.price

        def halve(_: Array, limits: tuple[Array, Array]) -> tuple[Array, Array]:
            low, high = limits
            middle = (low + high) / 2
            fits = (budget.price * slope(after(middle), inverse_width)).sum() <= budget.amount
            return jnp.where(fits, middle, low), jnp.where(fits, high, middle)

        return after(lax.fori_loop(0, HALVINGS, halve, (jnp.float32(2**-HALVINGS), jnp.float32(1)))[0])


class BudgetTerm(Term):
    """Keeps what is bought at the prices `now` within `amount`. The checker finds the best multiplier by itself."""

    step = BudgetStep

    def __init__(self, amount: float, now: Float[np.ndarray, " resource"]) -> None:
        self._amount = np.float32(min(amount, 1e37))
        self._price = np.nan_to_num(now, posinf=0)

    def constants(self, placement: Placement) -> _Budget:
        return _Budget(self._amount, placement.by_place(self._price, 0))
