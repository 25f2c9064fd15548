import matplotlib.image
import numpy as np
import pytest
from helpers import FIGURE1, SOLUTION
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import evfw_jax
from evfw_jax.experiments import plots
from evfw_jax.experiments.positions import positions_of
from evfw_jax.generate.instances import random_base


@pytest.mark.parametrize("show", ["first-stage", "use", "scenario", "history"])
def test_plots_keep_names_as_text(show, evfw, tmp_path):
    path = tmp_path / r"$\bad{$.stp"
    path.write_bytes(FIGURE1.read_bytes())
    assert evfw("plot", path, SOLUTION, "--show", show, "-o", tmp_path / "a.svg").status == 0
    assert r"$\bad{$" in (tmp_path / "a.svg").read_text()


def test_a_plot_draws_the_edges_that_were_bought():
    instance, solution = evfw_jax.read(FIGURE1), evfw_jax.Solution.load(SOLUTION)
    drawn = plots.draw(instance, solution, scenario=2).axes[0].collections[:3]
    assert [len(lines.get_segments()) for lines in drawn] == [instance.resources, 2, solution.second_stage[1].sum()]


@pytest.mark.parametrize("has_places", [True, False])
def test_a_plot_of_a_tour_tells_used_legs_from_idle_ones(has_places):
    places = np.random.default_rng(1).random((14, 2))
    stops, tours = np.arange(14) < [[14], [5]], (np.arange(14), np.arange(5))
    instance = evfw_jax.tour_instance(stops, pdist(places), markup=2, coordinates=places if has_places else None)
    legs = np.array([instance.problem.legs_of(*pair) for pair in enumerate(tours)])
    first, second = legs[0], legs & ~legs[0]
    solution = evfw_jax.Solution(first_stage=first, second_stage=second, cost=instance.cost(first, legs), tours=tours)
    drawn = plots.draw(instance, solution, scenario=2).axes[0].collections
    counts = {lines.get_label(): len(lines.get_segments()) for lines in drawn if hasattr(lines, "get_segments")}
    assert counts.items() >= {"bought now": 4, "bought now, not used": 10, "bought in this scenario": 1}.items()
    lengths = [np.linalg.norm(np.subtract(*ends)) for ends in drawn[0].get_segments()]
    assert np.corrcoef(lengths, instance.first_stage_cost[legs.any(axis=0)])[0, 1] > 0.99


def test_the_size_can_be_chosen(evfw, tmp_path):
    assert evfw("plot", FIGURE1, SOLUTION, "--size", "1100x440", "-o", tmp_path / "a.png").status == 0
    assert matplotlib.image.imread(tmp_path / "a.png").shape[:2] == (440, 1100)
    assert (
        "size: expected pixels" in evfw("plot", FIGURE1, SOLUTION, "--size", "8x6", "-o", tmp_path / "a.png").refusal()
    )


def test_the_history_has_the_gap_on_a_log_scale():
    figure = plots.draw(evfw_jax.read(FIGURE1), evfw_jax.solve(evfw_jax.read(FIGURE1)), "history")
    assert [axes.get_yscale() for axes in figure.axes] == ["linear", "log"]


def test_a_large_graph_without_coordinates_is_laid_out_like_its_map():
    town = random_base("geometric:1500", 1)
    places = positions_of(town.problem.edges, town.first_stage_cost, 1503)
    assert np.corrcoef(pdist(places[:1500]), pdist(town.problem.coordinates))[0, 1] > 0.97
    assert pdist(places[1499:]).min() > 0


def test_python_draws_on_given_axes_and_leaves_their_figure_as_it_is():
    instance, solution = evfw_jax.read(FIGURE1), evfw_jax.Solution.load(SOLUTION)
    figure = Figure(figsize=(9, 3))
    left, right = figure.subplots(1, 2)
    assert evfw_jax.plot_network(instance, solution, scenario=1, ax=left) is left
    assert (
        len(left.collections[2].get_segments()) == solution.second_stage[1].sum() and "scenario 2" in left.get_title()
    )
    assert evfw_jax.plot_history(solution, ax=right) is right
    assert right.lines[0].get_ydata().tolist() == [step.cost for step in solution.history]
    assert figure.axes == [left, right] and figure.get_size_inches().tolist() == [9, 3]


def test_without_axes_python_gets_a_figure_that_a_notebook_shows():
    matplotlib.use("agg")
    axes = evfw_jax.plot_network(evfw_jax.read(FIGURE1), evfw_jax.Solution.load(SOLUTION), "use")
    assert pyplot.gcf() is axes.figure
    pyplot.close("all")


@pytest.mark.parametrize(
    ("options", "error"),
    [({"scenario": 9}, "scenario: expected .* from 0"), ({"show": "history"}, "show: expected one")],
)
def test_python_refuses_a_picture_that_there_is_not(options, error):
    with pytest.raises(evfw_jax.InputError, match=error):
        evfw_jax.plot_network(
            evfw_jax.read(FIGURE1), evfw_jax.Solution.load(SOLUTION), ax=Figure().subplots(), **options
        )
