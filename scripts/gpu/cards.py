"""Compiling for GPUs on a machine that has none, and what NVIDIA's assembler says about the result."""

import os
import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

from jax.experimental import topologies
from jax.stages import Compiled, Lowered

DESCRIPTION = """
platform_name: "CUDA"
device_description_str: "{name}"
gpu_device_info {{
  cuda_compute_capability {{ major: {generation} minor: 0 }}
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
  shared_memory_per_block: 49152  registers_per_block_limit: 65536  registers_per_core_limit: 65536
  {sizes}
}}
runtime_version {{ major: 13 }}
"""


class Card(NamedTuple):
    name: str
    generation: int
    sizes: str

    def devices(self, count: int = 1) -> list[Any]:
        """Give so many of these cards, for which JAX can compile but not run."""
        description = DESCRIPTION.format(**self._asdict())
        return topologies.get_topology_desc(platform="cuda", target_config=description, topology=f"1x1x{count}").devices


H100 = Card(
    "H100",
    9,
    """core_count: 132  fpus_per_core: 128  clock_rate_ghz: 1.98
    shared_memory_per_block_optin: 232448  shared_memory_per_core: 233472
    l2_cache_size: 52428800  device_memory_size: 85000000000  memory_bandwidth: 3352320000000""",
)
A100 = Card(
    "A100",
    8,
    """core_count: 108  fpus_per_core: 64  clock_rate_ghz: 1.41
    shared_memory_per_block_optin: 166912  shared_memory_per_core: 167936
    l2_cache_size: 41943040  device_memory_size: 80000000000  memory_bandwidth: 2039000000000""",
)


class Build(NamedTuple):
    compiled: Compiled
    xla_ptx: list[str]
    fused_ptx: list[str]


class Assembly(NamedTuple):
    registers: int
    """The most that a thread of any launch has."""
    spilled_bytes: int


# By a kernel's hash. Mosaic GPU compiles a kernel, and so writes its PTX, only once in a process.
_fused_ptx: dict[str, list[str]] = {}


def built(lowered: Lowered) -> Build:
    """Compile, and keep the PTX that XLA and Mosaic GPU write."""
    with tempfile.TemporaryDirectory() as xla, tempfile.TemporaryDirectory() as mosaic:
        with mock.patch.dict(os.environ, MOSAIC_GPU_DUMP_PTX="1", MOSAIC_GPU_DUMP_TO=mosaic):
            compiled = lowered.compile({"xla_dump_to": xla, "xla_dump_emitter_re": "ptx"})
        xla_ptx, fused_ptx = ([file.read_text() for file in Path(folder).glob("*.ptx")] for folder in (xla, mosaic))
    kernels = re.findall(r'kernel_hash = ("(?:[^"\\]|\\.)*")', lowered.as_text())
    for kernel in kernels:
        _fused_ptx.setdefault(kernel, fused_ptx)
    if not all(_fused_ptx[kernel] for kernel in kernels) or bool(kernels) != ("mosaic_gpu" in compiled.as_text()):
        raise RuntimeError("Mosaic GPU wrote no PTX for a kernel")
    return Build(compiled, xla_ptx, list({ptx for kernel in kernels for ptx in _fused_ptx[kernel]}))


def assembled(files: list[str]) -> Assembly:
    """Run ptxas on these texts of PTX."""
    report = ""
    for ptx in filter(None, files):  # JAX 0.10.2 writes an empty one for a kernel without constants
        [target] = re.findall(r"(?m)^\.target (\w+)", ptx)
        command = "ptxas", "--verbose", f"--gpu-name={target}", "--output-file", os.devnull
        with tempfile.NamedTemporaryFile("w", suffix=".ptx") as file:
            file.write(ptx)
            file.flush()
            report += subprocess.run([*command, file.name], capture_output=True, text=True, check=True).stderr
    return assembly_in(report)


def assembly_in(report: str) -> Assembly:
    """Read what `ptxas --verbose` prints. It must name at least one kernel."""
    registers = max(map(int, re.findall(r"Used (\d+) registers", report)))
    return Assembly(registers, sum(map(int, re.findall(r"(\d+) bytes spill stores", report))))


def atomic_instructions(ptx: str) -> int:
    """Count the atomic instructions in a text of PTX."""
    return len(re.findall(r"(?m)^\s*(?:@!?%p\d+\s+)?(?:atom|red)\.", ptx))
