"""Pictures of a solution: the network, and the search over time."""

import io
import warnings
from pathlib import Path

import matplotlib
import networkx
import numpy as np
from jaxtyping import Bool, Float
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from evfw_jax.errors import InputError
from evfw_jax.files.names import PathLike, printable
from evfw_jax.files.writing import write_file
from evfw_jax.model.check import masks_for
from evfw_jax.model.instance import Instance
from evfw_jax.model.params import whole_number
from evfw_jax.model.solution import SolutionData
from evfw_jax.problems.steiner.problem import SteinerProblem

NOW, LATER, IDLE = "#d55e00", "#0072b2", "#d9d9d9"
LABELLED_NODES = 40
FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps")


def draw(instance: Instance, solution: SolutionData, show: str | None = None, scenario: int | None = None) -> Figure:
    problem = instance.problem
    show = show or (
        "scenario" if scenario is not None else "first-stage" if isinstance(problem, SteinerProblem) else "history"
    )
    if scenario is not None and show != "scenario":
        raise InputError(f"scenario: expected it only with --show scenario, found --show {show}")
    figure = Figure(figsize=(8, 4.8 if show == "history" else 6.5), layout="constrained")
    axes = figure.subplots()
    if show == "history":
        subject = _history(axes, solution)
    elif isinstance(problem, SteinerProblem):
        subject = _Network(axes, instance, problem, solution).draw(show, 1 if scenario is None else scenario)
    else:
        raise InputError(f"show: expected history for {problem.name}, which has no network, found {show}")
    axes.set_title(f"{printable(instance.name)}: {subject}", parse_math=False, usetex=False)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def save(figure: Figure, path: PathLike) -> None:
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise InputError(f"{path}: expected an image name that ends in one of {', '.join(FORMATS)}")
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(stream, format=kind, dpi=110)
    write_file(path, stream.getvalue())


def _history(axes: Axes, solution: SolutionData) -> str:
    if not solution.history:
        raise InputError("expected a solution with a history, found none")
    seconds = [entry.seconds for entry in solution.history]
    colours: dict[str, object] = {}
    for start, entry in zip([0.0, *seconds], solution.history, strict=False):
        label = None if entry.step in colours else printable(entry.step).replace("$", r"\$")
        colour = colours.setdefault(entry.step, matplotlib.colormaps["Pastel1"](len(colours) % 9))
        axes.axvspan(start, entry.seconds, color=colour, linewidth=0, label=label)
    axes.step(
        seconds, [entry.cost for entry in solution.history], "o-", where="post", color="k", ms=3, label="best cost"
    )
    if solution.lower_bound is not None:
        bounds = [entry.lower_bound or np.nan for entry in solution.history]
        axes.step(seconds, bounds, "o--", where="post", color=LATER, ms=3, label="lower bound")
    axes.set(xlabel="seconds of search", ylabel="expected cost", xlim=(0, 1.02 * max(*seconds, 1e-3)))
    axes.ticklabel_format(useOffset=False)
    return "cost over time"


def _places(problem: SteinerProblem) -> Float[np.ndarray, "node 2"]:
    if problem.coordinates is not None and np.isfinite(problem.coordinates).all():
        return problem.coordinates
    graph = networkx.empty_graph(problem.nodes)
    graph.add_edges_from(problem.edges.tolist())
    if problem.nodes <= 500 and networkx.is_connected(graph):
        layout = networkx.kamada_kawai_layout(graph)
    else:
        layout = networkx.spring_layout(graph, seed=1)
    return np.array([layout[node] for node in range(problem.nodes)])


class _Network:
    def __init__(self, axes: Axes, instance: Instance, problem: SteinerProblem, solution: SolutionData) -> None:
        self._axes, self._instance, self._problem, self._places = axes, instance, problem, _places(problem)
        self._first, self._later = masks_for(instance, solution)
        self._size = float(np.clip(12 / problem.nodes**0.5, 0.25, 1.2))

    def draw(self, show: str, scenario: int) -> str:
        probability, terminals = self._instance.probability, self._problem.terminals
        self._edges(np.ones_like(self._first), IDLE, 0.8, None)
        self._edges(self._first, NOW, 3.5, "bought now")
        if show == "scenario":
            index = whole_number("scenario", scenario, 1, len(probability)) - 1
            self._edges(self._later[index], LATER, 2.5, "bought in this scenario")
            self._nodes(terminals[index] * 1.0, "terminal")
            return f"scenario {scenario}, probability {probability[index]:.3g}"
        self._nodes(probability @ terminals, "terminal (area: probability)")
        if show == "first-stage":
            return f"{self._first.sum()} edges to buy now"
        chance = probability @ self._later
        lines = self._edges(chance > 0, LATER, 2.2, None)
        lines.set(array=chance[chance > 0], cmap="viridis_r", color=None, clim=(0, 1))
        self._axes.figure.colorbar(lines, ax=self._axes, shrink=0.7, label="probability of being bought later")
        return "edge use across scenarios"

    def _edges(self, mask: Bool[np.ndarray, " edge"], colour: str, width: float, label: str | None) -> LineCollection:
        segments = list(self._places[self._problem.edges[mask]])
        lines = LineCollection(
            segments, colors=colour, linewidths=width * self._size**0.5, label=label, capstyle="round"
        )
        self._axes.add_collection(lines)
        return lines

    def _nodes(self, weight: Float[np.ndarray, " node"], label: str) -> None:
        axes, places = self._axes, self._places
        x, y = places[weight > 0].T
        axes.scatter(places[:, 0], places[:, 1], s=5 * self._size, color="#999999", linewidths=0, zorder=3)
        axes.scatter(x, y, s=110 * self._size * weight[weight > 0], color="k", lw=0, zorder=4, label=label)
        for name, place in zip(self._problem.node_labels, places, strict=True) if len(places) <= LABELLED_NODES else ():
            axes.annotate(
                printable(str(name)), place, (6, 6), textcoords="offset points", parse_math=False, usetex=False
            )
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_axis_off()
