import numpy as np
import pytest
from economics import random_prizes

import evfw_jax

ROOTED = """SECTION Comment
Problem "Rooted Prize-Collecting Steiner Problem in Graphs"
END
SECTION Graph
Nodes 4
Edges 3
E 1 2 4
E 2 3 3
E 2 4 6
END
SECTION Terminals
Terminals 3
RootP 1
TP 3 9.5
TP 4 2
END
EOF
"""
STOCHASTIC = """SECTION Graph
Nodes 2
Scenarios 2
Root 2
E 1 2 4
END
SECTION StochasticProbabilities
SP 0.5 0.5
END
SECTION StochasticWeights
SE 5 6
END
SECTION StochasticPrizes
SPR 1 7 inf
END
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.stp").write_text(text)
        return evfw_jax.read(tmp_path / "a.stp", **options)

    return read


@pytest.mark.parametrize("count", [2, 3])
def test_dimacs_prizes_whether_or_not_the_root_is_counted(read, count):
    problem = read(ROOTED.replace("Terminals 3", f"Terminals {count}")).problem
    assert (problem.prizes.tolist(), problem.terminals.tolist()) == ([[0, 0, 9.5, 2]], [[True, False, False, False]])


def test_an_infinite_prize_is_a_terminal_and_the_root_is_one_in_every_scenario(read):
    problem = read(STOCHASTIC).problem
    assert (problem.prizes.tolist(), problem.terminals.tolist()) == ([[7, 0], [0, 0]], [[False, True], [True, True]])


def test_a_file_without_a_root_needs_a_source(read):
    unrooted = ROOTED.replace("Terminals 3\nRootP 1\n", "")
    with pytest.raises(evfw_jax.InputError, match=r"a\.stp, line 12: expected a root .* --source NODE"):
        read(unrooted)
    assert read(unrooted, source=1).fingerprint == read(ROOTED).fingerprint != read(ROOTED, source=2).fingerprint
    with pytest.raises(evfw_jax.InputError, match=r"a\.stp: source: expected a whole number from 1 to 4, found 5"):
        read(unrooted, source=5)


def test_a_source_is_a_terminal_of_a_file_without_prizes(read):
    plain = ROOTED.replace("Terminals 3\nRootP 1\nTP 3 9.5\nTP 4 2", "T 3")
    assert np.flatnonzero(read(plain, source=4).problem.terminals).tolist() == [2, 3]


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (ROOTED, "TP 4 2", "TP 4 -2", "line 15: .*negative prize"),
        (ROOTED, "TP 4 2", "TP 3 2", "line 15: .*a second for node 3"),
        (ROOTED, "TP 4 2", "TP 4", "line 15: expected 1 prize after the node"),
        (ROOTED, "TP 4 2", "TP 4 2,5", "line 15: .*decimal comma"),
        (ROOTED, "TP 4 2", "T 4 2", "line 15: .*write a prize as TP node prize"),
        (ROOTED, "TP 4 2", "RootP 2", "line 15: expected one RootP line"),
        (ROOTED, "RootP 1", "RootP 9", "line 13: expected a node from 1 to 4"),
        (ROOTED, "Terminals 3", "Terminals 5", "expected 5 T and TP lines"),
        (ROOTED, "Rooted Prize-Collecting", "Maximum-Weight Connected", "line 2: expected a Steiner tree problem"),
        (STOCHASTIC, "7 inf", "7", "line 14: expected 2 prizes"),
        (STOCHASTIC, "Root 2", "Root 0", "line 14: expected a root"),
        (STOCHASTIC, "Prizes\nSPR 1 7 inf", "Terminals\nEND\nSECTION Terminals\nTP 1 7", "expected SPR"),
    ],
    ids=lambda value: value[:24],
)
def test_faults_in_prizes_are_named(read, text, old, new, message):
    with pytest.raises(evfw_jax.InputError, match=message):
        read(text.replace(old, new))


@pytest.mark.parametrize("scale", [1e-7 / 3, 0])
def test_prizes_survive_writing_and_reading(tmp_path, scale):
    plain = random_prizes(2)
    arrays = plain.problem.edges, plain.first_stage_cost, plain.second_stage_cost, plain.problem.terminals
    instance = evfw_jax.steiner_instance(*arrays, source=3, prizes=scale * plain.problem.prizes)
    evfw_jax.write(instance, tmp_path / "a.stp")
    copy = evfw_jax.read(tmp_path / "a.stp")
    assert copy.fingerprint == instance.fingerprint and (copy.problem.prizes == instance.problem.prizes).all()


@pytest.mark.parametrize("lines", ["RootP 1\nTF 4", "TF 1\nTF 4", "T 4\nT 1"])
def test_a_fixed_terminal_is_a_terminal_and_serves_as_the_root(read, lines):
    problem = read(ROOTED.replace("RootP 1\nTP 3 9.5\nTP 4 2", f"{lines}\nTP 3 2")).problem
    assert (problem.prizes.tolist(), problem.terminals.tolist()) == ([[0, 0, 2, 0]], [[True, False, False, True]])
