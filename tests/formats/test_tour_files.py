"""TSPLIB, and STP files that declare a salesman."""

import numpy as np
import pytest
from helpers import CASES, rows_of
from scipy.spatial.distance import squareform

import evfw_jax
from evfw_jax import InputError
from evfw_jax.formats.instances import parse_instance

PLACES = "1 0 0\n2 1.5 2\n3 30 10.2\n"


def tsplib(kind, body, nodes=3):
    section = "NODE_COORD_SECTION" if kind != "EXPLICIT" else ""
    return f"NAME: a\nTYPE : TSP\nDIMENSION: {nodes}\nEDGE_WEIGHT_TYPE : {kind}\n{section}\n{body}EOF\n"


def parsed(text, **options):
    return parse_instance(text, "f", "f", **options)


@pytest.mark.parametrize(
    ("kind", "places", "lengths"),
    [
        ("EUC_2D", PLACES, [3, 32, 30]),  # 2.5, 31.69 and 29.66
        ("CEIL_2D", "1 0 0\n2 3 4\n3 3 5.1\n", [5, 6, 2]),
        ("MAN_2D", PLACES, [4, 40, 37]),
        ("MAX_2D", PLACES, [2, 30, 29]),
        ("ATT", "1 0 0\n2 30 10\n3 0 10\n", [10, 4, 10]),  # 10, 3.16 and 9.49
        ("EUC_3D", "1 0 0 0\n2 1 2 2\n3 0 0 7\n", [3, 7, 5]),
        ("GEO", "1 0 0\n2 0 1.30\n3 0 -0.30\n", [167, 56, 223]),  # 111.32 km for each degree of the equator
    ],
)
def test_each_distance_has_its_rounding(kind, places, lengths):
    instance = parsed(tsplib(kind, places))
    assert instance.first_stage_cost.tolist() == lengths and instance.second_stage_cost.tolist() == [lengths]


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("FULL_MATRIX", "0 1 2 3\n1 0 4 5\n2 4 0 6\n3 5 6 0"),
        ("UPPER_ROW", "1 2 3 4 5 6"),
        ("LOWER_COL", "1 2 3\n4 5\n6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 4\n0 3 5 6 0"),
    ],
)
def test_each_layout_of_a_matrix(layout, numbers):
    instance = parsed(tsplib("EXPLICIT", f"EDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n{numbers}\n", 4))
    assert instance.first_stage_cost.tolist() == [1, 2, 3, 4, 5, 6]
    assert squareform(instance.first_stage_cost)[*instance.problem.edges.T].tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (": TSP", ": ATSP", "line 2: .*'ATSP'; other kinds"),
        (": TSP", ": CVRP", "line 2: .*capacities"),
        ("EUC_2D", "XRAY1", "line 4: .*XRAY1"),
        ("EOF", "FIXED_EDGES_SECTION\n1 2\n-1", "line 9: .*FIXED_EDGES_SECTION"),
        ("EOF", "VEHICLES: 2", "line 9: expected VEHICLES 1"),
        ("EOF", "CAPACITY: 5\nDEMAND_SECTION\n2 9", "line 9: .*capacities are not supported"),
        ("3 30 10.2\n", "", "expected 3 nodes in the NODE_COORD_SECTION, found 2"),
        ("3 30", "2 30", "line 8: .*a second for node 2"),
        ("1.5", "1,5", "line 7: .*decimal comma"),
        ("1.5", "nan", "line 7"),
        ("DIMENSION: 3", "DIMENSION: 85900", "line 3: .*the limit for tours"),
        ("DIMENSION: 3", "", "expected a line DIMENSION"),
        (
            "EUC_2D",
            "EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION\n0 1 2 1 0 3 2 4 0",
            "3 from node 2 to 3, and 4 back",
        ),
    ],
)
def test_a_wrong_tsplib_file_names_its_place_and_cause(old, new, message):
    with pytest.raises(InputError, match=f"^f[,:].*{message}"):
        parsed(tsplib("EUC_2D", PLACES).replace(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("NAME: a", "VEHICLES : 1\nCAPACITY: 10\nCOMMENT: one\nCOMMENT: two"),
        ("DIMENSION: 3", "DIMENSION = 3\nEDGE_WEIGHT_FORMAT: FUNCTION\nNODE_COORD_TYPE: TWOD_COORDS"),
        ("EOF", "-1\nDEPOT_SECTION\n2\n-1\nFIXED_EDGES_SECTION\n-1\nTOUR_SECTION\n1 2 3 -1"),
        ("EOF", "DISPLAY_DATA_SECTION\n1 0 0"),
    ],
)
def test_what_changes_no_tour_is_passed_over(old, new):
    assert parsed(tsplib("EUC_2D", PLACES).replace(old, new)).first_stage_cost.tolist() == [3, 32, 30]


def test_nodes_from_0_keep_their_numbers():
    instance = parsed(tsplib("EUC_2D", "0 0 0\n2 0 40\n1 30 0\n"), source_node=0)
    assert instance.first_stage_cost.tolist() == [30, 40, 50] and instance.problem.depot == 0
    assert instance.labels(np.ones(3, bool)) == [(0, 1), (0, 2), (1, 2)]


@pytest.mark.parametrize(
    "body",
    [
        "FULL_MATRIX\nEDGE_WEIGHT_SECTION\n-1 0.6 4\n0.6000000000000001 -1 5\n4 5 -1\n",
        "FULL_MATRIX\nEDGE_WEIGHT_SECTION\n1e99 0.6 4\n0.60000002 nan 5 4\n5 inf\n",
        "LOWER_DIAG_ROW\nEDGE_WEIGHT_SECTION\n-1\n0.6 -1\n4 5 -1\n",
        "UPPER_ROW\nNODE_COORD_SECTION\n1 0 0 0\n2 1 0 0\n3 0 0 4\nEDGE_WEIGHT_SECTION\n0.6 4 5\n",
    ],
)
def test_a_matrix_may_have_any_diagonal_and_differ_in_its_last_bits(body):
    assert parsed(tsplib("EXPLICIT", f"EDGE_WEIGHT_FORMAT: {body}")).first_stage_cost.tolist() == [0.6, 4, 5]


@pytest.mark.parametrize(
    "edges",
    [
        "EDGE_LIST\nEDGE_DATA_SECTION\n1 2\n3 2\n3 4\n4 1\n-1",
        "ADJ_LIST\nEDGE_DATA_SECTION\n1 2 4 -1\n3 2\n4 -1\n2 1 -1\n-1",
    ],
)
def test_a_graph_that_is_not_complete_has_only_its_edges(edges):
    instance = parsed(tsplib("EUC_2D", f"1 0 0\n2 30 0\n3 30 40\n4 0 40\nEDGE_DATA_FORMAT: {edges}\n", 4))
    assert instance.labels(np.ones(4, bool)) == [(1, 2), (1, 4), (2, 3), (3, 4)]
    assert instance.first_stage_cost.tolist() == [30, 40, 40, 30]


@pytest.mark.parametrize("kind", ["EUC_2D", "CEIL_2D", "MAN_2D", "MAX_2D", "ATT"])
def test_distances_that_rounding_wipes_out_are_refused_with_a_scale_that_mends_them(kind):
    def text(places):
        return tsplib(kind, "".join(f"{node} {x} {y}\n" for node, (x, y) in enumerate(places, 1)), len(places))

    places = np.random.default_rng(1).random((30, 2))
    with pytest.raises(InputError, match="line 4: expected distances that outlast TSPLIB's rounding") as refusal:
        parsed(text(places))
    assert parsed(text(places * float(str(refusal.value).split()[-1]))).first_stage_cost.min() > 20
    assert parsed(text([(0, 0), (0, 0), (0.2, 0), (90, 0), (0, 90)])).resources == 10


def test_a_tour_within_a_few_streets_is_refused_in_whole_kilometres():
    with pytest.raises(InputError, match="in metres, with EUC_2D"):
        parsed(tsplib("GEO", "1 48.0801 11.34\n2 48.0807 11.34\n3 48.0801 11.341\n"))


SALESMAN = (CASES / "other-problem.stp").read_text()


def test_the_problem_line_makes_a_tour_and_the_source_is_a_depot():
    text = SALESMAN.replace("ST 1 1 1", "ST 1 0 0").replace("ST 4 0 0", "ST 4 1 1")
    for declared in ("Stochastic Traveling Salesman Problem", "travelling salesperson", "STSP"):
        problem = parsed(text.replace("Stochastic Traveling Salesman Problem", declared), source_node=1).problem
        assert (problem.name, problem.stops.tolist()) == ("tour", np.array([[1, 0, 1, 1], [1, 1, 1, 1]], bool).tolist())
    for other in ("Asymmetric", "Prize-Collecting", "Multiple"):
        with pytest.raises(InputError, match=f"line 4: .*declares '{other}"):
            parsed(text.replace("Stochastic Tr", f"{other} Tr"))


def test_a_tsplib_file_is_a_base_whose_scenarios_keep_the_depot_and_three_stops(evfw, tmp_path):
    (tmp_path / "a.tsp").write_text(tsplib("EUC_2D", "".join(f"{n} {n * n} 0\n" for n in range(1, 9)), 8))
    assert evfw("generate", tmp_path / "a.tsp", "--source", 4, "--scenarios", 99, "-o", tmp_path / "b").status == 0
    base, drawn = evfw_jax.read(tmp_path / "a.tsp"), evfw_jax.read(tmp_path / "b")
    assert drawn.first_stage_cost.tolist() == base.first_stage_cost.tolist()
    assert drawn.problem.stops.all(axis=0).tolist() == (np.arange(8) == 3).tolist()
    assert drawn.problem.stops.sum(axis=1).min() == 3


@pytest.mark.parametrize("name", ["split19", "bays29_10_subset"])
def test_published_files_get_their_optima_and_a_true_bound(name, data):
    [known] = (float(row["best_known"]) for row in rows_of(data / "tours/reference.csv") if row["name"] == name)
    instance = evfw_jax.read(data / f"tours/{name}.stp")
    solution = evfw_jax.solve(instance, "exact", cores=1)
    assert evfw_jax.check(instance, solution) == pytest.approx(known) == solution.lower_bound
