import dataclasses

from evfw_jax.experiments.tasks import Task
from evfw_jax.model.params import Params
from evfw_jax.model.settings import Settings

TASK = Task("a/x.stp", "x", "content", None, Settings.checked())


def with_settings(**changes):
    return dataclasses.replace(TASK, settings=dataclasses.replace(TASK.settings, **changes))


def test_whatever_changes_a_search_makes_another_run():
    searches = [{"method": "paper"}, {"seed": 7}, {"params": Params(generations=3)}, {"time_limit": 5}, {"gap": 2.5}]
    inputs = [{"name": "y"}, {"content": "other"}, {"start": "a solution"}]
    tasks = [TASK, *(with_settings(**change) for change in searches)]
    tasks += [dataclasses.replace(TASK, **change) for change in inputs]
    assert len({task.key for task in tasks}) == len(tasks)


def test_a_run_stays_the_same_on_another_machine():
    assert dataclasses.replace(with_settings(cores=1, cache=False), path="b/x.stp").key == TASK.key
