"""Methods side by side, and their pictures, against figures that can be worked out from these few runs."""

import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import evfw_jax
from evfw_jax import Progress, Solution
from evfw_jax.experiments.trace_plots import gap_page, profile_page
from evfw_jax.experiments.traces import quartiles, read_traces, time_ratios

HEADER = "instance,family,scenarios,method,seed,status,cost,saving,gap,seconds,options,solution,run,format_version\n"
RUNS = """K1-5s,K,5,guided,1,ok,101,4,0.1,1,,,r1,1
K1-5s,K,5,guided,2,ok,103,6,0.3,3,,,r2,1
K2-5s,K,5,guided,1,ok,200,8,0.0,30,,,r3,1
K3-5s,K,5,guided,1,ok,200,90,9,900,,,r4,1
K1-5s,K,5,paper,1,ok,102,5.999,,0.5,,,r5,1
K2-5s,K,5,paper,1,ok,1200.5,7,,1.5,,,r6,1
K2-5s,K,5,paper,1,ok,300,1,,2,budget=10,,r7,1
"""
HISTORIES = {
    ("a", "guided", 1): [(1, 110, None), (2, 100, 90), (8, 100, 99)],
    ("a", "paper", 1): [(0.5, 120, None), (6, 100.05, None)],
    ("b", "guided", 1): [(4, 50, 49)],
    ("b", "paper", 1): [(1, 50, None), (9, 50, None)],
    ("c", "guided", 1): [(1, 10, 5)],
    ("c", "guided", 2): [(3, 10, 5)],
    ("c", "guided", 3): [(90, 10, 5)],
    ("c", "paper", 1): None,
    ("d", "guided", 1): [(1, 1, 1)],
}


@pytest.fixture
def report(evfw, tmp_path):
    (tmp_path / "results.csv").write_text(HEADER + RUNS)
    return lambda *flags: evfw("report", tmp_path, *flags)


@pytest.fixture
def batch(tmp_path):
    lines, empty = [], Solution(first_stage=np.zeros(1, bool), second_stage=np.zeros((1, 1), bool), cost=0)
    for number, ((name, method, seed), steps) in enumerate(HISTORIES.items()):
        lines.append(f"{name},,1,{method},{seed},{'ok' if steps else 'failed'},1,,,1,,{number}.json,r{number},1\n")
        if steps:
            history, (seconds, cost, bound) = tuple(Progress("step", 1, *step) for step in steps), steps[-1]
            solution = replace(empty, cost=cost, lower_bound=bound, history=history, seconds={"search": seconds})
            solution.save(tmp_path / f"{number}.json")
    (tmp_path / "results.csv").write_text(HEADER + "".join(lines))
    return tmp_path / "results.csv"


def test_side_by_side_means_are_over_the_same_instances_and_terms_and_the_best_is_bold(report):
    result = report("--side-by-side", "--format", "markdown")
    header, _, plain, with_budget = result.out.splitlines()[:4]
    assert re.findall(r"\| ([^|]+): (\w+)", header) == [
        *(("Saving %", "guided"), ("Saving %", "paper"), ("Gap %", "guided")),
        *(("Seconds", "guided"), ("Seconds", "paper"), ("Optimal %", "guided")),
    ]
    assert plain == "| K | 5 | 2 | **6.50** | **6.50** | 0.100 | 16.00 | **1.00** | 50.0 |"
    assert with_budget == "| K budget=10 | 5 | 1 |  | 1.00 |  |  | 2.00 |  |"
    assert "left out 1 that not all" in result.err and "left out 1 that not all" in result.out


def test_decimal_points_line_up_and_only_documents_have_marks(report):
    flags = "--by", "instance", "--side-by-side", "cost,seconds", "--format"
    lines = report(*flags, "table").out.splitlines()[2:6]
    points = [[match.start() for match in re.finditer(r"\.", line)] for line in lines]
    assert points[0] == points[1] and len(points[0]) == 4 and {*points[2], *points[3]} == set(points[0])
    assert lines[1].split()[3:] == ["200.0000*", "1200.5000", "30.00", "1.50*"]
    assert r"\textbf{200.0000} & 1200.5000 & 30.00 & \textbf{1.50} \\" in report(*flags, "latex").out
    assert report(*flags, "csv").out.splitlines()[2] == "K2-5s,5,1,200.0000,1200.5000,30.00,1.50"
    assert "8.00*" in report("--by", "instance", "--side-by-side", "saving").out
    assert "found 'speed'" in report("--side-by-side", "gap,speed").refusal()


@pytest.mark.parametrize("flags", [(), ("--side-by-side",)])
@pytest.mark.parametrize(
    ("graphs", "reference", "warning"),
    [
        ("P100 P100.1 P100.2 P100.3 P100.4", "theirs\nP,5,1", None),
        ("P100 P100.1", "theirs\nP,5,1", "over 2 of them, and the reference's over 5"),
        ("P100 P100.1 P100.2 P100.3 P200", "theirs\nP,5,1", "lacks p100.4"),
        ("P100 P100.1", "instances\nP,5,2", None),
        ("P100 P100.1", "instances\nP,5,3", "the reference's over 3"),
        ("P100 P100.1", "theirs\nP,20,1", None),
    ],
)
def test_a_mean_over_other_instances_than_the_published_one_gets_a_warning(
    evfw, tmp_path, flags, graphs, reference, warning
):
    rows = (f"{graph}-5s,P,5,guided,1,ok,1,1,1,1,,,r{graph},1\n" for graph in graphs.split())
    (tmp_path / "results.csv").write_text(HEADER + "".join(rows))
    (tmp_path / "theirs.csv").write_text(f"family,scenarios,{reference}\n")
    result = evfw("report", tmp_path, "--reference", tmp_path / "theirs.csv", "--format", "csv", *flags)
    assert result.status == 0 and len(result.out.splitlines()) == 2
    assert warning in result.err if warning else not result.err


def test_the_profile_counts_the_time_to_get_close_and_a_failure_as_never(batch):
    traces, warning = read_traces(batch)
    ratios = {method: own.tolist() for method, own in time_ratios(traces, 0.1).items()}
    assert ratios == {"guided": [1, 4, 1], "paper": [3, 1, np.inf]} and warning.endswith(": 1 in all")
    assert time_ratios(traces, 0)["paper"].tolist() == [np.inf, 1, np.inf]
    assert time_ratios(traces, 25)["guided"].tolist() == [2, 4, 1]
    guided, paper = profile_page(traces, 0.1).axes[0].lines
    assert guided.get_xdata().tolist() == [1, 3, 4, 8]
    assert np.array([guided.get_ydata(), paper.get_ydata()]) * 0.03 == pytest.approx(
        np.array([[2, 2, 3, 3], [1, 2, 2, 2]])
    )


def test_the_gaps_over_time_are_quartiles_of_all_runs(batch):
    traces = read_traces(batch)[0]
    runs, seconds = [run for own in traces["guided"] for run in own], np.array([0.5, 3, 5, 100])
    expected = [[np.inf, 50, 10, 2], [np.inf, 50, 50, 50], [np.inf, np.inf, 50, 50]]
    assert quartiles(runs, "gap", seconds) == pytest.approx(np.array(expected))
    assert quartiles(runs[:1], "above_best", np.array([1.5, 2]))[1] == pytest.approx([10, 0])
    costs, gaps = gap_page(traces).axes
    assert (costs.lines[1].get_ydata()[-1], gaps.lines[0].get_ydata()[-1]) == pytest.approx((0.05, 50))


def test_the_pictures_are_pdf_without_type_3_fonts_and_bad_requests_write_nothing(evfw, batch, tmp_path):
    first, second = tmp_path / "profile.pdf", tmp_path / "gaps.pdf"
    assert (
        "ends in one of" in evfw("report", batch, "--profile", first, "--gap-over-time", tmp_path / "a.doc").refusal()
    )
    assert "a file of its own" in evfw("report", batch, "--profile", first, "--gap-over-time", first).refusal()
    assert "only with --profile" in evfw("report", batch, "--within", 1).refusal()
    assert not first.exists()
    assert "1 in all" in evfw("report", batch, "--profile", first, "--gap-over-time", second).err
    for content in (first.read_bytes(), second.read_bytes()):
        assert content.startswith(b"%PDF") and b"/FontFile2" in content and b"/Type3" not in content
    (tmp_path / "0.json").unlink()
    assert "0.json" in evfw("report", batch, "--profile", first).refusal()


def test_python_gets_the_table_with_unrounded_numbers(report, tmp_path):
    table = evfw_jax.report(tmp_path, by="family").set_index("Method")
    assert table.loc["paper", ["Scenarios", "Runs", "Saving %"]].tolist() == [5, 2, pytest.approx(6.4995)]
    assert table.loc["guided", "Deviation"] == pytest.approx(2**0.5) and np.isnan(table.loc["paper", "Gap %"])
    assert list(table.reset_index().columns.sort_values()) == sorted(
        report("--by", "family", "--format", "csv").out.splitlines()[0].lstrip("\ufeff").split(",")
    )
    with pytest.warns(UserWarning, match="left out 1 that not all"):
        beside = evfw_jax.report(tmp_path / "results.csv", side_by_side=["seconds"])
    assert beside[["Seconds: guided", "Seconds: paper"]].iloc[0].tolist() == [16, 1]
    with pytest.raises(evfw_jax.InputError, match="by: expected instance or family"):
        evfw_jax.report(tmp_path, by="seed")


def test_python_draws_a_batch_on_given_axes(batch):
    left, right = Figure().subplots(1, 2)
    with pytest.warns(UserWarning, match="not every method was run on"):
        assert evfw_jax.plot_profile(batch.parent, ax=left) is left
        assert evfw_jax.plot_gap_over_time(batch, "cost", ax=right) is right
    assert [line.get_ydata()[0] for line in left.lines] == pytest.approx([200 / 3, 100 / 3])
    assert [text.get_text() for text in right.get_legend().get_texts()] == ["guided", "paper"]
    assert "above the best" in right.get_ylabel()
