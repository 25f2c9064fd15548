"""Fused kernels are used only once they have given the XLA form's results on some of the instance's own cases."""

from collections.abc import Callable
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
    if devices.form not in FUSED_FORMS:
        return None
    trusted = None

    def is_right() -> bool:
        nonlocal trusted
        with devices.clock.compiling():  # it loads Pallas
            trusted = structure_of(problem).fused(tensors.shared)
        if trusted is None:
            return True
        arrays, probe = (tensors.shared, *_batch(tensors, costs)), trusted.probe
        specs = (WHOLE,) * len(arrays)
        return agrees_with_xla(devices.first(1), lambda own: Kernel(own, probe, (), specs, WHOLE)(*arrays), ROUNDING)

    return trusted if passes(devices, is_right) else None


def passes(devices: DeviceGroup, is_right: Callable[[], bool]) -> bool:
    """Run a self-check, unless one has failed before. A failure goes into `devices.failures`."""
    try:
        if not devices.failures and not is_right():
            devices.failures.append("gave other results than the XLA form")
    except Exception as error:  # Pallas is experimental, and its errors are of many kinds
        cause = str(error).strip().partition("\n")[0][:200]
        devices.failures.append(f"did not compile or run ({type(error).__name__}: {cause})")
    return not devices.failures


def agrees_with_xla(
    devices: DeviceGroup, results: Callable[[DeviceGroup], Any], relative: float, absolute: float = 0
) -> bool:
    """Compare the `results` in the form of the devices with those in the XLA form, within these tolerances."""
    ours, theirs = (jax.tree.leaves(results(group)) for group in (devices, replace(devices, form="xla")))
    return all(np.allclose(one, other, relative, absolute) for one, other in zip(ours, theirs, strict=True))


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
