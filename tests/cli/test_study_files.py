import json
import re
import shutil

import pytest
from helpers import SAMPLES
from pytest import approx

STUDY = (SAMPLES / "study-v1/study.toml").read_text()


@pytest.fixture
def study(tmp_path, monkeypatch, evfw):
    """Run the sample study, with other text if given, from outside its folder."""
    shutil.copytree(SAMPLES / "study-v1", tmp_path / "mill way")
    monkeypatch.chdir(tmp_path)

    def run(*flags, text=STUDY, encoding="utf-8"):
        (tmp_path / "mill way/study.toml").write_text(text, encoding)
        return evfw("plan", "mill way/study.toml", "--cores", 1, *flags)

    return run


def figures_of(result):
    assert result.status == 0, result.err
    return json.loads(result.out)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_study_of_version_1_has_paths_relative_to_itself(study, tmp_path, encoding):
    """The first house brings 2,000 and costs 210 m and a fee of 40. The second does not pay for its 520 m."""
    figures = figures_of(study("--json", encoding=encoding))
    assert figures["expected_value"] == approx(2000 - 250, abs=0.01)
    assert [figures[key] for key in ("title", "currency", "date")] == ["Mühlweg", "EUR", "2026-03-01"]
    assert [row["size"] for row in figures["by_size"]] == ["DN 25"]
    assert (tmp_path / "mill way/plan.html").exists()


@pytest.mark.parametrize(
    ("flags", "value"),
    [
        (["--connection-fee", 0], 2000 - 210),
        (["--without", "connection_fee"], 2000 - 210),
        (["--revenue", 1000], 2000 - 810),
        (["--must-serve", "id=b"], 2100 - 810),
    ],
)
def test_flags_override_the_study(study, flags, value):
    assert figures_of(study("--json", *flags))["expected_value"] == approx(value, abs=0.01)


def test_keys_take_units_and_percentages_and_a_backslash_stays_one_of_a_path(study, tmp_path):
    (tmp_path / "mill way/out").mkdir()
    keys = 'budget = "1,2 Mio. €"\nrisk = "50%"\nrisk-tail = "95 %"\ngap = "0,1%"\nsource-cost = 1.125\n'
    figures = figures_of(study("--json", text=keys + STUDY.replace("plan.html", "out\\result.csv")))
    assert [figures[key] for key in ("budget", "risk", "risk_tail")] == [1_200_000, 0.5, 0.95]
    assert figures["expected_value"] == approx(2000 - 250 - 1.125, abs=0.01)
    assert [note for note in figures["notes"] if "tail" in note] == [
        "--risk-tail 0.95 is the worst 95% of the outcomes; for a confidence level of 95%, which is the worst 5%,"
        " give --risk-tail 0.05"
    ]
    assert (tmp_path / "mill way/out/result.csv").exists()


def test_the_summary_leads_with_the_business_case(study):
    out = study().out
    assert re.match(r"verdict +build: the network is expected to pay\nexpected value +1,750\.0 EUR \(exact\)\n", out)
    assert re.search(r"revenue +2,000\.0 EUR expected, from 1 of the 2 who sign up", out)
    assert re.search(r"line density +0\.952 ", out) and "Sizes do not steer the route" in out
    assert re.search(r"Build for everyone now +810\.0 +810\.0 +1,290\.0 +0% +1,290\.0\n", out)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("budjet = 5", "line 1: expected a key of a study, found 'budjet'; the nearest is budget"),
        ("connection_prize = 5", "the nearest is connection-price"),
        ('budget = "lots"', "line 1: budget: expected a number, found 'lots'"),
        ("budget = 900.000", "line 1: budget: expected a number with one reading"),
        ('budget = "900.000 €"', "line 1: budget: expected a number with one reading"),
        ("source-cost = [12.500]", "line 1: source-cost: expected a number with one reading"),
        ("fresh = 1.000", "line 1: fresh: expected a number with one reading"),
        pytest.param(".".join("a" * 1500) + " = 1", "too deep", id="deep keys"),
        pytest.param("budget = [{" + ".".join("a" * 1500) + " = 1}]", "too deep", id="deep keys in a list"),
        ("budget = 2,000", "line 1: expected TOML.*a number has no commas"),
        ('closed = "C:\\Users\\x.gpkg"', "line 1: expected TOML.*single quotes"),
        ("connection_fee = 1", "expected each key once"),
        ('to-wall = "yes"', "expected true or false"),
        ('compare = "lost.gpkg"', "mill way/lost.gpkg"),
        ("risk-tail = 0.2", "expected it together with risk"),
    ],
)
def test_a_bad_line_is_refused(study, line, message):
    assert re.search(message, study(text=f"{line}\n{STUDY}").refusal())


def test_what_a_study_lacks_or_cannot_do_is_refused(study):
    assert "needs a later evfw_jax" in study(text=STUDY.replace("version = 1", "version = 2")).refusal()
    assert "found no source" in study("--without", "source").refusal()
    assert "sizes.csv" in study("-o", "mill way/sizes.csv").refusal()


def test_the_help_groups_the_flags(evfw, capsys):
    with pytest.raises(SystemExit):
        evfw("plan", "--help")
    assert re.search(r"\nrevenue.*  --margin.*\nhouse connections:.*  --to-wall", capsys.readouterr().out, re.DOTALL)


def test_a_stored_business_case_keeps_its_keys_and_is_fed_back_whole(study):
    stored = json.loads((SAMPLES / "plan-business-v1.json").read_text())
    figures = figures_of(study("--json", "--existing", SAMPLES / "plan-business-v1.geojson"))
    assert set(stored) <= set(figures) and set(stored["comparison"]["plan"]) <= set(figures["comparison"]["plan"])
    assert figures["expected_value"] == approx(stored["expected_revenue"], abs=0.01)
