"""A batch on a Dask cluster. Files travel inside the tasks, and only this process writes results."""

import contextlib
import logging
import math
import os
import pickle
import queue
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import evfw_jax
from evfw_jax.device.cgroups import machine_cores
from evfw_jax.device.quota import QUOTA
from evfw_jax.errors import InputError
from evfw_jax.experiments.tasks import Outcome, Task, file_content, perform

CONNECT_SECONDS = 10
POLL_SECONDS = 0.5  # how soon a worker that joins gets a run


class Cluster:
    def __init__(self, address: str, say: Callable[[str], None]) -> None:
        self._address, self._say = address, say

    def perform(self, groups: list[list[Task]]) -> Iterator[tuple[Task, Outcome]]:
        """Send the tasks of these groups to the workers, and yield their outcomes as they come."""
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs Dask: install the extra evfw_jax[cluster]") from None
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            client = distributed.Client(self._address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"scheduler: expected a Dask scheduler at {self._address}, found none ({error})") from None
        with client:
            yield from self._outcomes(client, deque(task for group in groups for task in group))

    def _outcomes(self, client: Any, waiting: deque[Task]) -> Iterator[tuple[Task, Outcome]]:
        running: dict[Any, Task] = {}
        finished: queue.Queue[Any] = queue.Queue()
        had_workers, entry = True, _entry_point()
        while waiting or running:
            try:
                threads = client.nthreads()
                # One run for each thread: any more would wait at a busy worker while a new one is idle.
                while waiting and len(running) < sum(threads.values()):
                    task = waiting.popleft()
                    order = pickle.dumps((task, file_content(task), threads))
                    future = client.submit(entry, evfw_jax.__version__, order, pure=False)
                    running[future] = task
                    future.add_done_callback(finished.put)
            except Exception:
                raise InputError(f"scheduler: lost {self._address}; run the batch again to do the rest") from None
            if had_workers and not threads:
                self._say(f"the scheduler at {self._address} has no workers; waiting for some to join")
            had_workers = bool(threads)
            with contextlib.suppress(queue.Empty):
                future = finished.get(timeout=POLL_SECONDS)
                task = running.pop(future)
                yield task, _outcome(future, task)


def _outcome(future: Any, task: Task) -> Outcome:
    try:
        answer = future.result()
    except Exception as error:  # Dask has tried other workers already
        return Outcome(error=f"{task.path}: the worker failed: {type(error).__name__}: {error}")
    if isinstance(answer, str):
        raise InputError(f"scheduler: {answer}; install the same version everywhere, and run the batch again")
    return Outcome(*answer)


def _entry_point() -> Callable[[str, bytes], object]:
    """Make a worker's function. A local one travels whole, so the scheduler needs none of our code."""

    def evfw(version: str, order: bytes) -> object:
        from distributed import get_worker

        try:
            from evfw_jax import __version__ as found
        except ImportError:
            found = "none"
        if found != version:
            return f"expected evfw_jax {version} on the worker {get_worker().address}, found {found}"
        from evfw_jax.experiments.cluster import perform_on

        return perform_on(get_worker(), order)

    return evfw


def perform_on(worker: Any, order: bytes) -> tuple[str | None, str]:
    """Perform a pickled task on a Dask worker. Gives the solution's text, or the error."""
    task, data, threads = pickle.loads(order)
    own = worker.state.nthreads
    QUOTA.memory_bytes = (worker.memory_manager.memory_limit or math.inf) / own
    host = worker.address.rpartition(":")[0]
    on_host = max(sum(count for address, count in threads.items() if address.rpartition(":")[0] == host), own)
    QUOTA.cores = max(machine_cores() * own // on_host, min(own, machine_cores()))
    QUOTA.processes = own if worker.memory_manager.memory_limit else on_host
    QUOTA.gpu_users = own if "CUDA_VISIBLE_DEVICES" in os.environ else on_host
    outcome = perform(task, data)
    return outcome.solution, outcome.error
