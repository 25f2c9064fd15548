import pytest
from helpers import FIGURE1, SOLUTION

import evfw_jax


@pytest.mark.parametrize("show", ["first-stage", "use", "scenario", "history"])
def test_plots_keep_names_as_text(show, evfw, tmp_path):
    path = tmp_path / r"$\bad{$.stp"
    path.write_bytes(FIGURE1.read_bytes())
    assert evfw("plot", path, SOLUTION, "--show", show, "-o", tmp_path / "a.svg").status == 0
    assert r"$\bad{$" in (tmp_path / "a.svg").read_text()


def test_a_plot_draws_the_edges_that_were_bought():
    from evfw_jax.experiments import plots

    instance, solution = evfw_jax.read(FIGURE1), evfw_jax.Solution.load(SOLUTION)
    drawn = plots.draw(instance, solution, scenario=2).axes[0].collections[:3]
    assert [len(lines.get_segments()) for lines in drawn] == [instance.resources, 2, solution.second_stage[1].sum()]
