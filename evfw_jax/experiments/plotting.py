"""The plots for Python. Each draws on Matplotlib axes and returns them, and only then is Matplotlib imported."""

import warnings
from typing import TYPE_CHECKING

from evfw_jax.bound.checking import check
from evfw_jax.errors import InputError
from evfw_jax.experiments.extras import needing
from evfw_jax.experiments.folder import results_file
from evfw_jax.experiments.traces import WITHIN, Traces, read_traces
from evfw_jax.files.names import PathLike
from evfw_jax.formats.solution_file import Solution
from evfw_jax.model.instance import Instance
from evfw_jax.model.params import real_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIGURES = "cost", "gap"


def plot_network(
    instance: Instance,
    solution: Solution,
    show: str | None = None,
    scenario: int | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a solution on the graph of a Steiner tree or of tours.

    Args:
        instance: Its nodes lie at their coordinates, if it has any.
        solution: It is checked first.
        show: "first-stage", which is the default, "scenario", or "use" for how likely each edge is bought later.
        scenario: Counted from 0. Giving one shows it.
        ax: Where to draw. By default a new figure of pyplot, which suits the network's size.
    """
    with needing("plot"):
        from evfw_jax.experiments import plots
    check(instance, solution)
    number = None if scenario is None else 1 + plots.scenario_index(instance, scenario, first=0)
    axes = _axes(ax)
    plots.network(axes, instance, solution, plots.shown(instance, show, number, plots.NETWORKS), number, ax is None)
    return _with_legend(axes)


def plot_history(solution: Solution, figure: str = "cost", ax: "Axes | None" = None) -> "Axes":
    """Draw a search over time, on a band for each step.

    Args:
        solution: Its `history` is drawn.
        figure: "cost" for the best cost and the lower bound, or "gap".
        ax: Where to draw. By default a new figure of pyplot.
    """
    with needing("plot"):
        from evfw_jax.experiments import plots
    _require_one_of(figure)
    axes = _axes(ax)
    plots.history(axes, solution, figure)
    return _with_legend(axes)


def plot_profile(results: PathLike, within: float = WITHIN, ax: "Axes | None" = None) -> "Axes":
    """Draw the performance profile of a batch's methods, after Dolan and Moré.

    Args:
        results: A batch's folder, or its results.csv.
        within: A run counts as done once it is this many percent above the batch's best cost.
        ax: Where to draw. By default a new figure of pyplot.
    """
    with needing("plot"):
        from evfw_jax.experiments import trace_plots
    within, traces = real_number("within", within, 0, 100), _traces(results)
    axes = _axes(ax)
    trace_plots.profile(axes, traces, within)
    return _with_legend(axes)


def plot_gap_over_time(results: PathLike, figure: str = "gap", ax: "Axes | None" = None) -> "Axes":
    """Draw the median of each method's runs over time, and shade their middle half.

    Args:
        results: A batch's folder, or its results.csv.
        figure: "gap" for the proven gap, or "cost" for the cost above the batch's best.
        ax: Where to draw. By default a new figure of pyplot.
    """
    with needing("plot"):
        from evfw_jax.experiments import trace_plots
    _require_one_of(figure)
    traces = _traces(results)
    axes = _axes(ax)
    trace_plots.over_time(axes, traces, figure)
    return _with_legend(axes)


def _require_one_of(figure: str) -> None:
    if figure not in FIGURES:
        raise InputError(f"figure: expected {' or '.join(FIGURES)}, found {figure!r}")


def _traces(results: PathLike) -> Traces:
    traces, warning = read_traces(results_file(results))
    if warning:
        warnings.warn(warning, stacklevel=3)
    return traces


def _axes(given: "Axes | None") -> "Axes":
    """Give these axes, or those of a new figure that a notebook will show."""
    if given is not None:
        return given
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").subplots()


def _with_legend(axes: "Axes") -> "Axes":
    axes.legend(loc="upper left", bbox_to_anchor=(0, -0.15 if axes.axison else 0), ncols=3, frameon=False)
    return axes
