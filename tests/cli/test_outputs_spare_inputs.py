"""No command writes over a file that it reads, under whatever name it meets that file."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import FIGURE1, ROOT, SAMPLES
from towns import HOUSES, ROAD

QUICK = "--method", "buy-none", "--cores", 1
PLAN = "plan", "road.gpkg", "--source", "0,0", "--chance", 1, "--cores", 1


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    shutil.copy(FIGURE1, "a.stp")
    shutil.copy(SAMPLES / "solution-v1.json", "s.json")
    shutil.copytree(SAMPLES / "batch-v1", "batch")
    Path("fixed.txt").write_text("1-5\n")
    os.link("fixed.txt", "link.txt")
    Path("town").mkdir()
    Path("town/houses.csv").write_text("id,x,y\na,400,10\n")
    ROAD.to_file("road.gpkg")
    os.symlink("road.gpkg", "same.gpkg")


@pytest.mark.parametrize(
    "command",
    [
        ("solve", "a.stp", *QUICK, "-o", "./a.stp"),
        ("solve", "a.stp", *QUICK, "--buy-now", "fixed.txt", "-o", "fixed.txt"),
        ("solve", "a.stp", *QUICK, "--not-now", "fixed.txt", "-o", "link.txt"),
        ("evaluate", "a.stp", "s.json", "--not-now", "fixed.txt", "-o", "fixed.txt"),
        ("evaluate", "a.stp", "s.json", "-o", "s.json"),
        ("generate", "a.stp", "-o", "a.stp"),
        ("report", "batch", "-o", "batch/results.csv"),
        (*PLAN, "--customers", "town", "-o", "town/houses.csv"),
        (*PLAN, "--customers", "town:houses", "-o", "town/houses.csv"),
        (*PLAN, "--customers", "town", "-o", "same.gpkg"),
    ],
    ids=lambda command: " ".join(map(str, command[-4:])),
)
def test_an_input_is_refused_as_an_output(evfw, command):
    before = Path(command[-1]).read_bytes()
    assert "an input that would be overwritten" in evfw(*command).refusal()
    assert Path(command[-1]).read_bytes() == before


def test_standard_input_is_an_input(evfw, monkeypatch):
    with open("a.stp") as stream:
        monkeypatch.setattr(sys, "stdin", stream)
        assert "would be overwritten" in evfw("generate", "-", "-o", "a.stp").refusal()


@pytest.mark.parametrize("output", ["mine.py", "fixed.txt"])
def test_a_users_reader_and_what_it_opens_are_inputs(output):
    reader = "def read(path):\n    open('fixed.txt').close()\n    return evfw_jax.read(path)\n"
    Path("mine.py").write_text("import evfw_jax\n" + reader)
    before = Path(output).read_bytes()
    command = [sys.executable, "-m", "evfw_jax", "solve", "a.stp", "--problem", "mine:read", "-o", output]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": str(ROOT)})
    assert "would be overwritten" in done.stderr and Path(output).read_bytes() == before


def test_an_earlier_result_may_be_replaced_beside_the_inputs_and_a_start_by_its_successor(evfw):
    HOUSES.to_file("town/buildings.shp")
    Path("town/bill.csv").write_text("segment,kind\n1,street\n")
    assert evfw(*PLAN, "--customers", "town", "-o", "town/bill.csv").status == 0
    assert "house connection" in Path("town/bill.csv").read_text()
    assert evfw("solve", "a.stp", *QUICK, "--start", "s.json", "-o", "s.json").status == 0
