"""The parts of `make gpu-check` and `make gpu-test` that need no GPU compiler, on cases worked out by hand."""

import json
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT

from scripts.gpu import emulator
from scripts.gpu.cards import assembly_in, atomic_instructions
from scripts.gpu.on_card import Step, verdict
from scripts.gpu.traffic import traffic

# Each thread puts its word into shared memory, and takes its neighbour's.
SWAP = """
    ld.param.u64 %rd1, [swap_param_0];
    mov.u32 %r1, %tid.x;
    mul.wide.u32 %rd2, %r1, 4;
    add.s64 %rd3, %rd1, %rd2;
    ld.global.u32 %r2, [%rd3];
    st.shared.u32 [%rd2], %r2;
    bar.sync 0;
    xor.b64 %rd4, %rd2, 4;
    ld.shared.u32 %r3, [%rd4];
    st.global.u32 [%rd3], %r3;
    ret;
"""


def emulated(ptx):
    words = np.arange(128, dtype=np.uint32)
    emulator.run(emulator.parsed(ptx), [words], 1)
    return words.tolist()


def test_the_emulator_runs_a_kernel():
    assert emulated(SWAP) == [thread ^ 1 for thread in range(128)]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("bar.sync 0;", "", "a race in shared memory"),
        ("ret;", "st.shared.u32 [%rd2], %r3;", "a race in shared memory"),
        ("st.global.u32 [%rd3]", "st.global.u32 [%rd1]", "a race of threads"),
        ("[%rd4]", "[%rd4+4]", "nothing wrote"),
        ("%r2, [%rd3]", "%r2, [%rd3+4]", "a bad address"),
        ("ret;", "setp.lt.u32 %p1, %r1, 5;\n    @%p1 bra $end;", "the threads diverge"),
        ("xor.b64", "brev.b64", "unknown 'brev'"),
        ("    ret;", "$again:\n    bra $again;", "does not end"),
    ],
)
def test_the_emulator_finds_a_fault(old, new, fault, monkeypatch):
    monkeypatch.setattr(emulator, "MOST_INSTRUCTIONS", 100)
    with pytest.raises(emulator.Fault, match=fault):
        emulated(SWAP.replace(old, new))


def test_registers_spills_and_atomics_are_read():
    report = "0 bytes spill stores\nUsed 40 registers\n24 bytes spill stores, 8 bytes spill loads\nUsed 255 registers"
    assert assembly_in(report) == (255, 24)
    assert atomic_instructions(SWAP) == 0
    assert atomic_instructions("  atom.global.min.u32 %r1, [%rd1], 1;\n  @%p1 red.shared.add.u32 [%r1], 1;") == 2


HLO = """
%picking (table: f32[1000], places: s32[10]) -> f32[10] {
  %table = f32[1000]{0} parameter(0)
  %places = s32[10]{0} parameter(1)
  ROOT %picked = f32[10]{0} gather(%table, %places), slice_sizes={1}
}
%adding (sums: f32[1000], targets: s32[10], terms: f32[10]) -> f32[1000] {
  %sums = f32[1000]{0} parameter(0)
  %targets = s32[10]{0} parameter(1)
  %terms = f32[10]{0} parameter(2)
  ROOT %added = f32[1000]{0} scatter(%sums, %targets, %terms), to_apply=%plus
}
%body (state: (f32[1000], s32[10])) -> (f32[1000], s32[10]) {
  %state = (f32[1000]{0}, s32[10]{0}) parameter(0)
  %values = f32[1000]{0} get-tuple-element(%state), index=0
  %index = s32[10]{0} get-tuple-element(%state), index=1
  %some = f32[10]{0} fusion(%values, %index), kind=kLoop, calls=%picking
  %new = f32[1000]{0} fusion(%values, %index, %some), kind=kInput, calls=%adding
  ROOT %next = (f32[1000]{0}, s32[10]{0}) tuple(%new, %index)
}
%test (state: (f32[1000], s32[10])) -> pred[] {
  ROOT %goes_on = pred[] constant(true)
}
ENTRY %main (start: (f32[1000], s32[10])) -> (f32[1000], s32[10]) {
  %start = (f32[1000]{0}, s32[10]{0}) parameter(0)
  ROOT %loop = (f32[1000]{0}, s32[10]{0}) while(%start), condition=%test, body=%body LENGTH
}
"""


@pytest.mark.parametrize(("length", "turns", "waits"), [("", 3, 4), ('"known_trip_count":{"n":"5"}', 5, 0)])
def test_traffic_counts_only_what_a_launch_touches(length, turns, waits):
    counts = traffic(HLO.replace("LENGTH", length), lambda _: 3)
    gather, scatter = 3 * 40, 4 * 40  # places, entries and result; places, terms, and entries in and out
    assert (counts["launches"], counts["waits"], counts["atomics"]) == (2 * turns, waits, 10 * turns)
    assert counts["bytes"] == turns * (gather + scatter)


PLAN = {"answer": "a", "cost": 100, "lower_bound": 99.9, "gap": 0.1, "notes": []}


@pytest.mark.parametrize(
    ("task", "ours", "word"),
    [
        ("paper", {}, "ok"),
        ("paper", {"answer": "b"}, "FAILED: another answer"),
        ("kernels", {"notes": ["a fused kernel gave other results"]}, "FAILED: a fused kernel"),
        ("kernels", {"error": "no end in 120 s"}, "FAILED: no end"),
        ("guided", {"answer": "b", "cost": 100.1, "gap": 0.2}, "ok"),
        ("guided", {"repeats": False}, "FAILED: a second run"),
        ("guided", {"cost": 100.3, "lower_bound": 100.2}, "FAILED: a bound"),
        ("guided", {"cost": 99.8, "lower_bound": 99.7}, "FAILED: a bound"),
        ("guided", {"cost": 101, "gap": 1.1}, "FAILED: a bound"),
    ],
)
def test_a_cards_result_is_held_against_the_cpus(task, ours, word):
    on_gpu, on_cpu = Step(task, "gpu", "large"), Step(task, "cpu", "large")
    assert verdict(on_gpu, {on_gpu: PLAN | ours, on_cpu: PLAN}).startswith(word)
    assert verdict(on_gpu, {on_gpu: PLAN}) == "not compared"


def test_a_rehearsal_compares_the_fused_kernel_and_names_what_failed(tmp_path):
    steps = "paper/gpu/small", "paper/cpu/small", "paper/gpu/missing"
    command = sys.executable, "-m", "scripts.gpu.on_card", "--rehearse", "-o", tmp_path / "card.json", *steps
    assert subprocess.run(command, cwd=ROOT, capture_output=True).returncode == 1
    report = json.loads((tmp_path / "card.json").read_text())
    assert [word[:6] for word in report["verdicts"].values()] == ["ok", "ok", "FAILED"]
    assert [report["results"][step]["kernels"] for step in steps[:2]] == ["interpreted", "cpu"]
    assert report["rehearsal"] and "invalid choice" in (tmp_path / "card.log").read_text()
