import gc
import os
from pathlib import Path
from typing import NamedTuple

import jax
import pytest
from hypothesis import HealthCheck, settings

from evfw_jax.cli.main import main
from evfw_jax.model.arrays import bucket
from evfw_jax.steps.answer import Answer

gc.set_threshold(100_000, 20, 20)  # tracing makes millions of objects, and a worker keeps many
jax.config.update("jax_num_cpu_devices", 4)
jax.config.update("jax_traceback_in_locations_limit", 0)  # pytest's stacks are deep, and lowering would copy them
settings.register_profile(
    "quick", deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def kernel_cache(tmp_path_factory):
    """One cache for all workers and subprocesses, and never the user's own."""
    base = tmp_path_factory.getbasetemp()
    os.environ.setdefault(
        "EVFW_CACHE_DIR", str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache")
    )
    os.environ.pop("EVFW_NO_CACHE", None)
    os.environ.pop("EVFW_KERNELS", None)


@pytest.fixture(scope="module")
def few_shapes():
    """Pad all small instances alike, so that they share kernels."""

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bucket, "__defaults__", (32,))
        yield


@pytest.fixture
def packed(monkeypatch):
    """Give a Steiner dual the packed layout, however many scenarios it has."""
    monkeypatch.setattr("evfw_jax.problems.steiner.dual.assembly.fills_slabs", lambda core: False)


@pytest.fixture
def data():
    folder = os.environ.get("EVFW_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("EVFW_DATA names no folder")
    return Path(folder)


class Result(NamedTuple):
    status: int
    out: str
    err: str

    def refusal(self):
        assert self.status == 2
        assert self.err.count("\n") == 1
        return self.err


@pytest.fixture
def evfw(capsys):
    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Result(status, *capsys.readouterr())

    return run


@pytest.fixture
def proven(monkeypatch):
    """Every bound that a search offers, as it was proven."""
    bounds, offer = [], Answer.offer_bound

    def note(answer, bound, *others):
        bounds.append(bound)
        offer(answer, bound, *others)

    monkeypatch.setattr(Answer, "offer_bound", note)
    return bounds
