"""A problem's fused kernels are used only once they have given the XLA form's results on a small batch."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from evfw_jax.device.forms import FUSED_FORMS
from evfw_jax.device.kernel import WHOLE, DeviceGroup, Kernel
from evfw_jax.model.arrays import padded
from evfw_jax.model.problem import Problem, Tensors
from evfw_jax.model.structure import Fused, structure_of

LANES = 24
FREE_SHARE = 0.2  # of the resources, in the lanes that see some as bought
ROUNDING = 1e-12  # by which the order of a sum in float64 may change it


def trusted_fusion(
    problem: Problem, devices: DeviceGroup, tensors: Tensors, costs: Float[np.ndarray, "scenario resource"]
) -> Fused | None:
    """Give the problem's fused kernels if these devices should use them. A failure goes into `devices.failures`."""
    if devices.form not in FUSED_FORMS or devices.failures:
        return None
    try:
        with devices.clock.compiling():  # it loads Pallas
            fused = structure_of(problem).fused(tensors.shared)
        if fused is None or _agrees(fused, devices.first(1), (tensors.shared, *_batch(tensors, costs))):
            return fused
        devices.failures.append("gave other results than the XLA form")
    except Exception as error:  # Pallas is experimental, and its errors are of many kinds
        cause = str(error).strip().partition("\n")[0][:200]
        devices.failures.append(f"did not compile or run ({type(error).__name__}: {cause})")
    return None


def _batch(tensors: Tensors, costs: Float[np.ndarray, "scenario resource"]) -> tuple[Any, ...]:
    """Give the demands, the seen and the true costs of some lanes.

    A third see the true costs, with all their ties. The rest see shaken ones, and half of those also free resources.
    """
    by_effort = np.arange(len(costs)) if tensors.effort is None else np.argsort(tensors.effort, kind="stable")
    scenarios = by_effort[np.linspace(0, len(costs) - 1, LANES).round().astype(int)]
    true = padded(costs[scenarios], tensors.width or costs.shape[1])
    random = np.random.default_rng(0)
    seen = true * (0.5 + random.random(true.shape, np.float32))
    seen[0::3] = true[0::3]
    seen[1::3] *= random.random(seen[1::3].shape) > FREE_SHARE
    return jax.tree.map(lambda leaf: leaf[scenarios], tensors.demands), seen, true


def _agrees(fused: Fused, devices: DeviceGroup, arrays: tuple[Any, ...]) -> bool:
    """Run the probe in the form of the devices and in the XLA form, and compare all results."""
    ours, theirs = (
        jax.tree.leaves(Kernel(group, fused.probe, (), (WHOLE,) * len(arrays), WHOLE)(*arrays))
        for group in (devices, replace(devices, form="xla"))
    )
    return all(np.allclose(one, other, rtol=ROUNDING, atol=0) for one, other in zip(ours, theirs, strict=True))
