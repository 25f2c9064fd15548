"""What a problem supplies so that the search can find good multipliers. The bound itself comes from the checker."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from jaxtyping import Float, Int, Shaped

from evfw_jax.model.multipliers import Tables
from evfw_jax.model.objective import Objective

if TYPE_CHECKING:
    from jax import Array

Roles = Shaped[np.ndarray, "slab ..."]
"""What each variable stands for. One whose role is 0 stays 0."""
Variables = Float[np.ndarray, "slab ..."]
KeepGoing = Callable[[], bool]
MOST_STEPS = 50  # no cost that must be paid may exceed this many of its scale, or the variables could not climb it


def typical_cost(costs: Float[np.ndarray, " n"]) -> float:
    """Find the median of the costs above 0, from which a dual takes its scales."""
    return float(np.median(costs[costs > 0])) if costs.any() else 1.0


class Tuning(NamedTuple):
    """How to ascend a dual. Temperatures multiply its scales."""

    steps: int = 300  # of the first ascent
    hot: float = 0.2  # the temperature at which that starts,
    warm: float = 0.025  # the least at which a later one does,
    cold: float = 0.0002  # and that at which the first ends; longer ones end colder
    in_a_branch: tuple[int, float, float] = 150, 0.04, 0.0003  # steps, and their first and last temperature
    holding: float = 1  # the temperature's logarithm falls with this power of the steps
    knee: float = 3  # a smoothed maximum bends within this many temperatures of the tie
    centring: float = 0  # at 1, the first stage's maximum has its recent slope at the tie, in place of a half
    momentum: tuple[float, float] = 0.9, 0.95  # by the length of the ascent,
    lags: float = 15  # which should last this many times as long as the momentum remembers
    stride: tuple[float, float] = 2.1, 1.05  # the length of a step at these two momenta, in temperatures
    decay: float = 0.93  # of the mean square; a short memory lets idle variables speed up again
    eps: float = 1e-4  # a gradient of this size is as good as none
    next_gain: float = 1  # an ascent gains at most about this share of what the one before it did
    regrowths: int = 0  # in the course of one ascent
    starts_near: bool = False  # whether the start is so good that the first ascent is quick, and needs no warm-up


PLAIN = Tuning()
REGROWING = Tuning(warm=0.06, cold=0.0015)
"""For a dual that regrows in the course of an ascent, since its variables must then go on travelling."""


class Layout(NamedTuple):
    """Where the variables lie. Scenarios come in blocks, and a block's variables in slabs of one shape."""

    members: Int[np.ndarray, "block slot"]
    """The scenario in each slot of a block, or -1."""
    shape: tuple[int, ...]
    """That of a slab."""
    resource_scale: Float[np.ndarray, " place"]
    """The size of a cost difference that matters at each listed resource. It multiplies the temperature."""
    variable_scale: Float[np.ndarray, "..."]
    """The same for the variables, broadcastable to `shape`. It multiplies the learning rate."""
    work: int
    """Array elements that one step of one slab passes over."""
    slabs: Int[np.ndarray, " block"] | None = None
    """How many each block has, if that is not one. Such a layout needs a `Climber`."""
    has_signed_loads: bool = False
    """Whether a load may be negative. A scenario then leaves that resource idle even if it has it."""
    unlisted_use: float = 0
    """What to suppose that a scenario uses of a resource which is not listed."""


class Given(NamedTuple):
    """What the JAX functions read. They get it with their own block's part of `by_block`."""

    shared: Any
    by_block: Any = None


class Constants(NamedTuple):
    """What stays the same from one regrowth to the next."""

    given: Given
    listed: Int[np.ndarray, " place"]
    """The resource at each place of the loads, or -1. One that is left out cannot steer, but counts in the bound."""


def unspread(given: Given, moves: Array, variables: Array, temperature: Array) -> Array:
    """Let each move stand for its own variable alone."""
    return moves


class Smoothed(NamedTuple):
    """The JAX functions of one slab, in float32. `temperature` has a value for each listed resource."""

    reward: Callable[..., Float[Array, " slot"]]
    """`reward(given, roles, variables)`"""
    loads: Callable[..., Sequence[Float[Array, "..."]]]
    """`loads(given, roles, variables, temperature)` gives one array, or two if the load is the larger of those."""
    gradient: Callable[..., Float[Array, "..."]]
    """`gradient(given, roles, variables, temperature, slopes)`: of the reward less `slopes` times the loads."""
    spread: Callable[..., Float[Array, "..."]] = unspread
    """`spread(given, moves, variables, temperature)`, where one variable's move stands for that of several others."""


class Mover(Protocol):
    """An optimiser in one step of the ascent. It is a pytree of scalars."""

    def moves(
        self, gradient: Array, variables: Array, roles: Array, scale: Array, moments: Sequence[Array]
    ) -> tuple[Array, list[Array]]:
        """Give the moves of some variables up the gradient, and their new moments. A role of 0 means no move."""

    def native(self, compute: Callable[[], Any], *inputs: Array) -> Any:
        """Run loops that call `moves`, as machine code if the optimiser allows. Only it might read the `inputs`."""


class Slabs(NamedTuple):
    """The slabs that one call of the kernel has on a device, each flat."""

    roles: Shaped[Array, "slab variable"]
    arrays: list[Float[Array, "slab variable"]]
    """The variables, and then each of the optimiser's moments."""
    scale: Float[Array, "..."]
    """The layout's `variable_scale`."""
    first: Int[Array, ""]
    """This and `stop` are the range of one block's slabs."""
    stop: Int[Array, ""]


class Climber(NamedTuple):
    """In place of `Smoothed`, for a dual that is quicker if it moves its variables itself."""

    reward: Callable[..., Float[Array, " slot"]]
    """`reward(given, roles, variables)`, of one slab."""
    climb: Callable[..., tuple[list[Array], list[Array]]]
    """`climb(given, slabs, mover, temperature, slopes)` moves a block's variables up the gradient, and keeps them at 0
    or above. It returns the new `slabs.arrays`, and the block's loads there."""
    fill: Callable[..., Float[Array, "slab variable"]] | None = None
    """`fill(given, slabs, prices)` makes a block's first variables if `start` gives none, with loads within these
    prices. It returns those of all slabs."""


class Situation(NamedTuple):
    """What a regrowth may go by."""

    temperature: float
    """At which the next ascent starts."""
    used: Callable[[], Float[np.ndarray, "scenario resource"]]
    """Reads how much each scenario has of each resource in the relaxation."""
    prices: Objective
    keep_going: KeepGoing


@dataclass(frozen=True, kw_only=True)
class Dual:
    """Variables of at least 0, which stand for multipliers. All values are in the unit of the search's costs."""

    layout: Layout
    constants: Constants
    smoothed: Smoothed | Climber
    tuning: Tuning = PLAIN
    start: Callable[[Tables | None, KeepGoing], tuple[Roles, Variables | None]]
    """`start(known, keep_going)` gives the first roles and variables, from known multipliers if there are any. It may
    leave variables at 0 once it is told not to go on."""
    tables: Callable[[Roles, Variables], Tables]
    """Gives the multipliers for which these variables stand."""
    regrow: Callable[[Roles, list[Variables], Situation], Constants] | None = None
    """`regrow(roles, arrays, situation)` fits the roles to the variables, which are the first of `arrays`. It works in
    place, and rearranges all the arrays alike."""
    is_fusable: bool = False
    """Whether its `climb` has a fused form, which a GPU's registers can hold."""
