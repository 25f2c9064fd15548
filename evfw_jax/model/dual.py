"""What a problem supplies so that the search can prove a lower bound."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float, Int

if TYPE_CHECKING:
    from jax import Array

RewardAndLoad = tuple[Float[np.ndarray, " slot"], Float[np.ndarray, "resource slot"]]


@dataclass(frozen=True, kw_only=True)
class Dual:
    """Variables that give each scenario a reward, and each resource a load of at least 0.

    Whatever the variables are, every feasible set of a scenario must carry a total load of at least the
    scenario's reward. Scenarios come in blocks of equal shape. A scenario takes one or more slots of one
    block, and each of those slots reports the whole scenario's reward and load.
    All values are in the unit of the costs that `Problem.dual` was given.
    """

    members: Int[np.ndarray, "block slot"]
    """The scenario in each slot, or -1. A scenario that needs nothing may be left out."""
    shape: tuple[int, ...]
    """The shape of one block's variables."""
    start: Callable[[int], Float[np.ndarray, "..."]]
    """A block's first variables, given its number."""
    exact: Callable[[int, Float[np.ndarray, "..."]], RewardAndLoad]
    """Reward and load from a block's number and variables, in float64. The bound rests on this alone."""
    smoothed: Callable[..., tuple[Float[Array, ""], tuple[Float[Array, "resource slot"], ...]]]
    """`smoothed(shared, block, variables, temperature)`: a differentiable JAX version, which only steers.

    It returns the block's total reward, and one or two arrays of which the load is the larger.
    These have as many rows as `resource_scale`, and `temperature` has one value for each row."""
    shared: Any
    blocks: Any
    """Arrays whose first axis is the block."""
    resource_scale: Float[np.ndarray, " resource"]
    """The size of a cost difference that matters at each resource. It multiplies the temperature.

    It may be padded, or stop short of resources that are never bought first or loaded above their cost."""
    variable_scale: Float[np.ndarray, "..."]
    """The same for the variables, broadcastable to `shape`. It multiplies the learning rate."""
    work: int
    """Array elements that one step of one block passes over."""
    nonnegative: bool = False
    """Whether the ascent should keep the variables at 0 or above."""
    useful_share: float = 1.0
    """The share of a step's work that is not padding, for benchmarks."""
