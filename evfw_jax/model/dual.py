"""What a problem supplies so that the search can prove a lower bound."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

if TYPE_CHECKING:
    from jax import Array

RewardAndLoad = tuple[Float[np.ndarray, " slot"], Float[np.ndarray, "slot resource"]]
NodeLevies = Float[np.ndarray, "slot node"] | None
Variables = Float[np.ndarray, "block ..."]
KeepGoing = Callable[[], bool]
Used = Callable[[], Float[np.ndarray, "scenario resource"]]
"""Reads how much each scenario has of each resource in the relaxation."""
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


PLAIN = Tuning()
REGROWING = Tuning(warm=0.06, cold=0.0015)
"""For a dual that regrows in the course of an ascent, since its variables must then go on travelling."""


class Trees(NamedTuple):
    """What a dual of trees knows of its graph. Its two candidates for an edge's load are those of its two arcs."""

    ends: Int[np.ndarray, "resource 2"]
    """The first arc's tail and head. A resource without a direction has the node that its load depends on twice."""
    roots: Int[np.ndarray, " scenario"]
    """The node that each scenario's tree is directed away from."""
    scale: Float[np.ndarray, " node"]
    exact: Callable[..., tuple[Float[np.ndarray, "slot node"], Float[np.ndarray, "slot resource"]]]
    """As the dual's own, but it also takes `NodeLevies`, and splits the reward among the nodes."""
    held: Callable[[Bool[np.ndarray, " node"]], Bool[np.ndarray, "..."]]
    """Marks the variables that must stand still, so that these nodes do and the rest bear on one node's terms each."""

    @property
    def nodes(self) -> int:
        return len(self.scale)

    @property
    def origin(self) -> int:
        """The commonest root."""
        return int(np.bincount(self.roots).argmax())

    def unlevied(
        self, block: int, roles: Shaped[np.ndarray, "..."], variables: Float[np.ndarray, "..."]
    ) -> RewardAndLoad:
        reward, load = self.exact(block, roles, variables, None)
        return reward.sum(axis=1), load


@dataclass(frozen=True, kw_only=True)
class Dual:
    """Variables of at least 0 that give each scenario a reward, and each resource a load of at least 0.

    Whatever the variables are, every feasible set of a scenario must carry a total load of at least the scenario's
    reward. Scenarios come in blocks of equal shape, and each takes one slot of a block. A block's roles say what each
    of its variables means; where one is 0, the variable stays 0. All values are in the unit of the costs that
    `Problem.dual` was given.
    """

    members: Int[np.ndarray, "block slot"]
    """The scenario in each slot, or -1."""
    shape: tuple[int, ...]
    """The shape of one block's variables, or of one slab's."""
    slabs: Int[np.ndarray, " block"] | None = None
    """How many slabs each block has, if its variables come in such parts. `start` then gives all blocks' slabs in a
    row, `exact` takes those of one block, and the JAX functions take one. Such a dual fills vectors with slots, so its
    loads and slopes are [resource, slot], and `loads` adds to the pair that it gets as a fifth argument."""
    start: Callable[[KeepGoing], tuple[Shaped[np.ndarray, "block ..."], Variables | None]]
    """All blocks' first roles and variables. It may leave variables at 0 once it is told not to go on."""
    fill: Callable[..., tuple[Float[Array, "..."], Float[Array, "resource 2 slot"]]] | None = None
    """`fill(shared, roles, slack)`, in JAX, for a dual with slabs whose `start` gives no variables. It makes a
    slab's, with loads within the slack that the slabs before it have left on each side, and gives the rest."""
    exact: Callable[[int, Shaped[np.ndarray, "..."], Float[np.ndarray, "..."]], RewardAndLoad]
    """Reward and load from a block's number, roles and variables, in float64. The bound rests on this alone."""
    trees: Trees | None = None
    reward: Callable[..., Float[Array, " slot"]]
    """`reward(shared, roles, variables)`. This and the next three are JAX functions, and only steer."""
    loads: Callable[..., Sequence[Float[Array, "slot resource"]]]
    """`loads(shared, roles, variables, temperature)`: one or two smoothed arrays, of which the load is the larger.

    `temperature` has a value for each resource."""
    gradient: Callable[..., Float[Array, "..."]]
    """`gradient(shared, roles, variables, temperature, slopes)`: of the reward less `slopes` times `loads`."""
    spread: Callable[..., Float[Array, "..."]] | None = None
    """`spread(shared, moves, variables, temperature)`, where one variable's move stands for that of several others."""
    regrow: Callable[[Shaped[np.ndarray, "block ..."], list[Variables], float, KeepGoing, Used], None] | None = None
    """`regrow(roles, arrays, temperature, keep_going, used)` fits the roles to the variables, which are the first of
    `arrays`. It works in place, and rearranges all the arrays alike."""
    regrowths: int = 0
    """How often to do that in the course of one ascent."""
    shared: Any
    tables: Any = None
    """Arrays whose first axis is the block, which `regrow` may change. With them, the JAX functions get the pair of
    `shared` and their block's tables in place of `shared`."""
    may_idle: bool = False
    """Whether `loads` gives one array that may be negative. A scenario then leaves that resource idle if it has it."""
    resource_scale: Float[np.ndarray, " resource"]
    """The size of a cost difference that matters at each resource. It multiplies the temperature.

    It may be padded, or stop short of resources that are never bought first or loaded above their cost."""
    variable_scale: Float[np.ndarray, "..."]
    """The same for the variables, broadcastable to `shape`. It multiplies the learning rate."""
    resource_order: Int[np.ndarray, " resource"] | None = None
    """The resource at each place of `resource_scale` and the JAX functions, or -1, if not in their own order."""
    relist: Callable[[Int[np.ndarray, " resource"]], Any] | None = None
    """If there are too many resources for the JAX functions, so that these list only some: it takes a new
    `resource_order`, fits the tables to that, and returns the new `shared`. See `bound/listing.py`."""
    tuning: Tuning = PLAIN
    work: int
    """Array elements that one step of one block passes over."""
