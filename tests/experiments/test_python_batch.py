"""`evfw_jax.batch`, as a script or a notebook calls it."""

import json
import subprocess
import sys

import pytest
from helpers import FIGURE1

import evfw_jax


def test_it_returns_the_rows_that_were_asked_for_and_shares_its_folder_with_the_command(evfw, tmp_path):
    missing = tmp_path / "missing.stp"
    rows = evfw_jax.batch([FIGURE1, missing], tmp_path, "buy-none", seeds=range(2, 4), jobs=1)
    expected = evfw_jax.solve(evfw_jax.read(FIGURE1), "buy-none").cost
    assert [(row["seed"], row["status"], row["cost"], row["gap"]) for row in rows] == [
        *((seed, "ok", expected, None) for seed in (2, 3)),
        *((seed, "failed", None, None) for seed in (2, 3)),
    ]
    assert evfw_jax.Solution.load(tmp_path / rows[1]["solution"]).seed == 3 and "missing.stp" in rows[2]["error"]
    assert (
        "0 solved, 2 already done"
        in evfw("batch", FIGURE1, "--out", tmp_path, "--method", "buy-none", "--seeds", "2,3").out
    )
    assert evfw_jax.batch(FIGURE1, tmp_path, "buy-none", 3) == rows[1:2]


def test_a_script_needs_no_guard_around_it_and_gets_a_bar_only_on_request(tmp_path):
    call = f"evfw_jax.batch({str(FIGURE1)!r}, 'runs', 'buy-none', seed, jobs=1, progress=seed == 2)"
    script = (
        f"import evfw_jax, json, sys\nfor seed in 1, 2:\n    print(json.dumps({call})); print('|', file=sys.stderr)"
    )
    (tmp_path / "script.py").write_text(script)
    result = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert [json.loads(line)[0]["status"] for line in result.stdout.splitlines()] == ["ok", "ok"]
    without, with_bar, _ = result.stderr.split("|")
    assert not without and "1/1" in with_bar


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"paths": evfw_jax.read(FIGURE1)}, "paths: expected a path, found Instance"),
        ({"seeds": []}, "seeds: expected at least one"),
        ({"seeds": 1.5}, "seed: expected"),
        ({"method": ["guided", "best"]}, "method: expected"),
        ({"buy_now": [(1, 2)]}, "buy_now: expected labels in one text"),
        ({"jobs": 0}, "jobs: expected"),
    ],
)
def test_bad_arguments_are_named(options, error, tmp_path):
    with pytest.raises(evfw_jax.InputError, match=error):
        evfw_jax.batch(**{"paths": FIGURE1, "out": tmp_path} | options)
