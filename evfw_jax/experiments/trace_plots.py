"""Pictures of a whole batch, sized for a paper's page: the performance profile, and the gaps over time."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from evfw_jax.experiments.traces import SHORTEST, Traces, quartiles, time_ratios
from evfw_jax.files.names import printable

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
DASHES = ("-", "--", "-.", ":")  # so that print in grey tells the methods apart
FLOOR = 1e-4  # percent; a smaller figure is drawn there
TIMES = 400
FIGURES = {"cost": ("above_best", "cost above the best found, %"), "gap": ("gap", "proven gap, %")}
"""The field of a trace and the title of each."""


def _styles(traces: Traces) -> Iterator[tuple[str, dict[str, Any]]]:
    for method, colour, dashes in zip(traces, itertools.cycle(COLOURS), itertools.cycle(DASHES)):
        yield method, {"color": colour, "linestyle": dashes, "label": printable(method).replace("$", r"\$")}


def _plain_numbers(axis: Axis) -> None:
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def profile(axes: Axes, traces: Traces, within: float) -> None:
    """Draw, after Dolan and Moré, the share of the instances that each method solves within a factor of the best."""
    ratios = time_ratios(traces, within)
    every = np.concatenate(list(ratios.values()))
    factors = np.unique([1, *every[every < np.inf], 2 * every.max(initial=1, where=every < np.inf)])
    for method, style in _styles(traces):
        axes.step(factors, 100 * (ratios[method] <= factors[:, None]).mean(axis=1), where="post", **style)
    axes.set_xscale("log", base=2)
    axes.set(xlim=(1, factors[-1]), ylim=(-2, 102), ylabel=f"% of the {len(every) // len(ratios)} instances")
    axes.set_xlabel(f"time to within {within:g}% of the best cost, over the quickest method's")
    axes.grid(alpha=0.3)
    _plain_numbers(axes.xaxis)


def over_time(axes: Axes, traces: Traces, figure: str) -> None:
    """Draw each method's median of the "cost" or the "gap" over all its runs, and shade the middle half."""
    name, title = FIGURES[figure]
    runs = {method: [trace for own in instances for trace in own] for method, instances in traces.items()}
    ends = np.maximum(np.concatenate([trace.seconds for own in runs.values() for trace in own]), SHORTEST)
    seconds = np.geomspace(ends.min(), 1.5 * ends.max(), TIMES)
    axes.set(xscale="log", yscale="log", ylabel=title, xlim=seconds[[0, -1]])
    axes.set_xlabel("seconds of search; the median of the runs, and their middle half")
    bands = {method: np.maximum(quartiles(own, name, seconds), FLOOR) for method, own in runs.items()}
    drawn = np.concatenate([band[np.isfinite(band)] for band in bands.values()])
    top = 2 * drawn.max(initial=10 * FLOOR)
    axes.set_ylim(drawn.min(initial=top / 20) / 2, top)
    for method, style in _styles(traces):
        low, median, high = bands[method]
        axes.step(seconds, median, where="post", **style)
        axes.fill_between(seconds, low, np.minimum(high, top), step="post", color=style["color"], alpha=0.15, lw=0)
    _plain_numbers(axes.xaxis)
    _plain_numbers(axes.yaxis)
    axes.grid(alpha=0.3)


def profile_page(traces: Traces, within: float) -> Figure:
    """Put the profile on a page."""
    page = Figure(figsize=(6, 4), layout="constrained")
    profile(page.subplots(), traces, within)
    return _with_legend(page)


def gap_page(traces: Traces) -> Figure:
    """Put the cost over time on a page, above the gap if any run has one."""
    gaps = (trace.gap for instances in traces.values() for own in instances for trace in own)
    figures = list(FIGURES)[: 1 + any(np.isfinite(gap).any() for gap in gaps)]
    page = Figure(figsize=(6, 1.2 + 2.4 * len(figures)), layout="constrained")
    for figure, axes in zip(figures, page.subplots(len(figures), sharex=True, squeeze=False).ravel(), strict=True):
        over_time(axes, traces, figure)
        axes.label_outer()
    return _with_legend(page)


def _with_legend(page: Figure) -> Figure:
    lines = page.axes[0].lines
    labels = [str(line.get_label()) for line in lines]
    columns = max(60 // (max(map(len, labels)) + 8), 1)
    page.legend(lines, labels, loc="outside lower center", ncols=columns, frameon=False)
    return page
