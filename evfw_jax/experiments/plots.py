"""Pictures of a solution: the network, and the search over time."""

import io
import warnings
from pathlib import Path

import matplotlib
import numpy as np
from jaxtyping import Bool, Float
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from evfw_jax.errors import InputError
from evfw_jax.experiments.positions import positions_by_distance, positions_of
from evfw_jax.files.names import PathLike, printable
from evfw_jax.files.writing import write_file
from evfw_jax.model.check import masks_for, purchases_of
from evfw_jax.model.figures import figures_of
from evfw_jax.model.instance import Instance
from evfw_jax.model.params import whole_number
from evfw_jax.model.solution import SolutionData
from evfw_jax.problems.steiner.problem import SteinerProblem
from evfw_jax.problems.tour.problem import TourProblem

NOW, LATER, IDLE, FORGONE = "#d55e00", "#0072b2", "#d9d9d9", "#cc79a7"
NETWORKS = "first-stage", "use", "scenario"
USUAL_SHARE = 0.77  # of a figure's width and height, which its only axes have before it is laid out
LABELLED_NODES = 40
SHOWN_LEGS = 5  # for each node
DPI, HISTORY_PIXELS = 110, (880, 660)
FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps")


def draw(
    instance: Instance,
    solution: SolutionData,
    show: str | None = None,
    scenario: int | None = None,
    pixels: tuple[int, int] | None = None,
) -> Figure:
    """Draw the picture that `show` names, of a scenario counted from 1 and at a size in `pixels` if they are given."""
    show = shown(instance, show, scenario, (*NETWORKS, "history"))
    figure = Figure(figsize=np.divide(pixels or HISTORY_PIXELS, DPI).tolist(), layout="constrained")
    if show == "history":
        names = ["cost", "gap"][: 1 + any(entry.lower_bound for entry in solution.history)]
        for name, axes in zip(names, figure.subplots(len(names), sharex=True, squeeze=False).ravel(), strict=True):
            history(axes, solution, name)
            axes.label_outer()
        _entitle(figure.axes[0], instance, "cost over time")
    else:
        network(figure.subplots(), instance, solution, show, scenario, fits_its_figure=pixels is None)
    columns = int(np.clip(figure.get_figwidth() // 1.6, 1, 6))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=columns, frameon=False)
    return figure


def shown(instance: Instance, show: str | None, scenario: int | None, offered: tuple[str, ...]) -> str:
    """Choose among the `offered` pictures: the one that `show` names, or else the one that suits."""
    has_network = isinstance(instance.problem, SteinerProblem | TourProblem)
    show = show or ("scenario" if scenario is not None else "first-stage" if has_network else offered[-1])
    if show not in offered:
        raise InputError(f"show: expected one of {', '.join(offered)}, found {show!r}")
    if scenario is not None and show != "scenario":
        raise InputError(f"scenario: expected it only with --show scenario, found --show {show}")
    if show != "history" and not has_network:
        raise InputError(f"show: expected history for {instance.problem.name}, which has no network, found {show}")
    return show


def scenario_index(instance: Instance, scenario: int, first: int) -> int:
    """Check a scenario's number, where the first has the number `first`, and give its index."""
    return whole_number("scenario", scenario, first, instance.scenarios - 1 + first) - first


def network(
    axes: Axes, instance: Instance, solution: SolutionData, show: str, scenario: int | None, fits_its_figure: bool
) -> None:
    """Draw one of the `NETWORKS`, of a scenario counted from 1. If it `fits_its_figure`, that gets a size to suit."""
    assert isinstance(instance.problem, SteinerProblem | TourProblem)
    drawing = _Network(axes, instance, instance.problem, solution, fits_its_figure)
    _entitle(axes, instance, drawing.draw(show, 1 if scenario is None else scenario))


def _entitle(axes: Axes, instance: Instance, subject: str) -> None:
    axes.set_title(f"{printable(instance.name)}: {subject}", parse_math=False, usetex=False)


def format_of(path: PathLike) -> str:
    """Give the image format that a path's suffix names, or raise `InputError`."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise InputError(f"{path}: expected an image name that ends in one of {', '.join(FORMATS)}")
    return kind


def save(figure: Figure, path: PathLike) -> None:
    """Write a figure in the format of its path's suffix."""
    kind, stream = format_of(path), io.BytesIO()
    # TrueType fonts, since publishers refuse the Type 3 ones that are the default.
    with warnings.catch_warnings(), matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(stream, format=kind, dpi=DPI)
    write_file(path, stream.getvalue())


def history(axes: Axes, solution: SolutionData, figure: str) -> None:
    """Draw the "cost" and the bound, or the "gap", over a band for each step."""
    if not solution.history:
        raise InputError("expected a solution with a history, found none")
    seconds = [entry.seconds for entry in solution.history]
    gaps = np.array([entry.gap if entry.lower_bound else np.nan for entry in solution.history])
    has_bound = np.isfinite(gaps).any()
    if figure == "gap" and not has_bound:
        raise InputError("figure: expected cost for a solution without a lower bound, found gap")
    colours: dict[str, object] = {}
    for start, entry in zip([0.0, *seconds], solution.history, strict=False):
        label = None if entry.step in colours else printable(entry.step).replace("$", r"\$")
        colour = colours.setdefault(entry.step, matplotlib.colormaps["Set3"](len(colours) % 12))
        axes.axvspan(start, entry.seconds, color=colour, alpha=0.5, linewidth=0, label=label)
    axes.set(xlabel="seconds of search", xlim=(0, 1.02 * max(*seconds, 1e-3)))
    if figure == "gap":
        floor = 10 ** np.floor(np.log10(gaps[gaps > 1e-7].min(initial=1)) - 0.2)  # a closed gap is drawn there
        axes.step(seconds, np.maximum(gaps, floor), "o-", where="post", color=NOW, ms=3, clip_on=False)
        axes.set(yscale="log", ylabel="proven gap, %", ylim=(floor, max(2 * np.nanmax(gaps), 10 * floor)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
        axes.grid(axis="y", color="white")
        return
    best = [entry.cost for entry in solution.history]
    axes.step(seconds, best, "o-", where="post", color="k", ms=3, label="best cost")
    axes.set_ylabel("objective" if solution.risk else "expected cost")
    axes.ticklabel_format(useOffset=False)
    if has_bound:
        bounds = [entry.lower_bound or np.nan for entry in solution.history]
        axes.step(seconds, bounds, "o--", where="post", color=LATER, ms=3, label="lower bound")


def _fitting_pixels(places: Float[np.ndarray, "node 2"]) -> tuple[float, float]:
    """Choose a picture's size: larger for more nodes, in the network's own proportions."""
    width, height = np.maximum(np.ptp(places, axis=0), 1e-300)
    side, shape = np.clip(28 * len(places) ** 0.5, 780, 2000), np.clip(width / height, 0.5, 2) ** 0.5
    return max(side * shape, 700), side / shape + 80


class _Network:
    def __init__(
        self,
        axes: Axes,
        instance: Instance,
        problem: SteinerProblem | TourProblem,
        solution: SolutionData,
        fits_its_figure: bool,
    ) -> None:
        places, is_tour = problem.coordinates, isinstance(problem, TourProblem)
        self._first, self._later = masks_for(instance, solution)
        self._tours = purchases_of(instance, solution)[1] if is_tour else None
        # All legs of a dense graph would be a grey wash, so it shows only those that some scenario takes.
        self._shown = np.ones_like(self._first)
        if self._tours is not None and len(problem.edges) > SHOWN_LEGS * problem.nodes:
            self._shown[:] = self._tours.any(axis=0)
        if places is None or not np.isfinite(places).all():
            now = instance.first_stage_cost
            if self._shown.all():
                places = positions_of(problem.edges, now, problem.nodes)
            else:
                lengths = np.where(np.isfinite(now), now, instance.second_stage_cost.min(axis=0))
                places = positions_by_distance(problem.edges, lengths, problem.nodes)
        figure = axes.get_figure()
        if fits_its_figure and isinstance(figure, Figure):
            figure.set_size_inches(*np.divide(_fitting_pixels(places), DPI))
        size = DPI * np.array(axes.bbox.size) / axes.figure.dpi / USUAL_SHARE
        self._axes, self._instance, self._problem, self._places = axes, instance, problem, places
        # Marks shrink with the room that a typical edge has on the page.
        lengths = np.linalg.norm(np.diff(places[problem.edges[self._shown]], axis=1), axis=2)
        scale = (size / np.maximum(np.ptp(places, axis=0), 1e-300)).min()
        self._size = float(np.clip(np.median(lengths) * scale / 60, 0.12, 1.2)) if len(lengths) else 1

    def draw(self, show: str, scenario: int) -> str:
        probability, problem = self._instance.probability, self._problem
        served, what = (problem.stops, "stop") if isinstance(problem, TourProblem) else (problem.terminals, "terminal")
        if self._problem.prized:
            figures = figures_of(self._instance, self._first, self._later)
            served, what = served | figures["served"], "served"
        self._edges(self._shown, IDLE, 1.2, None).set_zorder(1)
        index = scenario_index(self._instance, scenario, first=1)
        taken = self._first & self._tours[index] if self._tours is not None and show == "scenario" else self._first
        self._edges(taken, NOW, 3.5, "bought now")
        if (unused := self._first & ~taken).any():
            self._edges(unused, NOW, 1.2, "bought now, not used").set_linestyle(":")
        if show == "scenario":
            self._edges(self._later[index], LATER, 2.5, "bought in this scenario")
            self._nodes(served[index] * 1.0, what)
            if prized := self._problem.prized:
                x, y = self._places[(prized.prizes[index] > 0) & ~served[index]].T
                self._axes.scatter(
                    x, y, s=60 * max(self._size, 0.35) ** 2, c=FORGONE, marker="x", zorder=4, label="forgone"
                )
            return f"scenario {scenario}, probability {probability[index]:.3g}"
        self._nodes(probability @ served, f"{what} (area: probability)")
        if show == "first-stage":
            return f"{self._first.sum()} edges to buy now"
        chance = probability @ self._later
        lines = self._edges(chance > 0, LATER, 2.2, None)
        lines.set(array=chance[chance > 0], cmap="viridis_r", color=None, clim=(0, 1))
        self._axes.figure.colorbar(lines, ax=self._axes, shrink=0.7, label="probability of being bought later")
        return "edge use across scenarios"

    def _edges(self, mask: Bool[np.ndarray, " edge"], colour: str, width: float, label: str | None) -> LineCollection:
        segments = list(self._places[self._problem.edges[mask]])
        width *= self._size**0.5
        lines = LineCollection(segments, colors=colour, linewidths=width, label=label, capstyle="round")
        self._axes.add_collection(lines)
        return lines

    def _nodes(self, weight: Float[np.ndarray, " node"], label: str) -> None:
        axes, places = self._axes, self._places
        x, y = places[weight > 0].T
        if is_sparse := self._size > 0.5:
            axes.scatter(places[:, 0], places[:, 1], s=5 * self._size, color="#999999", linewidths=0, zorder=3)
        areas = 110 * max(self._size, 0.35) ** 2 * weight[weight > 0]
        colour, order = ("k", 4) if is_sparse else ("#777777", 1.5)
        axes.scatter(x, y, s=areas, color=colour, lw=0, zorder=order, label=label)
        for name, place in zip(self._problem.node_labels, places, strict=True) if len(places) <= LABELLED_NODES else ():
            axes.annotate(
                printable(str(name)), place, (6, 6), textcoords="offset points", parse_math=False, usetex=False
            )
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_axis_off()
