"""`--certificate` on the command line, and damaged files."""

import contextlib
import io
import json
import subprocess
import sys
import zipfile
from unittest import mock

import numpy as np
import pytest
from helpers import FIGURE1, ROOT, SAMPLES

import evfw_jax
from evfw_jax.cli.parser import build_parser
from evfw_jax.cli.solving import solve
from evfw_jax.formats.certificate_file import parse_certificate

INSTANCE, SOLUTION, PROOF = (SAMPLES / f"certified-v1.{suffix}" for suffix in ("stp", "json", "npz"))
GRID = ROOT / "instances/grid8x6-10s.stp"


@pytest.fixture
def solved(evfw, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert evfw("solve", FIGURE1, "--cores", 1, "-o", "s.json", "--certificate", "c.npz").status == 0
    return json.loads((tmp_path / "s.json").read_text())


def test_check_works_the_bound_out_and_fails_an_edited_one(solved, evfw, tmp_path):
    checked = evfw("check", FIGURE1, "s.json", "--certificate", "c.npz", "--json")
    assert json.loads(checked.out)["proven_bound"] == pytest.approx(solved["lower_bound"]) and checked.err == ""
    assert "proves the lower bound 47.11" in evfw("check", FIGURE1, "s.json", "--certificate", "c.npz").out
    rough = json.loads(evfw("solve", GRID, "--gap", 5, "--cores", 1, "--certificate", "c.npz", "--json").out)
    assert rough["lower_bound"] < rough["cost"] * (1 - 1e-7)
    (tmp_path / "rough.json").write_text(json.dumps(rough | {"lower_bound": rough["cost"]}))
    status, out, err = evfw("check", GRID, "rough.json", "--certificate", "c.npz")
    assert (status, out) == (1, "") and "the certificate proves" in err
    status, _, err = evfw("check", FIGURE1, "s.json")
    assert status == 0 and "the lower bound 47.1197 was not checked: that takes --certificate" in err


def test_a_certificate_for_another_instance_or_other_terms_fails(solved, evfw):
    assert evfw("solve", FIGURE1, "--cores", 1, "--budget", 5, "--certificate", "budget.npz").status == 0
    for path, words in (("budget.npz", "other terms: they differ in budget"), (PROOF, "another instance")):
        status, _, err = evfw("check", FIGURE1, "s.json", "--certificate", path)
        assert status == 1 and words in err
    assert "other terms" in evfw("solve", FIGURE1, "--start", "s.json", "--certificate", "budget.npz").refusal()


def test_a_bound_of_highs_says_whose_it_is_and_is_checked(evfw, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    solved = evfw("solve", FIGURE1, "--method", "exact", "--cores", 1, "-o", "s.json", "--certificate", "c.npz").out
    assert "from HiGHS" in solved and "the optimum is proven" in solved
    assert "not checked: that takes --certificate" in evfw("check", FIGURE1, "s.json").err
    assert (
        "HiGHS solved again what fixing leaves in 1 of"
        in evfw("check", FIGURE1, "s.json", "--certificate", "c.npz").out
    )
    checked = json.loads(evfw("check", FIGURE1, "s.json", "--certificate", "c.npz", "--json").out)
    leaves = json.loads(np.load("c.npz")["header.json"])["leaves"]
    [number] = checked["leaves_on_highs"]
    assert leaves[number - 1]["solved"][0]["rests_on_highs"] and checked["proven_bound"] == pytest.approx(
        47.1197, abs=5e-5
    )


@pytest.mark.parametrize(
    "flags",
    [["--start", "s.json", "--certificate", "c.npz"], ["--start-certificate", "c.npz", "--certificate", "d.npz"]],
)
def test_going_on_keeps_the_bound_even_without_time(solved, evfw, flags):
    assert evfw("solve", FIGURE1, "--cores", 1, "--time-limit", 0, "-o", "t.json", *flags).status == 0
    assert evfw_jax.Solution.load("t.json").lower_bound == pytest.approx(solved["lower_bound"], rel=1e-12)
    assert evfw("check", FIGURE1, "t.json", "--certificate", flags[-1]).status == 0


@pytest.mark.parametrize(
    "flags",
    [
        ["-o", "s.json", "--certificate", "s.json"],
        ["--start", "s.json", "--certificate", "./s.json"],
        ["--start-certificate", "c.npz", "-o", "c.npz"],
        ["--certificate", FIGURE1],
        ["--certificate", "-"],
        ["--certificate", "missing/c.npz"],
    ],
)
def test_no_output_replaces_another_file(solved, evfw, tmp_path, flags):
    before = {path: path.read_bytes() for path in [*tmp_path.iterdir(), FIGURE1]}
    evfw("solve", FIGURE1, *flags).refusal()
    assert {path: path.read_bytes() for path in before} == before


def test_the_certificate_is_saved_even_if_nobody_reads_the_summary(evfw, tmp_path, monkeypatch):
    monkeypatch.setattr("evfw_jax.cli.solving.print_rows", mock.Mock(side_effect=BrokenPipeError))
    monkeypatch.chdir(tmp_path)
    with pytest.raises(BrokenPipeError):
        solve(build_parser().parse_args(["solve", str(FIGURE1), "--cores=1", "-os.json", "--certificate=c.npz"]))
    assert evfw("check", FIGURE1, "s.json", "--certificate", "c.npz").status == 0


def test_checking_loads_no_jax():
    arguments = ["check", str(INSTANCE), str(SOLUTION), "--certificate", str(PROOF)]
    program = (
        f"import sys; from evfw_jax.cli.main import main; assert main({arguments}) == 0 and 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def rewritten(name, change, sample=PROOF):
    """A sample's bytes, with one member changed or, for None, left out."""
    content = io.BytesIO()
    with zipfile.ZipFile(sample) as old, zipfile.ZipFile(content, "w") as new:
        for member in old.namelist():
            data = old.read(member)
            if member == name == "header.json" and change:
                data = json.dumps(json.loads(data) | change)
            elif member == name and change:
                np.save(array := io.BytesIO(), change(np.load(io.BytesIO(data))))
                data = array.getvalue()
            if member != name or change:
                new.writestr(member, data)
    return content.getvalue()


DAMAGE = {
    "expected an evfw-certificate file": [b"", SOLUTION.read_bytes(), PROOF.read_bytes()[:-200], ("header.json", None)],
    "a later version needs a later evfw_jax": [("header.json", {"version": 2})],
    "contracted: expected a number from 1": [("header.json", {"contracted": [0]})],
    "leaves: expected a list": [("header.json", {"leaves": 5})],
    "branches on resources from 1": [("header.json", {"leaves": [{"fixed": [0], "multipliers": 1}]})],
    "expected the array 99/scale": [("header.json", {"leaves": [{"fixed": [], "multipliers": 99}]})],
    "a unit above 0": [("header.json", {"unit": -1})],
    "a district for each node": [("header.json", {"district_of_node": [1]})],
    "expected the array 1/potentials/columns": [("1/potentials/columns.npy", None)],
    "whole rows of potentials": [("1/potentials/values.npy", lambda values: values[1:])],
    "finite values": [("1/potentials/values.npy", lambda v: v * np.nan), ("1/scale.npy", lambda v: v * np.inf)],
    "potentials in columns from 1": [("1/potentials/columns.npy", lambda columns: columns + 99)],
    "expected a list of whole numbers": [("1/potentials/columns.npy", lambda columns: columns / 2)],
    "for each of 3 scenarios": [("1/scale.npy", lambda scale: scale[1:])],
    "the rows of potentials in shares": [("1/shares/scenario.npy", np.ones_like)],
    "damaged or other one": [("1/scale.npy", lambda scale: scale.astype(object))],
}


@pytest.mark.parametrize(
    ("message", "damage"),
    [(key, each) for key, own in DAMAGE.items() for each in own],
    ids=lambda x: str(x)[:20].partition("<")[0],
)
def test_a_damaged_file_gets_one_clear_line(message, damage, evfw, tmp_path):
    (path := tmp_path / "c.npz").write_bytes(damage if isinstance(damage, bytes) else rewritten(*damage))
    refusal = evfw("check", INSTANCE, SOLUTION, "--certificate", path).refusal()
    assert message in refusal and "c.npz" in refusal


def test_no_flipped_byte_gives_a_traceback_or_another_bound(evfw, tmp_path):
    good, random = PROOF.read_bytes(), np.random.default_rng(1)
    expected = evfw("check", INSTANCE, SOLUTION, "--certificate", PROOF).out
    for place in random.integers(len(good), size=150):
        (path := tmp_path / "c.npz").write_bytes(
            good[:place] + bytes([good[place] ^ 1 << place % 8]) + good[place + 1 :]
        )
        status, out, err = evfw("check", INSTANCE, SOLUTION, "--certificate", path)
        assert out == expected if status == 0 else err.count("\n") == 1


def with_one_change(value):
    """Copies of a JSON value in which one part is missing or replaced."""
    yield from (None, 0, -1, 99, 1e308, -1e308, "x", [1, -1], {}, True)
    if isinstance(value, dict):
        for key, part in value.items():
            yield {other: value[other] for other in value if other != key}
            yield from (value | {key: changed} for changed in with_one_change(part))
    elif isinstance(value, list):
        for place, part in enumerate(value):
            yield from ([*value[:place], changed, *value[place + 1 :]] for changed in with_one_change(part))


@pytest.mark.parametrize(
    ("how", "file", "optimum"), [("alone", "set-cover-v1.json", 5.5), ("together", "certified-v1.stp", 110)]
)
def test_no_edit_of_a_leaf_gives_a_traceback_or_too_high_a_bound(how, file, optimum):
    instance, sample = evfw_jax.read(SAMPLES / file), SAMPLES / f"solved-{how}-v1.npz"
    with zipfile.ZipFile(sample) as archive:
        header = json.loads(archive.read("header.json"))
    bounds = []
    for leaves in with_one_change(header["leaves"]):
        edited = rewritten("header.json", {"leaves": leaves}, sample)
        with contextlib.suppress(evfw_jax.InputError, evfw_jax.CheckError):
            bounds.append(evfw_jax.verify(instance, parse_certificate(edited, "file")))
    assert optimum * (1 - 1e-9) <= max(bounds) <= optimum
