import re

import numpy as np
import pytest
from helpers import ROOT

import evfw_jax


def test_generated_scenarios_follow_the_dimacs_settings(evfw, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert (
            evfw(
                "generate", "grid:8x8", "--terminals", 20, "--scenarios", 1500, "--seed", seed, "-o", tmp_path / name
            ).status
            == 0
        )
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes() != (tmp_path / "c").read_bytes()
    instance = evfw_jax.read(tmp_path / "a")
    shares, markup = (
        np.sort(instance.problem.terminals.mean(axis=0)),
        instance.second_stage_cost / instance.first_stage_cost,
    )
    assert shares == pytest.approx([0.05] * 44 + [0.33] * 19 + [1], abs=0.04)
    assert instance.problem.terminals[:, instance.problem.root].all()
    assert 1.1 - 1e-12 <= markup.min() < 1.101 and 1.299 < markup.max() <= 1.3 + 1e-12


def test_generating_leaves_unreachable_nodes_alone_and_marks_up_small_costs(evfw, tmp_path):
    (tmp_path / "base.gr").write_text("SECTION Graph\nNodes 3\nE 1 2 1\nEND\nSECTION Terminals\nT 2\nEND\n")
    assert evfw("generate", tmp_path / "base.gr", "--add-probability", 1, "-o", tmp_path / "a.stp").status == 0
    instance = evfw_jax.read(tmp_path / "a.stp")
    assert (instance.problem.terminals == [True, True, False]).all()
    assert instance.second_stage_cost.min() >= 1.1 and len(np.unique(instance.second_stage_cost)) > 5


def test_the_bundled_instances_are_made_as_their_readme_says(evfw, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"`evfw (generate .* -o (\S+))`", (ROOT / "instances/README.md").read_text())
    assert {name for _, name in commands} | {"README.md", "figure1.stp", "village"} == {
        path.name for path in (ROOT / "instances").iterdir()
    }
    for command, name in commands:
        assert evfw(*command.split()).status == 0
        assert evfw_jax.read(name).fingerprint == evfw_jax.read(ROOT / "instances" / name).fingerprint
