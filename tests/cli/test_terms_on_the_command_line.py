import json
import re

import numpy as np
import pytest
from economics import objective_of, scenario_costs, served_nodes
from helpers import FIGURE1, ROOT, SAMPLES, rows_of

import evfw_jax

PRIZES = ROOT / "instances/prizes8x6-5s.stp"
TERMS = "--budget", 5000, "--risk", 0.5, "--risk-tail", 0.3, "--buy-now", "1-2", "--not-now", "2-3,3-4"


def figures(summary, name):
    return [float(word) for word in re.findall(r"\d+(?:\.\d+)?", re.search(rf"(?m)^{name}  +(.*)$", summary)[1])]


def test_the_summary_says_who_is_served_what_is_forgone_and_what_the_terms_cost(evfw, tmp_path):
    summary = evfw("solve", PRIZES, *TERMS, "--gap", 1, "--cores", 1, "-o", tmp_path / "s.json").out
    instance, solution = evfw_jax.read(PRIZES), evfw_jax.Solution.load(tmp_path / "s.json")
    costs, first, prizes = scenario_costs(instance, solution), solution.first_stage, instance.problem.prizes
    served = [served_nodes(instance.problem, s, later | first) for s, later in enumerate(solution.second_stage)]
    lost = [prizes[s].sum() - prizes[s, nodes].sum() for s, nodes in enumerate(served)]
    objective, tail = (objective_of(costs, instance.probability, risk, 0.3) for risk in (0.5, 1))
    expected = {
        "cost": [costs.mean()],
        "objective": [objective, 0.5, 30, tail],
        "lower bound": [solution.lower_bound, 100 * (1 - solution.lower_bound / objective)],
        "budget": [instance.first_stage_cost[first].sum(), 5000],
        "served": [np.mean([len(nodes) for nodes in served]), (prizes > 0).sum() / 5],
        "forgone": [np.mean(lost), prizes.sum() / 5],
        "scenario 2": [lost[1], len(served[1]), np.count_nonzero(prizes[1]), *np.add(served[1], 1)],
    }
    for name, values in expected.items():
        assert figures(summary, name) == pytest.approx(values, abs=1e-4), name
    assert lost[1] > 0 and served[1] and instance.labels(solution.not_now) == [(2, 3), (3, 4)]

    checked = json.loads(evfw("check", PRIZES, tmp_path / "s.json", "--json").out)
    assert checked == pytest.approx({"feasible": True, "cost": costs.mean(), "objective": objective})
    assert evfw("check", PRIZES, tmp_path / "s.json", "--risk", 1).out.endswith(f"objective {tail:.4f}\n")
    assert evfw("check", PRIZES, tmp_path / "s.json", "--budget", 1).status == 1
    assert evfw("plot", PRIZES, tmp_path / "s.json", "--scenario", 2, "-o", tmp_path / "a.svg").status == 0
    assert "forgone" in (tmp_path / "a.svg").read_text()


def test_only_a_solution_with_terms_has_version_2(evfw):
    for file, flags, version in ((FIGURE1, [], 1), (PRIZES, [], 1), (FIGURE1, ["--not-now", "1-5"], 2)):
        document = json.loads(evfw("solve", file, "--method", "buy-none", "--cores", 1, "--json", *flags).out)
        assert (document["version"], "objective" in document) == (version, version == 2)


def test_evaluating_with_foresight(evfw, tmp_path):
    evfw_jax.write(evfw_jax.steiner_instance([(0, 1)], [4], [[6], [6]], [[1, 1], [1, 0]]), tmp_path / "a.stp")
    evfw("solve", tmp_path / "a.stp", "--cores", 1, "-o", tmp_path / "s.json")
    summary = evfw("evaluate", tmp_path / "a.stp", tmp_path / "s.json", "--foresight", "-o", tmp_path / "e.json").out
    assert [figures(summary, name) for name in ("cost", "foresight", "information")] == [[3], [2, 2], [1]]
    assert evfw_jax.Solution.load(tmp_path / "e.json").value_of_information == 1


@pytest.mark.parametrize("text", ["1-5\r\n10-3 # the bridge\r\n", '["1-5", "3-10"]', "mask"])
def test_a_file_lists_what_to_buy_now(evfw, tmp_path, text):
    instance = evfw_jax.read(FIGURE1)
    mask = [label in [(1, 5), (3, 10)] for label in instance.labels(np.ones(instance.resources))]
    (tmp_path / "list").write_text("\n".join(str(int(flag)) for flag in mask) if text == "mask" else text)
    summary = evfw("solve", FIGURE1, "--method", "buy-none", "--cores", 1, "--buy-now", tmp_path / "list").out
    assert figures(summary, "buy now") == [1, 5, 3, 10]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", FIGURE1, "--method", "paper", "--risk", 0.5], "expected guided or exact with risk"),
        (["batch", FIGURE1, "--out", "runs", "--method", "guided", "paper", "--budget", 5], "guided or exact"),
        (["solve", FIGURE1, "--buy-now", "1-55"], "such as 1-2, found '1-55'"),
        (["solve", FIGURE1, "--buy-now", "missing.txt"], "missing.txt"),
        (["solve", FIGURE1, "--buy-now", "1-5", "--budget", 1], "the least that a plan needs now"),
        (["info", SAMPLES / "set-cover-v1.json", "--source", 1], "source: expected it only for a network"),
        (["generate", "set-cover:4x4", "--prize", 1, "-o", "a.json"], "prize: expected it only for a Steiner tree"),
    ],
)
def test_refusals(evfw, arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert message in evfw(*arguments).refusal()


def test_each_term_makes_another_run_of_a_batch(evfw, tmp_path):
    batch = "batch", FIGURE1, "--out", tmp_path, "--method", "buy-none"
    variants = [["--budget", 9], ["--risk", 1], ["--risk", 1, "--risk-tail", 0.5], ["--buy-now", "1-5"]]
    variants += [["--not-now", "1-5"], ["--source", 2]]
    for flags in variants:
        assert "1 solved" in evfw(*batch, *flags).out
    assert "0 solved, 1 already done" in evfw(*batch, *variants[2]).out
    rows, instance = rows_of(tmp_path / "results.csv"), evfw_jax.read(FIGURE1)
    options = ["budget=9", "risk=1 risk_tail=0.1", "risk=1 risk_tail=0.5", "buy_now=1-5", "not_now=1-5", "source=2"]
    assert [row["options"] for row in rows] == options
    costs = scenario_costs(instance, evfw_jax.Solution.load(tmp_path / rows[2]["solution"]))
    objective = objective_of(costs, instance.probability, 1, 0.5)
    assert float(rows[2]["objective"]) == pytest.approx(objective)
    assert re.search(rf"risk_tail=0.5 .* {objective:.10g}", evfw("report", tmp_path).out)


def test_generated_prizes_have_the_mean_that_was_asked_for(evfw, tmp_path):
    flags = "--keep-probability", 0.5, "--add-probability", 0, "-o", tmp_path / "a.stp"
    evfw("generate", "grid:20x20", "--terminals", 300, "--prize", 2, *flags)
    drawn = evfw_jax.read(tmp_path / "a.stp")
    prizes = drawn.problem.prizes
    assert prizes[prizes > 0].mean() == pytest.approx(2 * np.median(drawn.first_stage_cost), rel=0.05)
    assert (prizes > 0).sum(axis=1).mean() == pytest.approx(150, rel=0.05) and drawn.problem.terminals.sum() == 20

    evfw_jax.write(base := drawn.subset([0]), tmp_path / "base.stp")
    evfw("generate", tmp_path / "base.stp", *flags)
    again = evfw_jax.read(tmp_path / "a.stp").problem.prizes
    assert (again.max(axis=0) == base.problem.prizes[0]).all() and 0.4 < again.mean() / base.problem.prizes.mean() < 0.6
