"""Choosing the layout of the Steiner dual."""

import numpy as np
from jaxtyping import Float

from evfw_jax.problems.steiner.dual.core import Core
from evfw_jax.problems.steiner.dual.model import Model, SteinerDual
from evfw_jax.problems.steiner.dual.packed.layout import packed_dual
from evfw_jax.problems.steiner.dual.params import PARAMS
from evfw_jax.problems.steiner.dual.slabs.layout import slab_dual


def steiner_dual(core: Core, costs: Float[np.ndarray, "scenario resource"], devices: int, backend: str) -> SteinerDual:
    """Lay out the dual of a core at these later `costs`, for so many `devices` of the "cpu" or "gpu" `backend`."""
    layout = slab_dual if fills_slabs(core) else packed_dual
    return layout(Model.of(core, costs), devices, backend)


def fills_slabs(core: Core) -> bool:
    """Say whether the scenarios are many, and each so small that its potentials may rise anywhere."""
    scenarios = len(core.terminals)
    is_small = core.nodes <= PARAMS.whole_nodes and core.terminals.sum() <= PARAMS.slab_terminals * scenarios
    return bool(core.payers is None and is_small and scenarios >= PARAMS.slab_scenarios)
