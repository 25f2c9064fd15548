import dataclasses
import pickle
from types import SimpleNamespace

import pytest

from evfw_jax.device.devices import described, select_devices
from evfw_jax.device.quota import QUOTA
from evfw_jax.experiments import cluster
from evfw_jax.experiments.tasks import Outcome, Task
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


@pytest.mark.parametrize(
    ("threads", "cores"),
    [
        ({"tcp://a:1": 1, "tcp://b:1": 1}, 4),
        ({"tcp://a:1": 1, "tcp://a:2": 1, "tcp://b:1": 9}, 2),
        ({"tcp://a:1": 3, "tcp://a:2": 1}, 3),
        ({f"tcp://a:{port}": 1 for port in range(1, 9)}, 1),
    ],
)
def test_dask_workers_on_one_host_share_its_four_cores_by_their_threads(monkeypatch, threads, cores):
    for name, value in vars(QUOTA).items():
        monkeypatch.setattr(QUOTA, name, value)
    monkeypatch.setattr(cluster, "machine_cores", lambda: 4)
    monkeypatch.setattr(cluster, "perform", lambda *_: Outcome(described(select_devices("cpu", None)[0])))
    state, memory = SimpleNamespace(nthreads=threads["tcp://a:1"]), SimpleNamespace(memory_limit=None)
    worker = SimpleNamespace(address="tcp://a:1", state=state, memory_manager=memory)
    assert cluster.perform_on(worker, pickle.dumps((None, b"", threads)))[0].startswith(f"cpu ({cores} core")
