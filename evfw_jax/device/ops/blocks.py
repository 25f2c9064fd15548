"""Fused kernels, in Pallas's Mosaic GPU back end: one block of threads does all the work of a lane.

A block's vectors are dealt out to its threads, and stay in their registers. Shared memory only lets the threads read
each other's entries. Importing Pallas takes a while, so only a fused form imports this module.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental import pallas
from jax.experimental.pallas import mosaic_gpu
from jax.extend.mlir import ir
from jaxlib.mlir.dialects import arith, memref
from jaxtyping import Int, Shaped

from evfw_jax.device.forms import is_interpreted
from evfw_jax.device.tiling import THREADS

Ref = Any
"""Pallas's reference to memory. `ref[...]` reads it, and assigning to that writes it."""
Vector = jax.ShapeDtypeStruct


def for_threads(array: Shaped[Array, "... entry"]) -> Shaped[Array, "... padded"]:
    """Pad the last axis with zeros, so that every thread of a block has as many entries."""
    return jnp.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, -array.shape[-1] % THREADS)])


def block_by_lane(
    body: Callable[..., None],
    common: Sequence[Array],
    by_lane: Sequence[Shaped[Array, "lane ..."]],
    results: Sequence[Vector],
    scratch: Sequence[Vector],
) -> Sequence[Shaped[Array, "lane ..."]]:
    """Run `body(common, own, results, scratch)` in one block for each lane. Each argument is a list of references.

    All blocks read the `common` arrays. Each has its own row of those `by_lane`, writes its own `results`, and has
    the `scratch` vectors in its shared memory.
    """
    lanes = len(by_lane[0])
    outputs = [Vector((lanes, *result.shape), result.dtype) for result in results]
    shared_memory = [mosaic_gpu.SMEM(vector.shape, vector.dtype) for vector in scratch]
    is_simulated = is_interpreted()

    def block(*refs: Ref) -> None:
        lane = pallas.program_id(0) if is_simulated else lax.axis_index("lane")
        rows = [ref.at[lane] for ref in refs[len(common) : -len(scratch)]]
        body(refs[: len(common)], rows[: len(by_lane)], rows[len(by_lane) :], refs[-len(scratch) :])

    block.__name__ = getattr(body, "func", body).__name__  # a profile and the PTX show this name
    if is_simulated:
        call = pallas.pallas_call(block, outputs, grid=(lanes,), scratch_shapes=shared_memory, interpret=True)
    else:
        # The default semantics differ between versions of JAX.
        params = mosaic_gpu.CompilerParams(lowering_semantics=mosaic_gpu.LoweringSemantics.Lane)
        call = mosaic_gpu.kernel(
            block,
            out_type=outputs,
            scratch_types=shared_memory,
            grid=(lanes,),
            grid_names=("lane",),
            compiler_params=params,
        )
    return call(*common, *by_lane)


def _dealt_out(length: int) -> Any:
    """Give the layout in which thread t has the entries t, t + 128 and so on."""
    return mosaic_gpu.Layout.WG_STRIDED((length,), vec_size=1)


def _in_threads(values: Shaped[Array, " entry"]) -> Shaped[Array, " entry"]:
    return values if is_interpreted() else mosaic_gpu.layout_cast(values, _dealt_out(len(values)))


def loaded(ref: Ref) -> Shaped[Array, " entry"]:
    """Read a vector into the threads' registers."""
    return _in_threads(ref[...])


def numbered(length: int) -> Int[Array, " entry"]:
    """Give each entry its own number."""
    return _in_threads(lax.broadcasted_iota(jnp.int32, (length,), 0))


def exchanged(
    shared: Ref, values: Shaped[Array, " entry"], indices: Sequence[Int[Array, " pick"]]
) -> list[Shaped[Array, " pick"]]:
    """Give `values[index]` for each of the indices, by way of a vector in shared memory."""
    shared[...] = values
    return [shared[...][index] if is_interpreted() else _gathered(shared, index) for index in indices]


def _gathered(shared: Ref, index: Int[Array, " pick"]) -> Shaped[Array, " pick"]:
    """Read unsigned words from shared memory. Pallas has no such gather, and its interpreter cannot run this one."""
    layout = _dealt_out(len(index))
    result = mosaic_gpu.ShapeDtypeStruct(index.shape, shared.dtype, layout=layout)

    @mosaic_gpu.inline_mgpu(arg_types=(mosaic_gpu.RefType(), layout), return_type=result)
    def gather(_: Any, shared: Any, index: Any) -> Any:
        def read(place: Any, _: Any) -> Any:
            return memref.load(shared, [arith.index_cast(ir.IndexType.get(), place)])

        return index.foreach(read, create_array=True, is_signed=False)

    return gather(shared, index)
