import csv

import pytest

HEADER = "instance,family,scenarios,method,seed,status,cost,saving,gap,seconds,options,run,format_version\n"
RUNS = """K1-5s,K,5,guided,1,ok,101,4,0.1,1,,r1,1
K1-5s,K,5,guided,2,ok,103,6,0.3,3,,r2,1
K2-5s,K,5,guided,1,ok,200,8,0.0,10,,r3,1
K2-5s,K,5,paper,1,ok,200,7,,10,population=50,r4,1
K2-100s,K,100,guided,1,ok,200,1,0.0,10,,r5,1
K3-5s,K,,guided,1,failed,,,,,,r6,1
"""


@pytest.fixture
def report(evfw, tmp_path):
    def run(text=HEADER + RUNS, style="csv", reference=None):
        (tmp_path / "results.csv").write_text(text)
        (tmp_path / "reference.csv").write_text(reference or "")
        flags = ["--reference", tmp_path / "reference.csv"] if reference else []
        return evfw("report", tmp_path, "--format", style, *flags)

    return run


def test_instances_count_equally_and_options_get_their_own_rows(report):
    assert report().out.splitlines()[1:] == [
        "K,5,guided,2,3,6.50,1.41,0.100,6.00,1",
        "K,5,paper population=50,1,1,7.00,,,10.00,0",
        "K,100,guided,1,1,1.00,,0.000,10.00,1",
    ]
    assert "1 failed runs are left out" in report(style="table").out


def test_only_a_gap_within_the_tolerance_counts_as_optimal(report):
    gaps = "0", "9e-08", "1.1e-07", ""
    runs = "".join(f"K1-5s,K,5,guided,{seed},ok,101,4,{gap},1,,r{seed},1\n" for seed, gap in enumerate(gaps))
    [row] = csv.DictReader(report(HEADER + runs).out.splitlines())
    assert (row["Runs"], row["Optimal"]) == ("4", "2")


def test_references_by_instance_and_by_family(report):
    by_name = report(reference="Name;Best_known\nK1-5s;100,0\nK2-5s;200\n").out.splitlines()
    assert [line.rsplit(",", 1)[1] for line in by_name] == ["% above best_known", "1.000", "0.000", ""]
    by_family = report(reference="family,scenarios,theirs\nk,100,5.72\n").out.splitlines()
    assert [line.rsplit(",", 1)[1] for line in by_family] == ["theirs", "", "", "5.72"]
    assert "reference.csv, line 2: expected a number" in report(reference="name,cost\nK1-5s,many\n").refusal()


@pytest.mark.parametrize(
    ("style", "expected"),
    [
        ("csv", r"'=a_b|[c]\d&\x1b,"),
        ("markdown", r"| =a\_b\|\[c\]\\d\&\\x1b |"),
        ("latex", r"=a\_b\textbar{}{[}c]\textbackslash{}d\&\textbackslash{}x1b &"),
        ("table", r"=a_b|[c]\d&\x1b "),
    ],
)
def test_names_stay_text(report, style, expected):
    assert expected in report(HEADER + RUNS.replace(",K,", ",'=a_b|[c]\\d&\x1b,"), style).out


def test_a_reference_is_never_silently_misread_or_ignored(report):
    assert "one reading" in report(reference="family;scenarios;x\nK;1.000;5\n").refusal()
    assert ",6.00,1,1234.50\n" in report(reference="family;scenarios;x\nK;5;1.234,50\n").out
    assert "one column with cost" in report(reference="name,cost,cost\nK1-5s,1,2\n").refusal()
    assert "line 3: expected one row" in report(reference="name,cost\nK1-5s,1\nk1-5s,2\n").refusal()
    assert "lacks values for 3 rows" in report(style="table", reference="Name,Best known\nother,1\n").out


def test_a_later_version_is_refused(report):
    assert "line 2: expected a run with format_version 1" in report(HEADER + RUNS.replace("r1,1", "r1,2")).refusal()


def test_other_instances_get_rows_of_their_own_with_costs_unless_families_are_asked_for(report, evfw, tmp_path):
    runs = "village1,village,5,guided,1,ok,100,4,0,1,,r1,1\nvillage1,village,5,guided,2,ok,103,6,0,1,,r2,1\n"
    runs += "village2,village,5,guided,1,ok,7000.25,9,0,1,,r3,1\n"
    rows = list(csv.DictReader(report(HEADER + RUNS + runs).out.splitlines()))
    assert [(row["Family"], row["Cost"]) for row in rows[2:]] == [
        ("K", ""),
        ("village1", "101.5"),
        ("village2", "7000.25"),
    ]
    by = {
        way: evfw("report", tmp_path, "--format", "csv", "--by", way).out.splitlines() for way in ("family", "instance")
    }
    assert by["family"][-1] == "village,5,guided,2,3,7.00,1.41,0.000,1.00,3"
    assert by["instance"][1] == "K1-5s,5,guided,1,2,5.00,1.41,0.200,2.00,102,,0"


def test_figures_whose_points_a_spreadsheet_took_for_separators_are_refused(report):
    saved = (HEADER + RUNS).replace(",", ";").replace(";101;", ";10.112.345;")
    assert "line 2: expected a number in the column cost, found '10.112.345'" in report(saved).refusal()
