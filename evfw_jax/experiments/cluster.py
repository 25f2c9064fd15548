"""A batch on a Dask cluster. Files travel inside the tasks, and only this process writes results."""

import logging
from collections import deque
from collections.abc import Iterator
from typing import Any

from evfw_jax.errors import InputError
from evfw_jax.experiments.tasks import Outcome, Task, file_content, perform

CONNECT_SECONDS = 10


class Cluster:
    def __init__(self, address: str) -> None:
        self._address = address

    def perform(self, groups: list[list[Task]]) -> Iterator[tuple[Task, Outcome]]:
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
        import distributed

        running: dict[Any, Task] = {}
        finished = distributed.as_completed(loop=client.loop)
        while waiting or running:
            try:
                # Two for each thread keep the workers busy, without the whole batch's files in memory.
                window = 2 * sum(client.nthreads().values()) + 2
                while waiting and len(running) < window:
                    task = waiting.popleft()
                    future = client.submit(perform, task, file_content(task), pure=False)
                    running[future] = task
                    finished.add(future)
            except Exception:
                raise InputError(f"scheduler: lost {self._address}; run the batch again to do the rest") from None
            future = next(finished)
            task = running.pop(future)
            try:
                outcome = future.result()
            except Exception as error:  # Dask has tried other workers already
                outcome = Outcome(error=f"{task.path}: the worker failed: {type(error).__name__}: {error}")
            yield task, outcome
