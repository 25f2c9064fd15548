"""Fused kernels, in Pallas's Mosaic GPU back end: one block of threads does all the work of a lane.

A block's vectors are dealt out to its threads, and stay in their registers. Shared memory only lets the threads read
each other's entries. Importing Pallas takes a while, so only a fused form imports this module.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental import pallas
from jax.experimental.pallas import mosaic_gpu
from jax.extend.core import Literal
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
    changed: Sequence[Array] = (),
) -> Sequence[Array]:
    """Run `body(common, own, results, scratch)` in one block for each lane. Each argument is a list of references.

    All blocks read the `common` arrays. Each has its own row of those `by_lane`, writes its own `results`, and has
    the `scratch` vectors in its shared memory. The arrays to be `changed` in place follow the common ones, and their
    new values follow the results. No two blocks may touch the same part of those.
    """
    lanes = len(by_lane[0])
    outputs = [Vector((lanes, *result.shape), result.dtype) for result in results]
    shared_memory = [mosaic_gpu.SMEM(vector.shape, vector.dtype) for vector in scratch]
    inputs = len(common) + len(by_lane)
    is_simulated = is_interpreted()

    def block(*refs: Ref) -> None:
        lane = pallas.program_id(0) if is_simulated else lax.axis_index("lane")
        last = len(refs) - len(scratch)
        own, own_results = (
            [ref.at[lane] for ref in part] for part in (refs[len(common) : inputs], refs[last - len(results) : last])
        )
        in_place = refs[last - len(results) - len(changed) : last - len(results)]
        body([*refs[: len(common)], *in_place], own, own_results, refs[last:])

    block.__name__ = getattr(body, "func", body).__name__  # a profile and the PTX show this name
    if is_simulated:
        new = pallas.pallas_call(
            block,
            [*(Vector(array.shape, array.dtype) for array in changed), *outputs],
            grid=(lanes,),
            scratch_shapes=shared_memory,
            input_output_aliases={inputs + place: place for place in range(len(changed))},
            interpret=True,
        )(*common, *by_lane, *changed)
        return [*new[len(changed) :], *new[: len(changed)]]
    # The default semantics differ between versions of JAX.
    params = mosaic_gpu.CompilerParams(lowering_semantics=mosaic_gpu.LoweringSemantics.Lane)
    mesh = mosaic_gpu.Mesh(grid=(lanes,), grid_names=("lane",), kernel_name=block.__name__)

    def with_scratch(*refs: Ref) -> None:
        pallas.run_scoped(functools.partial(block, *refs), *shared_memory)

    # Unlike `mosaic_gpu.kernel`, this one takes references.
    call = pallas.kernel(with_scratch, out_type=outputs, mesh=mesh, compiler_params=params, name=block.__name__)
    refs = [jax.new_ref(array) for array in changed]
    return [*call(*common, *by_lane, *refs), *map(jax.freeze, refs)]


def without_square_roots(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make plain arithmetic, such as an update of Optax, fit for a block. JAX 0.10 has only the inverse root there."""

    def run(*arguments: Any) -> Any:
        with jax.disable_jit():
            traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
        jaxpr = traced.jaxpr
        known = dict(zip((*jaxpr.constvars, *jaxpr.invars), (*traced.consts, *jax.tree.leaves(arguments)), strict=True))
        for equation in jaxpr.eqns:
            values = [own.val if isinstance(own, Literal) else known[own] for own in equation.invars]
            is_root = equation.primitive is lax.sqrt_p
            [result] = equation.outvars
            known[result] = 1 / lax.rsqrt(*values) if is_root else equation.primitive.bind(*values, **equation.params)
        return jax.tree.unflatten(jax.tree.structure(shapes), [known[result] for result in jaxpr.outvars])

    return run


def _dealt_out(length: int) -> Any:
    """Give the layout in which thread t has the entries t, t + 128 and so on."""
    return mosaic_gpu.Layout.WG_STRIDED((length,), vec_size=1)


def in_threads(values: Shaped[Array, " entry"]) -> Shaped[Array, " entry"]:
    """Deal a vector that was just read out to the threads' registers."""
    return values if is_interpreted() else mosaic_gpu.layout_cast(values, _dealt_out(len(values)))


def loaded(ref: Ref) -> Shaped[Array, " entry"]:
    """Read a vector into the threads' registers."""
    return in_threads(ref[...])


def numbered(length: int) -> Int[Array, " entry"]:
    """Give each entry its own number."""
    return in_threads(lax.broadcasted_iota(jnp.int32, (length,), 0))


def exchanged(
    shared: Ref, values: Shaped[Array, " entry"], indices: Sequence[Int[Array, " pick"]]
) -> list[Shaped[Array, " pick"]]:
    """Give `values[index]` for each of the indices, by way of a vector in shared memory."""
    shared[...] = values
    return [shared[...][index] if is_interpreted() else _gathered(shared, index) for index in indices]


def _gathered(shared: Ref, index: Int[Array, " pick"]) -> Shaped[Array, " pick"]:
    """Read floats or unsigned words from shared memory. Pallas has no such gather, and cannot interpret this one."""
    layout = _dealt_out(len(index))
    is_signed = None if shared.dtype.kind == "f" else False
    result = mosaic_gpu.ShapeDtypeStruct(index.shape, shared.dtype, layout=layout)

    @mosaic_gpu.inline_mgpu(arg_types=(mosaic_gpu.RefType(), layout), return_type=result)
    def gather(_: Any, shared: Any, index: Any) -> Any:
        def read(place: Any, _: Any) -> Any:
            return memref.load(shared, [arith.index_cast(ir.IndexType.get(), place)])

        return index.foreach(read, create_array=True, is_signed=is_signed)

    return gather(shared, index)
