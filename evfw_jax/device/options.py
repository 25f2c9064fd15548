"""XLA's options for CPU kernels. They change speed only, so one that XLA does not take is only reported."""

import contextlib
from typing import Any, NamedTuple

import jax
from jax.stages import Compiled, Lowered

from evfw_jax.device import compiler

CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    # At level 3, LLVM unrolls the loop over a short row into scalar code, which it then fails to vectorise.
    "xla_backend_optimization_level": 2,
    # The older emitters give the same speed in half the compile time.
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_enable_fast_min_max": True,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": (
        "cse_barrier_expander,"  # would drop `stored` before fusion, where it is needed
        "tree_reduction_rewriter,"  # would split a sum into several passes over memory
        "cpu-parallel-task-assigner,"  # would spread one device's work over the other devices' cores
        "small-while-loop-hoisting"  # would do what `native` does, to loops of its own choosing
    ),
}
RETIRED = {"xla_cpu_use_fusion_emitters"}  # newer JAX has only one kind of emitters, so nothing is left to choose


class Executable(NamedTuple):
    call: Compiled
    not_taken: tuple[str, ...] = ()
    """The options that XLA refused or ignored."""


def compiled_for(platform: str, lowered: Lowered) -> Executable:
    """Compile a kernel, for a CPU with as many of our options as XLA knows."""
    if platform != "cpu":
        return Executable(lowered.compile())
    options = dict(CPU_OPTIONS)
    while True:
        try:
            compiled = lowered.compile(options)
        except jax.errors.JaxRuntimeError as error:
            if not (unknown := [name for name in options if name in str(error)]):
                raise
            del options[unknown[0]]
        else:
            return Executable(compiled, (*(CPU_OPTIONS.keys() - {*options, *RETIRED}), *_ignored(lowered, compiled)))


def _ignored(lowered: Lowered, compiled: Compiled) -> list[str]:
    """Find the passes and attributes that had no effect. XLA accepts any name for those, so only its output tells."""
    signs = {"set_xla_metadata": compiler.set_xla_metadata is None}
    with contextlib.suppress(Exception):
        source, result, executable = lowered.as_text(), compiled.as_text() or "", compiled.runtime_executable()
        signs["cse_barrier_expander"] = "optimization_barrier" in source and "opt-barrier" not in result
        signs["tree_reduction_rewriter"] = "reduce-window" in result and "reduce_window" not in source
        signs["cpu-parallel-task-assigner"] = 'outer_dimension_partitions":["' in result
        if executable and "inlineable" in source:
            signs["xla_cpu_small_call"] = b"hlo_opcode__call" not in executable.serialize()
    return [name for name, is_ignored in signs.items() if is_ignored]
