"""What the caller, the container or the installation has set up around a solve."""

import json
import math
import os
import subprocess
import sys
from types import SimpleNamespace

import jax
import pytest
from helpers import FIGURE1, optimum_by_enumeration, random_steiner, run_apart

import evfw_jax
from evfw_jax.device import devices
from evfw_jax.device.cgroups import core_limit, memory_limit
from evfw_jax.device.memory import working_memory
from evfw_jax.device.quota import QUOTA

CONTEXTS = {
    "set_mesh": lambda: jax.set_mesh(jax.make_mesh((1,), ("model",))),
    "disable_jit": jax.disable_jit,
    "transfer_guard": lambda: jax.transfer_guard("disallow"),
    "debug_infs": lambda: jax.debug_infs(True),
    "x64": lambda: jax.enable_x64(True),
    "strict promotion": lambda: jax.numpy_dtype_promotion("strict"),
}


@pytest.mark.parametrize("context", CONTEXTS)
def test_the_callers_jax_settings_change_nothing(context):
    instance = random_steiner(3)
    with CONTEXTS[context]():
        solution = evfw_jax.solve(instance, cores=1)
        assert evfw_jax.evaluate(instance, solution, cores=1).cost == pytest.approx(solution.cost)
    assert solution.cost == pytest.approx(optimum_by_enumeration(instance))


def test_a_solve_inside_a_traced_function_gives_a_constant():
    instance = random_steiner(3)
    scaled = jax.jit(lambda factor: factor * evfw_jax.solve(instance, cores=1).cost)
    assert float(scaled(2.0)) == pytest.approx(2 * optimum_by_enumeration(instance))


FORK = """
import multiprocessing, sys
{}

def cost():
    import evfw_jax
    try:
        return round(evfw_jax.solve(evfw_jax.read(sys.argv[1]), "buy-none").cost)
    except evfw_jax.EvfwError as error:
        return error

{}
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(cost).get(timeout=100))
"""


@pytest.mark.parametrize(
    ("imports", "before", "answer"),
    [("", "cost()", "spawn"), ("import jax", "jax.numpy.ones(3).sum()", "spawn"), ("import evfw_jax, jax", "", "51")],
)
def test_a_forked_child_answers_or_names_the_way_out(imports, before, answer):
    command = [sys.executable, "-c", FORK.format(imports, before), FIGURE1]
    assert answer in subprocess.run(command, capture_output=True, text=True, timeout=200).stdout


def test_a_broken_gpu_plugin_is_named(tmp_path):
    plugin = tmp_path / "jax_plugins/xla_cuda12"
    plugin.mkdir(parents=True)
    (plugin / "__init__.py").write_text("def initialize():\n    raise RuntimeError('cuInit failed: no driver')\n")
    environment = {
        key: value for key, value in os.environ.items() if key not in ("JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES")
    }
    environment["PYTHONPATH"] = str(tmp_path)
    result = run_apart("solve", FIGURE1, "--method", "buy-none", "--json", env=environment)
    solution = json.loads(result.stdout)
    assert "cuInit failed" in solution["notes"][0] and b"Traceback" not in result.stderr
    assert solution["device"].startswith("cpu") and solution["evfw_version"] == evfw_jax.__version__
    assert b"cuInit failed" in run_apart("solve", FIGURE1, "--device", "gpu", env=environment).stderr


def test_a_program_too_gets_no_preallocation_unless_it_asks(monkeypatch):
    monkeypatch.delenv("XLA_PYTHON_CLIENT_PREALLOCATE", raising=False)
    devices.select_devices("cpu", 1)
    assert os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] == "false"


def test_workers_that_share_a_gpu_share_its_memory(monkeypatch):
    gpu = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": 10**9})
    alone = working_memory(50, 0, [gpu])
    monkeypatch.setattr(QUOTA, "gpu_users", 4)
    assert working_memory(50, 0, [gpu]) == alone // 4


@pytest.mark.parametrize(
    ("membership", "files", "limits"),
    [
        ("0::/", {"memory.max": "max", "cpu.max": "max 100000"}, (math.inf, math.inf)),
        ("0::/not/shown", {"memory.max": "900", "cpu.max": "150000 100000"}, (900, 2)),
        ("0::/job/step", {"job/memory.max": "700", "job/step/memory.max": "max", "job/cpu.max": "3 1"}, (700, 3)),
        (
            "5:memory:/slurm/job\n3:cpu,cpuacct:/slurm\n1:name=systemd:/",
            {
                "memory/memory.limit_in_bytes": "9223372036854771712",
                "memory/slurm/job/memory.limit_in_bytes": "500",
                "cpu/cpu.cfs_quota_us": "-1",
                "cpu/cpu.cfs_period_us": "100",
                "cpu/slurm/cpu.cfs_quota_us": "400",
                "cpu/slurm/cpu.cfs_period_us": "100",
            },
            (500, 4),
        ),
    ],
)
def test_the_tightest_cgroup_binds(membership, files, limits, tmp_path):
    for name, text in {"../../../proc/self/cgroup": membership, **files}.items():
        path = (tmp_path / "sys/fs/cgroup" / name).resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    assert (memory_limit(tmp_path), core_limit(tmp_path)) == limits
