"""XLA's options for CPU kernels. They change speed only, so one that a release of XLA lacks is left out."""

from typing import Any

import jax
from jax.stages import Compiled, Lowered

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


def compiled_for(platform: str, lowered: Lowered) -> Compiled:
    while True:
        options = dict(CPU_OPTIONS)  # another thread may be finding out the same
        try:
            return lowered.compile(options if platform == "cpu" else None)
        except jax.errors.JaxRuntimeError as error:
            unknown = [name for name in options if name in str(error)]
            if not unknown:
                raise
            CPU_OPTIONS.pop(unknown[0], None)
