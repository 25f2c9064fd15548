"""An instance's scenarios, dealt out to devices in chunks of one shape."""

import copy
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jaxtyping import Float, Int, Shaped

from evfw_jax.device.forms import Form
from evfw_jax.device.kernel import SPLIT, WHOLE, DeviceGroup
from evfw_jax.device.self_check import trusted_fusion
from evfw_jax.device.tiling import choose_tiling
from evfw_jax.device.units import cost_unit
from evfw_jax.errors import ProblemError
from evfw_jax.model.arrays import padded
from evfw_jax.model.instance import Instance
from evfw_jax.model.objective import Objective
from evfw_jax.model.problem import Tensors


class Chunk(NamedTuple):
    """One kernel call's scenarios. On each device the first `filled` are real."""

    costs: Float[Any, "scenario resource"]
    demands: Any
    filled: Int[Array, " device"]


class Scenarios:
    """Deals the scenarios of an `instance` to these `devices`.

    The chunks have room for a `population` in each scenario, within so many bytes of `memory`. `in_class` asks for
    kernels that other instances share, which are slower by their padding.
    """

    def __init__(
        self, instance: Instance, devices: DeviceGroup, population: int, memory: int, in_class: bool = False
    ) -> None:
        self.instance, problem, backend = instance, instance.problem, devices.backend
        self.unit = cost_unit(instance.second_stage_cost)
        self.costs: Float[np.ndarray, "scenario resource"] = self.in_unit(instance.second_stage_cost)
        self.objective = Objective(self.in_unit(instance.first_stage_cost), self.costs, instance.probability)
        tensors = instance.structure.tensors_in_class(self.costs, backend) if in_class else None
        tensors = _checked(tensors or problem.tensors(self.costs, backend), instance)
        self.width = tensors.width or max(instance.resources, 1)
        sizes = len(devices), instance.scenarios, self.width, population, memory
        self.tiling = choose_tiling(backend, *sizes, instance.structure.tuning.is_vectorised)
        fused = trusted_fusion(problem, devices, tensors, self.costs)
        form: Form = devices.form if fused or backend == "cpu" else "xla"
        self.devices = replace(devices.first(self.tiling.devices), form=form)
        self.devices.forms_taken.add(form)
        self.all_devices = devices
        """Those of the run, in its form."""
        self.priced_decode = fused.priced_decode if fused else None
        self.shared, self._demands = self.devices.put(tensors.shared, WHOLE), tensors.demands
        effort = np.zeros(instance.scenarios) if tensors.effort is None else tensors.effort
        self._by_effort = np.argsort(effort, kind="stable")
        self._deal(self._by_effort)

    def only(self, scenarios: Int[np.ndarray, " some"]) -> "Scenarios":
        """Deal just these scenarios, in chunks of the same shape and so for the same kernels."""
        some = copy.copy(self)
        some._deal(self._by_effort[np.isin(self._by_effort, scenarios)])
        return some

    def _deal(self, order: Int[np.ndarray, " some"]) -> None:
        """Deal like cards, in order of effort: devices get equal work, and a tile's lanes finish together."""
        devices, size = self.tiling.devices, self.tiling.devices * self.tiling.chunk
        dealt = padded(order, -(-len(order) // size) * size, -1).reshape(-1, self.tiling.chunk, devices)
        self.members: Int[np.ndarray, "chunk slot"] = dealt.transpose(0, 2, 1).reshape(-1, size)
        self.chunks = [
            Chunk(
                costs=self.rows(self.costs, index),
                demands=self.devices.put(jax.tree.map(lambda leaf, at=members: leaf[at], self._demands), SPLIT),
                filled=self.devices.put((members.reshape(devices, -1) >= 0).sum(axis=1, dtype=np.int32), SPLIT),
            )
            for index, members in enumerate(self.members)
        ]

    def in_unit(self, costs: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
        """Convert costs to float32 in the search's unit."""
        with np.errstate(over="ignore"):
            return np.divide(costs, self.unit, out=np.empty(costs.shape, np.float32), casting="same_kind")

    def host_rows(
        self, array: Shaped[np.ndarray, "scenario resource"], chunk: int
    ) -> Shaped[np.ndarray, "slot resource"]:
        """Take one chunk's rows, padded. A kernel that reads them only once takes them quickest from the host."""
        members = self.members[chunk]
        rows = np.zeros((len(members), self.width), array.dtype)
        rows[members >= 0, : array.shape[1]] = array[members[members >= 0]]
        return rows

    def rows(self, array: Shaped[np.ndarray, "scenario resource"], chunk: int) -> Shaped[Array, "slot resource"]:
        """Put the rows of one chunk's scenarios on the devices."""
        return self.devices.put(self.host_rows(array, chunk), SPLIT)

    def store(self, target: Shaped[np.ndarray, "scenario n"], chunk: int, rows: Shaped[Array, "slot m"]) -> None:
        """Copy one chunk's rows back into a host array."""
        real = self.members[chunk] >= 0
        target[self.members[chunk][real]] = np.asarray(rows)[real, : target.shape[1]]

    def busiest(self, chunk: int) -> int:
        """Count the most real scenarios that a device has in this chunk."""
        return int((self.members[chunk][: self.tiling.chunk] >= 0).sum())


def _checked(tensors: Tensors, instance: Instance) -> Tensors:
    name = type(instance.problem).__name__
    if not isinstance(tensors, Tensors):
        raise ProblemError(f"{name}.tensors: expected it to return Tensors, found {type(tensors).__name__}")
    shared, demands = jax.tree.map(_narrow, (tensors.shared, tensors.demands))
    for leaf in jax.tree.leaves(demands):
        if leaf.shape[:1] != (instance.scenarios,):
            raise ProblemError(
                f"{name}.tensors: expected demands with {instance.scenarios} rows, one for each scenario,"
                f" found the shape {leaf.shape}"
            )
    if tensors.width is not None and tensors.width < instance.resources:
        raise ProblemError(f"{name}.tensors: expected a width of at least {instance.resources}, found {tensors.width}")
    return Tensors(shared, demands, tensors.width, tensors.effort)


def _narrow(leaf: Any) -> Shaped[np.ndarray, "..."]:
    array = np.asarray(leaf)
    return array.astype(f"{array.dtype.kind}4") if array.dtype.itemsize == 8 and array.dtype.kind in "fiu" else array
