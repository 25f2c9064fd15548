"""Which device and which form of the kernels a solve takes, and what it says about them."""

import json
from types import SimpleNamespace

import pytest
from helpers import FIGURE1, medium_steiner, random_set_cover, random_steiner, same_solution

import evfw_jax
from evfw_jax.device import devices, kernel
from evfw_jax.device.forms import Primitive, tracing
from evfw_jax.problems.steiner import fused

A100, H100 = (SimpleNamespace(platform="gpu", compute_capability=version) for version in ("8.0", "9.0"))
CORE = SimpleNamespace(platform="cpu")


def test_a_primitive_takes_the_traced_form_and_otherwise_xlas():
    full, plain = Primitive(lambda: "xla"), Primitive(lambda: "xla")
    full.cpu(lambda: "cpu")
    full.fused(lambda: "fused")
    for form, expected in {"cpu": "cpu", "xla": "xla", "fused": "fused", "interpreted": "fused"}.items():
        with tracing(form):
            assert (full(), plain()) == (expected, "xla")
    assert full() == "xla"


@pytest.mark.parametrize(
    ("group", "asked", "form"),
    [
        ([CORE], None, "cpu"),
        ([H100, H100], None, "fused"),
        ([A100], None, "xla"),
        ([H100, A100], None, "xla"),
        ([H100], "xla", "xla"),
        ([A100], "fused", "fused"),
        ([CORE], "xla", "xla"),
        ([CORE], "fused", "interpreted"),
    ],
)
def test_the_form_suits_the_devices_unless_one_is_asked_for(group, asked, form, monkeypatch):
    monkeypatch.setenv("EVFW_KERNELS", asked or "")
    assert devices.form_for(group, None) == form


def test_an_unknown_form_is_refused(evfw, monkeypatch):
    monkeypatch.setenv("EVFW_KERNELS", "triton")
    assert "EVFW_KERNELS: expected xla or fused, found 'triton'" in evfw("solve", FIGURE1, "-q").refusal()


@pytest.mark.parametrize(
    ("device", "cores", "size", "chosen"),
    [
        ("auto", None, (5, 191), [CORE] * 16),
        ("auto", None, (1000, 540), [H100]),
        ("auto", None, (100, 540), [CORE] * 16),
        ("auto", 1, (100, 540), [H100]),
        ("auto", None, (1, 50_000), [H100]),
        ("auto", None, None, [H100]),
        ("gpu", None, (5, 191), [H100]),
        ("cpu", 2, (1000, 540), [CORE] * 2),
    ],
)
def test_auto_keeps_little_work_on_the_cpu(device, cores, size, chosen, monkeypatch):
    monkeypatch.setattr(devices, "_started", {"cpu": [CORE] * 16, "gpu": [H100]}.get)
    assert devices.select_devices(device, cores, size) == (chosen, [])


def test_auto_takes_the_gpu_if_jax_may_not_use_the_cpu(monkeypatch):
    def only_gpu(backend):
        if backend == "cpu":
            raise RuntimeError("Unknown backend cpu")
        return [H100]

    monkeypatch.setattr(devices, "_started", only_gpu)
    assert devices.select_devices("auto", None, (5, 191)) == ([H100], [])


@pytest.mark.parametrize(("asked", "kernels"), [("", "cpu"), ("xla", "xla"), ("fused", "interpreted")])
def test_a_solution_names_its_kernels(asked, kernels, evfw, monkeypatch, tmp_path):
    monkeypatch.setenv("EVFW_KERNELS", asked)
    result = evfw("solve", FIGURE1, "--method", "buy-none", "--cores", 1, "-o", tmp_path / "solution.json")
    assert f"cpu (1 core), {kernels} kernels" in result.out
    assert json.loads((tmp_path / "solution.json").read_text())["kernels"] == kernels
    assert evfw_jax.Solution.load(tmp_path / "solution.json").kernels == kernels


@pytest.mark.parametrize(
    "instance", [random_set_cover(1), random_steiner(1, nodes=300, edges=6000)], ids=["other problem", "large graph"]
)
def test_what_has_no_fused_kernel_takes_the_xla_form_without_a_note(instance, monkeypatch):
    monkeypatch.setenv("EVFW_KERNELS", "fused")
    solution = evfw_jax.solve(instance, "buy-none", cores=1)
    assert solution.kernels == "xla" and not solution.notes


def refusing(*_):
    raise NotImplementedError("no lowering for this card\nand a long trace")


FAULTS = {
    "error": ("block_by_lane", refusing, "did not compile or run (NotImplementedError: no lowering for this card)"),
    "tree": ("_paths", lambda block, is_link, *_: is_link, "gave other results than the XLA form"),
    "distances": ("distances", lambda graph, start, lengths: start, "gave other results than the XLA form"),
}


@pytest.mark.parametrize(("name", "broken", "cause"), FAULTS.values(), ids=FAULTS)
def test_a_fused_kernel_that_fails_its_check_gives_way_to_the_xla_form(name, broken, cause, monkeypatch):
    expected = evfw_jax.solve(medium_steiner(), "buy-none", cores=1)
    monkeypatch.setattr(kernel, "_compiled", type(kernel._compiled)())
    monkeypatch.setattr(fused, name, broken)
    monkeypatch.setenv("EVFW_KERNELS", "fused")
    solution = evfw_jax.solve(medium_steiner(), "buy-none", cores=1, cache=False)
    assert list(solution.notes) == [f"a fused kernel {cause}, so the solve went on in the XLA form"]
    assert solution.kernels == "xla" and same_solution(solution, expected)
