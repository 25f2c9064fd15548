import pytest
from helpers import medium_steiner, search_of

import evfw_jax
from evfw_jax.methods.result import finding_of, solution_of
from evfw_jax.model.settings import Settings
from evfw_jax.model.transformation import Transformation
from evfw_jax.steps.run import Run
from evfw_jax.steps.search import Search


def test_making_a_search_solves_nothing_and_compiles_nothing():
    run = Run(medium_steiner(), Settings.checked(cores=1))
    Search(run, Transformation(run.instance))
    assert (run.answer.cost, run.history, run.devices.kernels) == (float("inf"), [], {})


def test_a_faulty_transformation_is_caught_on_the_users_instance():
    first = search_of(medium_steiner())
    lossy = first.followed_by(Transformation(first.instance, lift=lambda plan: (plan[0] & False, plan[1] & False)))
    with pytest.raises(evfw_jax.ProblemError, match="infeasible"), lossy.run.step("refit"):
        lossy.refit(lossy.best.chosen)


def test_the_exit_prices_and_checks_whatever_is_put_into_a_finding():
    search = search_of(medium_steiner())
    found = finding_of(search.run, "finished")
    everything = found._replace(first_stage=~found.first_stage)
    assert solution_of(everything).cost == search.instance.first_stage_cost.sum()
    with pytest.raises(evfw_jax.ProblemError, match="infeasible"):
        solution_of(found._replace(chosen=found.chosen & False))
    with pytest.raises(evfw_jax.ProblemError, match="above the cost"):
        solution_of(found._replace(bound=1.0001 * search.best.cost))
