"""Worker processes on this machine, each with a GPU or a share of the cores."""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import types
from collections import deque
from collections.abc import Iterator
from multiprocessing.connection import Connection, wait

from evfw_jax.device.cgroups import core_limit
from evfw_jax.device.memory import USABLE_MEMORY, machine_memory
from evfw_jax.device.quota import QUOTA, Quota
from evfw_jax.experiments.tasks import ONE_RUN, Need, Outcome, Task, file_content, perform

KERNELS_PER_PROCESS = 80  # XLA never returns all of a kernel's memory, so a worker that has had so many is replaced


def visible_gpus() -> list[str]:
    """List the GPUs without JAX, which would claim memory on all of them."""
    if (chosen := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return [gpu for gpu in chosen.split(",") if gpu.strip() not in ("", "-1")]
    try:
        command = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
        return subprocess.run(command, capture_output=True, text=True, timeout=30, check=True).stdout.split()
    except (OSError, subprocess.SubprocessError):
        return []


def dealt_cores(cores: list[int], jobs: int) -> list[list[int]]:
    """Share these cores among so many jobs, at least one each."""
    size = len(cores)
    return [cores[job * size // jobs : (job + 1) * size // jobs] or [cores[job % size]] for job in range(jobs)]


def jobs_for(need: Need, cores: int, memory: int) -> int:
    """Give each core a worker, as far as the runs and the memory go: one run cannot keep several cores busy."""
    return max(min(need.runs, cores // need.cores, int(USABLE_MEMORY * memory / need.memory_bytes)), 1)


def _serve(connection: Connection, cores: list[int], gpu: str | None, quota: Quota) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    if gpu is not None:
        os.environ["CUDA_VISIBLE_DEVICES"] = gpu
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, cores)
    vars(QUOTA).update(vars(quota))
    with contextlib.suppress(EOFError, OSError):
        while True:
            outcome = perform(*connection.recv())
            from evfw_jax.device.kernel import kernels_made  # it loads JAX, which only a worker may

            connection.send((outcome, kernels_made() >= KERNELS_PER_PROCESS))


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextlib.contextmanager
def _without_main() -> Iterator[None]:
    """Hide the user's script from a process that starts inside. It would run that again, and so start a batch."""
    main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


class _Worker:
    def __init__(self, cores: list[int], gpu: str | None, quota: Quota) -> None:
        self._place = cores, gpu, quota
        self._process: multiprocessing.process.BaseProcess | None = None
        self.queue: deque[Task] = deque()
        self.task: Task | None = None

    def begin(self, task: Task) -> None:
        if self._process and not self._process.is_alive():
            self.stop()
        if self._process is None:
            context = multiprocessing.get_context("spawn")
            self.connection, theirs = context.Pipe()
            self._process = context.Process(target=_serve, args=(theirs, *self._place), daemon=True)
            with _without_main():
                self._process.start()
            theirs.close()
        self.task = task
        with contextlib.suppress(OSError):  # `finish` reports a worker that died
            self.connection.send((task, file_content(task)))

    def finish(self) -> tuple[Task, Outcome]:
        assert self.task
        task, self.task = self.task, None
        try:
            outcome, is_spent = self.connection.recv()
        except (EOFError, OSError):
            status = self.stop()
            error = f"{task.path}: the worker died (status {status}); if memory ran out, see --memory"
            return task, Outcome(error=error)
        if is_spent:
            self.stop()
        return task, outcome

    def stop(self) -> int | None:
        process, self._process = self._process, None
        if process is None:
            return None
        process.kill()
        process.join()
        self.connection.close()
        return process.exitcode


class LocalWorkers:
    def __init__(self, jobs: int | None, device: str, need: Need = ONE_RUN) -> None:
        gpus = [] if device == "cpu" else visible_gpus()
        has_affinity = hasattr(os, "sched_getaffinity")
        cores = sorted(os.sched_getaffinity(0) if has_affinity else range(os.cpu_count() or 1))
        jobs = jobs or len(gpus) or jobs_for(need, int(min(len(cores), core_limit())), machine_memory())
        owned = [",".join(gpus[job % len(gpus) :: jobs]) if gpus else None for job in range(jobs)]
        self._workers = [
            _Worker(own, gpu, Quota(len(own), processes=jobs, gpu_users=owned.count(gpu)))
            for own, gpu in zip(dealt_cores(cores, jobs), owned, strict=True)
        ]

    def perform(self, groups: list[list[Task]]) -> Iterator[tuple[Task, Outcome]]:
        """Hand out the runs. A worker keeps to one instance, for its kernels, and then helps the busiest."""
        waiting = deque(groups)
        try:
            while True:
                for worker in self._workers:
                    if worker.task is None:
                        if not worker.queue and waiting:
                            worker.queue.extend(waiting.popleft())
                        if queue := worker.queue or max((other.queue for other in self._workers), key=len):
                            worker.begin(queue.popleft())
                busy = {worker.connection: worker for worker in self._workers if worker.task}
                if not busy:
                    return
                ready = wait(list(busy))
                yield from (worker.finish() for connection, worker in busy.items() if connection in ready)
        finally:
            for worker in self._workers:
                worker.stop()
