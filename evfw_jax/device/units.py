"""The unit in which devices see costs."""

import numpy as np
from jaxtyping import Float

_EXACT_IN_FLOAT32 = 2**24


def cost_unit(costs: Float[np.ndarray, "scenario resource"]) -> float:
    """A unit that scales with the costs, so that the currency cannot change the search.

    Where costs are whole multiples of something, as in most files, that is the unit, and ties between
    them stay exact. Otherwise it is the median.
    """
    values = np.unique(np.concatenate([np.unique(rows) for rows in np.array_split(costs, -(-len(costs) // 256))]))
    values = values[values > 0]
    if len(values) == 0:
        return 1.0
    median = float(values[len(values) // 2])
    unit = float(values[0])
    while median / unit < _EXACT_IN_FLOAT32 and values[-1] / unit < 1e30:
        multiples = values / unit
        off = np.abs(multiples - np.rint(multiples)) > 1e-12 * multiples
        if not off.any():
            return unit
        unit /= _denominator(float(multiples[np.argmax(off)]))
    return max(median, float(values[-1]) / 1e30)


def _denominator(ratio: float) -> int:
    """The least whole number that makes `ratio` whole, by continued fractions; a large one if none does."""
    previous, current, rest = 0, 1, ratio % 1
    while current < _EXACT_IN_FLOAT32 and abs(ratio * current - round(ratio * current)) > 1e-12 * ratio * current:
        quotient, rest = divmod(1 / rest, 1)
        previous, current = current, int(quotient) * current + previous
    return max(current, 2)
