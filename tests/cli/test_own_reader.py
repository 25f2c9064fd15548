"""`--problem MODULE:FUNCTION`."""

import json
import shutil
import sys

import pytest
from helpers import ROOT, SAMPLES, rows_of


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    shutil.copy(ROOT / "tests/vertex_cover.py", "mine.py")
    (tmp_path / "star.edges").write_text("0-1 0-2\n0-3\n")
    (tmp_path / "pair.edges").write_text("4-5\n1-2\n")
    return tmp_path


@pytest.mark.parametrize("name", ["mine:read", "mine.py:read"])
def test_solve_and_check_read_with_the_users_function(name, evfw):
    solved = evfw("solve", "star.edges", "--problem", name, "--method", "exact", "--json", "-o", "s.json")
    assert json.loads(solved.out).items() >= {"instance": "star", "problem": "vertex-cover", "cost": 3}.items()
    assert evfw("check", "star.edges", "s.json", "--problem", name).out == "feasible, cost 3.0000\n"
    assert evfw("check", "pair.edges", "s.json", "--problem", name).status == 1


def test_a_batch_takes_it_to_its_workers_and_solves_again_once_it_has_changed(evfw, folder):
    command = "batch", ".", "--out", "out", "--problem", "mine:read", "--method", "exact"
    assert "2 solved" in evfw(*command, "--jobs", 2).out
    assert {row["instance"]: float(row["cost"]) for row in rows_of("out/results.csv")} == {"star": 3, "pair": 8.25}
    assert "0 solved, 2 already done" in evfw(*command).out
    (folder / "mine.py").write_text((folder / "mine.py").read_text().replace("1.5 *", "1 *"))
    assert "2 solved, 0 already done" in evfw(*command).out
    assert sorted(float(row["cost"]) for row in rows_of("out/results.csv")) == [3, 3, 5.5, 8.25]


@pytest.mark.parametrize(
    ("code", "name", "message"),
    [
        ("", "absent:read", "expected a module 'absent' in this folder or installed"),
        ("", "absent.py:read", "absent.py"),
        ("", "other:", "expected MODULE:FUNCTION"),
        ("read = 1", "other:read", "expected a function 'read' in"),
        ("def read(:", "other:read", "SyntaxError"),
        ("import absent", "other:read", "No module named 'absent' (other.py, line 1)"),
        ("def read(path): pass", "other:read", "to return an Instance, found nothing"),
        ("def read(path):\n 1 / 0", "other:read", "star.edges: read: ZeroDivisionError: division by zero (other.py, l"),
    ],
)
def test_a_faulty_reader_gets_one_line(code, name, message, evfw, folder):
    (folder / "other.py").write_text(code)
    assert message in evfw("info", "star.edges", "--problem", name).refusal()


def test_no_file_can_name_code_to_run(evfw, folder):
    (folder / "marker.py").write_text("open('ran', 'w').close()\ndef read(path): pass")
    instance = json.loads((SAMPLES / "set-cover-v1.json").read_text()) | {"problem": "marker:read"}
    (folder / "a.json").write_text(json.dumps(instance))
    (folder / "a.stp").write_text('SECTION Comment\nProblem "marker:read"\nEND\nSECTION Graph\nEND\n')
    solution = json.loads((SAMPLES / "solution-v1.json").read_text()) | {"problem": "marker:read"}
    (folder / "s.json").write_text(json.dumps(solution))
    assert evfw("info", "a.json").status == evfw("info", "a.stp").status == 2
    evfw("check", ROOT / "instances/figure1.stp", "s.json")
    assert not (folder / "ran").exists()
    assert evfw("info", "a.json", "--problem", "marker:read").status == 2 and (folder / "ran").exists()
