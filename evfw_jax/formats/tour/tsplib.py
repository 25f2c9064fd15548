"""Reading TSPLIB's symmetric instances, as one scenario that stops everywhere and pays today's prices."""

import contextlib
import math
import re

import numpy as np
from jaxtyping import Float

from evfw_jax.errors import InputError, located
from evfw_jax.formats.tour.distances import DISTANCES, degrees, wiped_out_leg
from evfw_jax.formats.tour.sections import File
from evfw_jax.model.instance import Instance
from evfw_jax.model.params import whole_number
from evfw_jax.problems.tour.problem import TourProblem, all_pairs, checked_nodes

_MARK = re.compile(r"^\s*(edge_weight_(type|section)|node_coord_section|type\s*:\s*(a?tsp|tour|hcp))\b", re.I | re.M)
COORDINATES, DISPLAY = "NODE_COORD_SECTION", "DISPLAY_DATA_SECTION"
# Without a capacity a demand changes nothing, and a tour in the file is only someone's solution.
_SECTIONS = (
    *(COORDINATES, DISPLAY, "EDGE_WEIGHT_SECTION", "EDGE_DATA_SECTION"),
    *("DEPOT_SECTION", "DEMAND_SECTION", "TOUR_SECTION"),
)
WELL_SCALED = 1000  # a typical short leg, at which rounding does no harm
Places = Float[np.ndarray, "node axis"]


def recognises(text: str) -> bool:
    """Say whether a text is a TSPLIB file."""
    return bool(_MARK.search(text[:100_000]))


def parse_tsplib(text: str, source: str, name: str, source_node: int | None) -> Instance:
    """Read the `text` of the file `source` as an instance of this `name`. `source_node` replaces its depot."""
    file = File(text, source)
    _refuse_other_problems(file)
    size = file.value("DIMENSION")
    nodes = size.whole_at(1, "node count", 3, np.inf)
    with located(size.place):
        checked_nodes(nodes)
    labels = range(file.first_node(), file.first_node() + nodes)
    depot = _depot(file, labels)
    if source_node is not None:
        with located(source):
            depot = whole_number("source", source_node, labels[0], labels[-1]) - labels[0]

    kind = file.one_of("EDGE_WEIGHT_TYPE", ["EXPLICIT", *DISTANCES])
    is_complete = "EDGE_DATA_SECTION" not in file.sections
    edges = all_pairs(nodes) if is_complete else file.edges(labels)
    if kind == "EXPLICIT":
        costs = file.matrix(labels)[*edges.T]
    else:
        places = file.places(COORDINATES, labels, DISTANCES[kind].axes)
        lengths = DISTANCES[kind].exact(*places[all_pairs(nodes).T])
        _refuse_coarse_rounding(file, kind, lengths)
        costs = DISTANCES[kind].rounded(lengths if is_complete else DISTANCES[kind].exact(*places[edges.T]))
    with located(source):
        problem = TourProblem(edges, np.ones((1, nodes), bool), _drawn_at(file, kind, labels), labels, depot)
        return Instance(problem, costs, [costs], name=name)


def _refuse_other_problems(file: File) -> None:
    """Refuse whatever would change which tour is best."""
    if "TYPE" in file.values:
        file.one_of("TYPE", ["TSP"], "; other kinds, such as directed legs or capacities, are not supported")
    for key in ("VEHICLES", "SALESMEN"):
        if key in file.values and file.values[key].number_at(1, "a count") != 1:
            raise file.values[key].error(f"{key} 1, since a tour has one vehicle")
    if "CAPACITY" in file.values and file.rows("DEMAND_SECTION"):
        raise file.values["CAPACITY"].error("demands without a capacity, since capacities are not supported")
    for title, (line, *_) in file.sections.items():
        if title not in _SECTIONS and file.rows(title):
            raise line.error("a keyword of a plain symmetric instance")


def _depot(file: File, labels: range) -> int | None:
    """Find the node that the file names as its depot. Several would be alternatives, and a tour has them all."""
    if not file.rows("DEPOT_SECTION"):
        return None
    depots = [node for _, nodes in file.node_lists("DEPOT_SECTION", labels) for node in nodes]
    return depots[0] if len(depots) == 1 else None


def _refuse_coarse_rounding(file: File, kind: str, lengths: Float[np.ndarray, " pair"]) -> None:
    if (leg := wiped_out_leg(DISTANCES[kind], lengths)) is None:
        return
    way_out = f"multiply all coordinates by {10 ** math.ceil(math.log10(WELL_SCALED / leg)):g}"
    if kind == "GEO":
        way_out = "give the coordinates in metres, with EUC_2D"
    found = f"legs of about {leg:.2g}, which {kind} rounds to whole numbers; {way_out}"
    raise file.value("EDGE_WEIGHT_TYPE").error("distances that outlast TSPLIB's rounding", found)


def _drawn_at(file: File, kind: str, labels: range) -> Places | None:
    """Find where a plot puts the nodes. A fault in what serves only that refuses no file."""
    for title in (DISPLAY, COORDINATES):
        if rows := file.rows(title):
            with contextlib.suppress(InputError):
                places = file.places(title, labels, max(len(rows[0].words) - 1, 2))
                return degrees(places)[:, ::-1] if (kind, title) == ("GEO", COORDINATES) else places[:, :2]
    return None
