"""Where HiGHS runs. It can be slow to read its clock on a large model, which therefore gets a process of its own."""

import contextlib
import pickle
import queue
import subprocess
import sys
import threading
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

MOST_IN_A_THREAD = 200_000  # nonzeros; starting a process takes longer than most smaller models do


class Worker(ABC):
    """Passes `orders` to `highs_worker.serve`, whose findings arrive in `findings`."""

    def __init__(self) -> None:
        self.orders: queue.Queue[dict[str, Any] | None] = queue.Queue()
        self.findings: queue.Queue[tuple[str, Any]] = queue.Queue()

    @abstractmethod
    def close(self) -> None:
        """End HiGHS, whatever it is doing."""


def worker_for(nonzeros: int) -> Worker:
    """Start a worker for a model of this size."""
    return _InAThread() if nonzeros <= MOST_IN_A_THREAD else _InAProcess()


class _InAThread(Worker):
    """HiGHS keeps one pool of threads for each thread that calls it, so a new one spares the user's own settings."""

    def __init__(self) -> None:
        from evfw_jax.mip.highs_worker import serve

        super().__init__()
        self._dismissed = threading.Event()
        arguments = self.orders, lambda *finding: self.findings.put(finding), self._dismissed.is_set
        self._thread = threading.Thread(target=serve, args=arguments)
        self._thread.start()

    def close(self) -> None:
        self._dismissed.set()
        self.orders.put(None)
        self._thread.join()


class _InAProcess(Worker):
    def __init__(self) -> None:
        super().__init__()
        command = [sys.executable, "-P", str(Path(__file__).with_name("highs_worker.py"))]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
        threading.Thread(target=self._tell, daemon=True).start()
        threading.Thread(target=self._listen, daemon=True).start()

    def _tell(self) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError), self._process.stdin as stream:
            while order := self.orders.get():
                pickle.dump(order, stream)
                stream.flush()

    def _listen(self) -> None:
        assert self._process.stdout
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), self._process.stdout as stream:
            while True:
                self.findings.put(pickle.load(stream))
        self.findings.put(("status", "its process ended early, perhaps out of memory"))

    def close(self) -> None:
        self.orders.put(None)
        self._process.kill()
        self._process.wait()
