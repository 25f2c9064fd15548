"""The fused ascent on its own: one climb in the emulator, beside the XLA form."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from evfw_jax import Instance, steiner_instance
from evfw_jax.bound.ascent.optimizer import OptaxMover, Recipe
from evfw_jax.device.tiling import THREADS
from evfw_jax.device.units import cost_unit
from evfw_jax.model.dual import Climber, Dual, Slabs
from evfw_jax.model.transformation import with_penalties
from scripts.gpu.cards import Assembly, assembled, atomic_instructions
from scripts.gpu.instances import drawn
from scripts.gpu.launching import emulating

HEAT = 0.1


class Verdict(NamedTuple):
    assembly: Assembly
    atomics: int
    error: float
    """The largest relative one of the variables, the moments and the loads."""


def dual_of(instance: Instance, scenarios: int) -> Dual:
    """Lay out the dual of an instance's first few scenarios for a card."""
    some = np.arange(min(scenarios, instance.scenarios))
    whole = Instance(instance.structure.sliced(some), instance.first_stage_cost, instance.second_stage_cost[some])
    instance = with_penalties(whole).instance
    costs = instance.second_stage_cost / cost_unit(instance.second_stage_cost)
    return instance.structure.dual(costs.astype(np.float32), 1, "gpu")


def limit_cases() -> Iterator[tuple[str, Dual]]:
    """Give the largest grids whose ascents fit, with prizes and without, and the largest such dense graph."""

    def grids(prize: float) -> Iterator[Instance]:
        return (drawn(f"grid:{side}x{side}", 1, terminals=6, prize=prize) for side in itertools.count(16))

    def dense() -> Iterator[Instance]:
        for nodes in itertools.count(THREADS // 4, 2):
            edges = list(itertools.combinations(range(nodes), 2))
            costs = np.random.default_rng(1).uniform(1, 9, len(edges))
            yield steiner_instance(edges, costs, [costs] * 5, [np.arange(nodes) < 3] * 5, name=f"K{nodes}")

    for instances in (grids(0), grids(3), dense()):
        duals = ((instance.name, dual_of(instance, 5)) for instance in instances)
        yield from list(itertools.takewhile(lambda case: case[1].is_fusable, duals))[-1:]


def verdict_on(dual: Dual) -> Verdict:
    """Climb once from random variables and moments, at random slopes."""
    assert isinstance(dual.smoothed, Climber)
    random, layout = np.random.default_rng(1), dual.layout
    [roles] = dual.start(None, lambda: True)[0]
    scale = layout.variable_scale.astype(np.float32)
    heights, square, mean = random.random((3, *roles.shape), np.float32) * (roles != 0)
    arrays = [jnp.asarray(array.reshape(1, -1)) for array in (heights * scale, square, mean)]
    slabs = Slabs(jnp.asarray(roles.reshape(1, -1)), arrays, jnp.asarray(scale), jnp.int32(0), jnp.int32(1))
    slopes = list(jnp.asarray(random.random((2, layout.members.shape[1], len(layout.resource_scale)), np.float32)))
    given = dual.constants.given._replace(by_block=jax.tree.map(lambda own: own[0], dual.constants.given.by_block))
    mover = OptaxMover(Recipe(dual.tuning, None), *map(jnp.float32, (HEAT, 0.9, 1)))
    arguments = jax.tree.map(jnp.asarray, given), slabs, mover, jnp.float32(HEAT * layout.resource_scale), slopes
    expected = jax.tree.leaves(jax.jit(dual.smoothed.climb)(*arguments))
    with emulating() as texts:
        found = jax.tree.leaves(dual.smoothed.climb(*arguments))
    errors = [_relative_error(*pair) for pair in zip(found, expected, strict=True)]
    return Verdict(assembled(texts), atomic_instructions("".join(texts)), max(errors))


def _relative_error(found: Any, expected: Any) -> float:
    """Measure that, leaving out the huge negative number that stands for no load."""
    found, expected = (np.maximum(np.asarray(array, np.float64), -1e9) for array in (found, expected))
    return float(np.linalg.norm(found - expected) / np.linalg.norm(expected[expected > -1e9]))
