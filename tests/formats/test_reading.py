import gzip
import random
import re

import numpy as np
import pytest
from helpers import CASES, EXPECTED, FIGURE1, SAMPLES, run_apart
from hypothesis import given
from hypothesis import strategies as st

import evfw_jax
from evfw_jax import InputError
from evfw_jax.files.reading import decode_text
from evfw_jax.formats.instances import parse_instance
from evfw_jax.formats.solution_file import parse_solution

PLAIN = (CASES / "plain.stp").read_text()
GR = (
    "SECTION Graph\nNodes 3\nEdges 2\nE 1 2 7500\nE 2 3 1000\nEND\n\n"
    "SECTION Terminals\nTerminals 2\nT 1\nT 3\nEND\n\nEOF\n"
)
SSTP = (
    "general\n2 1\nprobabilities\n0.5 0.5\nnode\n1 0 0 1 1\n2 0 1 1 0\n3 1 1 0 1\n"
    "link\n1 1 2 7500 8000 9000\n2 2 3 1000 2 3\n"
)
SCP = " 2 3\n 7500 1000\n 3\n 2\n 1 2\n 2 2\n 3\n"
CAP = " 2 1\n 10 7500\n capacity 1000\n 5\n 3\n 4\n"
RAIL = "3 4\n7500 1 2\n1000 2 2 3\n1 2 1 2\n2 3 1 2 3\n"
TRIPLES = "4 2\n1 2 3\n2 3 4\n"
SIMPLE = "FILE: depots.txt\n2 3 0\n1 7500 2 3 20\n2 12 19 17 1000\n"
TSP = "NAME: a\nTYPE: TSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 7500 0\n3 0 1000\n"
SALESMAN = (CASES / "other-problem.stp").read_text().replace("ST 4 0 0", "ST 4 1 1")
TEXTS = {
    "tsplib": (TSP, None),
    "salesman": (SALESMAN, None),
    "rail": (RAIL, "set-cover"),
    "triples": (TRIPLES, "set-cover"),
    "simple": (SIMPLE, "facility-location"),
    "stochastic": (PLAIN, None),
    "gr": (GR, None),
    "sstp": (SSTP, None),
    "scp": (SCP, "set-cover"),
    "cap": (CAP, "facility-location"),
}
DOCUMENTS = {name: ((SAMPLES / f"{name}-v1.json").read_text(), None) for name in ("set-cover", "facility-location")}


def parsed(data, problem=None):
    return parse_instance(decode_text(data.encode() if isinstance(data, str) else data, "f"), "f", "f", problem)


ENCODINGS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "blank lines and trailing spaces": lambda text: "\n" + text.replace("\n", " \t\n\n  "),
    "no final newline": lambda text: text.rstrip(),
    "gzip": lambda text: gzip.compress(text.encode()),
}
TYPINGS = {
    "latin-1 comment": lambda text: ("# Ljubi\xe7 \xe9\x85 5\n" + text).encode("latin-1"),
    "windows-1252 comment": lambda text: (text + "; \u201cprix\u201d \u20ac\n").encode("cp1252"),
    "upper case": str.upper,
    "lower case": str.lower,
    "tabs": lambda text: text.replace(" ", "\t"),
    "comments": lambda text: text.replace("\n", " # 1 2\n; E 9 9 9\n"),
    "title": lambda text: "Network of the north, 2026\n" + text,
    "no header": lambda text: re.sub("^33D.*", "", text),
    "no EOF": lambda text: text.replace("EOF", ""),
    "other numerals": lambda text: text.replace("7500", "7500.").replace("1000", "1e3"),
    "ST lines reversed": lambda text: re.sub(r"(ST .*\n)+", lambda rows: "".join(rows[0].splitlines(True)[::-1]), text),
    "unknown key": lambda text: text.replace("\nNodes", "\nOptimal 82\nNodes"),
    "unknown sections": lambda text: text.replace(
        "EOF", "SECTION Tree Decomposition\ns td 1 2 3\nb 1 1 2\n1 2\nEND\nSECTION Coordinates\nDD 1 0 0\nEND\nEOF"
    ),
}


@pytest.mark.parametrize("sample", TEXTS | DOCUMENTS)
def test_ordinary_files_give_the_clean_files_instance(sample):
    text, problem = (TEXTS | DOCUMENTS)[sample]
    for form, save in (ENCODINGS | TYPINGS if sample in TEXTS else ENCODINGS).items():
        assert parsed(save(text), problem).fingerprint == parsed(text, problem).fingerprint, form


def test_each_format_means_what_it_says():
    sstp, gr, scp, cap = (parsed(*TEXTS[name]) for name in ("sstp", "gr", "scp", "cap"))
    assert sstp.second_stage_cost.tolist() == [[8000, 2], [9000, 3]]
    assert sstp.problem.terminals.tolist() == [[True, True, False], [True, False, True]]
    assert (gr.second_stage_cost.tolist(), gr.problem.terminals.tolist()) == ([[7500, 1000]], [[True, False, True]])
    assert (scp.first_stage_cost.tolist(), scp.problem.pairs.tolist()) == (
        [7500, 1000, 3],
        [[0, 0], [1, 0], [1, 1], [2, 1]],
    )
    assert (cap.first_stage_cost.tolist(), cap.second_stage_cost.tolist()) == (
        [7500, 1000, np.inf, np.inf],
        [[7500, 1000, 3, 4]],
    )


def test_the_other_layouts_mean_what_they_say():
    rail, triples, simple = (parsed(*TEXTS[name]) for name in ("rail", "triples", "simple"))
    assert rail.first_stage_cost.tolist() == [7500, 1000, 1, 2]
    assert rail.problem.pairs.tolist() == [[0, 1], [1, 1], [1, 2], [2, 0], [2, 1], [3, 0], [3, 1], [3, 2]]
    assert triples.first_stage_cost.tolist() == [1] * 4
    assert triples.problem.pairs.tolist() == [[0, 0], [1, 0], [1, 1], [2, 0], [2, 1], [3, 1]]
    assert simple.second_stage_cost.tolist() == [[7500, 12, 2, 19, 3, 17, 20, 1000]]


def test_numbers_that_fit_two_layouts_are_read_by_their_lines_or_refused():
    by_set = "3 4\n1 1 2\n3 2 2 3\n2 2 1 3\n2 1 3\n"
    assert parsed(by_set, "set-cover").first_stage_cost.tolist() == [1, 3, 2, 2]
    assert parsed("3 4\n1 1 2 3\n2 2 3\n2 2 1\n3 2 1 3\n", "set-cover").first_stage_cost.tolist() == [1, 1, 2, 3]
    with pytest.raises(InputError, match="both row-wise and column-wise"):
        parsed(by_set.replace("\n", " "), "set-cover")


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 5), st.booleans())
def test_no_layout_is_read_as_another(seed, elements, sets, by_set):
    generator = np.random.default_rng(seed)
    holds, costs = generator.random((sets, elements)) < 0.6, generator.integers(1, 4, sets)
    holds[0] |= ~holds.any(axis=0)
    if by_set:
        records = [[cost, row.sum(), *np.flatnonzero(row) + 1] for cost, row in zip(costs, holds, strict=True)]
    else:
        records = [costs, *([column.sum(), *np.flatnonzero(column) + 1] for column in holds.T)]
    text = "\n".join(" ".join(map(str, record)) for record in [(elements, sets), *records])
    try:
        found = parsed(text, "set-cover")
    except InputError as error:
        assert "fit both" in str(error)
    else:
        assert (found.first_stage_cost.tolist(), found.problem.pairs.tolist()) == (
            costs.tolist(),
            np.argwhere(holds).tolist(),
        )


@pytest.mark.parametrize("sample", DOCUMENTS)
def test_json_may_quote_its_numbers_and_spell_its_problem_otherwise(sample):
    text = DOCUMENTS[sample][0]
    quoted = re.sub(r"(?<=[ \[])(\d[\d.]*)(?=[,\]])", r'"\1"', text)
    spellings = sample.replace("-", "_"), sample.replace("-", " ").title(), "stochastic " + sample.replace("-", "")
    for variant in (quoted, text.replace("null", "Infinity"), *(text.replace(sample, other) for other in spellings)):
        assert parsed(variant).fingerprint == parsed(text).fingerprint
    assert '"version": "1"' in quoted


@pytest.mark.parametrize(
    "data", [b"PK\x03\x04secret", b"secret" + bytes(range(256)), random.Random(1).randbytes(999), bytes(50)]
)
def test_a_binary_file_is_named_without_its_bytes(data):
    with pytest.raises(InputError, match=r"^f: expected a text file, found [a-zA-Z ;,]+$"):
        parsed(data)


def test_standard_input_and_awkward_paths(tmp_path):
    path = tmp_path / "réseau du nord.dat"
    path.write_bytes(gzip.compress(PLAIN.encode()))
    fingerprint = evfw_jax.read(CASES / "plain.stp").fingerprint
    assert evfw_jax.read(path).fingerprint == fingerprint
    assert fingerprint.encode() in run_apart("info", "-", input=path.read_bytes()).stdout


REFUSALS = {
    "disconnected": r"scenario 2: .*terminal \d+ cannot be reached",
    "negative-cost": r"line \d+: .*negative cost -",
    "probabilities-sum-half": r"the sum 0\.5",
    "short-row": r"line \d+: expected 2 costs, found 1",
    "cut-off": "ends inside StochasticTerminals",
    "unknown-node": r"line \d+: .*node 9",
    "directed": "directed instances .*not supported",
    "other-problem": "declares a travelling salesman.*scenario 1: expected at least 3 stops",
    "absurd-size": "node limit",
}


@pytest.mark.parametrize("name", [row["name"] for row in EXPECTED if not row["optimum"]])
def test_every_invalid_case_is_refused_by_its_cause(name, evfw):
    assert re.search(f"{name}.stp.*{REFUSALS[name]}", evfw("solve", CASES / f"{name}.stp").refusal())


@pytest.mark.parametrize(
    ("sample", "old", "new", "message"),
    [
        ("gr", "E 1 2", "A 1 2", "line 4: .*arcs"),
        ("gr", "T 1\n", "TL 1\n", "line 10: .*leaves"),
        ("gr", "T 1\n", "TB 1 5 2\n", "line 10: .*budgets"),
        ("gr", "EOF", "SECTION NodeWeights\nNW 1\nEND", "node weights"),
        ("gr", "Edges 2", "Edges 2\nHopLimit 4", "hop limits"),
        ("gr", "EOF", "SECTION MaximumDegrees\nMD 1\nEND", "degree limits"),
        ("gr", "EOF", "SECTION Presolve\nFixed 12\nEND", "presolve offset"),
        ("gr", "Edges 2", "Edges 3", "line 6: expected 3 E lines before END, found 2"),
        ("gr", "Terminals 2", "Terminals 1", "expected 1 T lines"),
        ("gr", "7500", "7,5", "line 4: .*decimal comma"),
        ("gr", "7500", "nan", "line 4: expected a finite cost"),
        ("gr", "7500", "1e999", "line 4: expected a finite cost"),
        ("gr", "Edges 2", "Edges 9000000000", "edge limit"),
        ("gr", GR, "", "empty file"),
        ("stochastic", "Scenarios 2", "Scenarios 2000000", "scenario limit"),
        ("sstp", "1000 2 3", "1000 2", "line 11: expected 3 costs"),
        ("sstp", "2 2 3 ", "2 2 4 ", "line 11: .*node 4"),
        ("scp", " 2 2\n 3\n", " 0\n", "line 6: .*covers element 2"),
        ("scp", " 2 2\n 3\n", " 2 2\n", "end of the file"),
        ("scp", " 2 2\n 3\n", " 2 2 3 1\n", "more than its header"),
        ("cap", " 4\n", " -4\n", "line 6: .*negative"),
        ("cap", " 2 1\n", " 4000000 4000000\n", "limit"),
        ("set-cover", '"version": 1', '"version": 3', "later evfw_jax"),
        ("set-cover", '"version": 1', '"version": "one"', "version 1 or 2 of evfw-instance, found 'one'"),
        ("set-cover", '"version": 1,', '"version": 1, // ours', "a comment"),
        ("set-cover", "]]", "],]", "trailing comma"),
        ("set-cover", "null", "inf", "write null or Infinity"),
        ("set-cover", "3.5", '"3,5"', "first_stage_cost: expected a finite number"),
        ("set-cover", "3.5", "-Infinity", "first_stage_cost"),
        ("set-cover", "0.25", "null", "scenario 1: probability"),
        ("sstp", "0.5 0.5", "inf 0.5", "line 4: expected a finite probability"),
        ("gr", "7500", "inf", "in scenario 1, terminal 3 cannot be reached"),
        ("cap", " 3\n 4\n", " inf\n inf\n", "in scenario 1, client 1 cannot be served"),
        ("scp", "7500 1000", "inf inf", "in scenario 1, element 1 cannot be covered"),
        ("rail", "1 2 1 2", "1 2 1 9", "line 4: .*element 9"),
        ("simple", "2 12", "3 12", "line 4: .*facility 3"),
        ("set-cover", '"demand": [', '"demand": [0, ', "scenario 1: demand: expected elements from 1"),
        ("facility-location", '"cost": [', '"cost": [NaN, ', "scenario 1: cost: expected 3 costs"),
    ],
)
def test_wrong_input_names_its_place_and_cause(sample, old, new, message):
    text, problem = (TEXTS | DOCUMENTS)[sample]
    assert old in text
    with pytest.raises(InputError, match=f"^f[,:].*{message}"):
        parsed(text.replace(old, new), problem)


def test_or_library_files_need_the_problem_and_others_must_match_it():
    with pytest.raises(InputError, match="--problem"):
        parsed(SCP)
    with pytest.raises(InputError, match="expected a set-cover instance, found a steiner one"):
        parsed(PLAIN, "set-cover")


def test_a_file_too_large_to_read_back_is_not_written(tmp_path, monkeypatch):
    monkeypatch.setattr("evfw_jax.formats.instances.MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match="cannot be read back"):
        evfw_jax.write(evfw_jax.read(FIGURE1), tmp_path / "a.stp")
    assert not list(tmp_path.iterdir())


WORDS = ["", "0", "-1", "1e400", "nan", "99999999999", "END", "\n", "1.5", "\x00", "null", "[]", "{}", '"', "٣", "true"]


def mutated(text, generator):
    pieces = re.split(r"([\s,\[\]])", text)
    for _ in range(generator.randint(1, 3)):
        place = generator.randrange(len(pieces))
        pieces[place : place + generator.choice([0, 1, 1, 1, 8])] = [
            generator.choice([*WORDS, generator.choice(pieces)])
        ]
    return "".join(pieces)


@pytest.mark.parametrize("sample", [*TEXTS, *DOCUMENTS, "solution"])
def test_a_mutated_file_gives_something_valid_or_our_own_error(sample):
    generator, figure1, refused = random.Random(sample), evfw_jax.read(FIGURE1), 0
    text, problem = (TEXTS | DOCUMENTS).get(sample) or ((SAMPLES / "solution-v1.json").read_text(), None)
    for _ in range(500):
        try:
            if sample == "solution":
                assert evfw_jax.check(figure1, parse_solution(mutated(text, generator), "f", figure1)) > 47
            else:
                instance = parsed(mutated(text, generator), problem)
                assert instance.problem.feasible_scenarios(np.ones(instance.second_stage_cost.shape, bool)).all()
                assert (instance.second_stage_cost >= 0).all() and instance.probability.sum() == pytest.approx(1)
        except evfw_jax.EvfwError as error:
            assert "\n" not in str(error)
            refused += 1
    assert 0 < refused < 500


@pytest.mark.parametrize("form", ENCODINGS)
def test_a_solution_saved_again_by_an_editor_opens(form, tmp_path):
    data = ENCODINGS[form]((SAMPLES / "solution-v1.json").read_text())
    (tmp_path / "s.json").write_bytes(data if isinstance(data, bytes) else data.encode())
    assert evfw_jax.check(evfw_jax.read(FIGURE1), evfw_jax.Solution.load(tmp_path / "s.json")) == pytest.approx(
        47.1197, abs=5e-5
    )
