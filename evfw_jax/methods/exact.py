"""The extensive form: all scenarios in one integer program, solved by HiGHS."""

import contextlib
import math
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool
from scipy import sparse

from evfw_jax.device.devices import available_cores
from evfw_jax.errors import InputError, ProblemError
from evfw_jax.methods.coupled_rows import Program, coupled
from evfw_jax.model.capping import NEEDLESS
from evfw_jax.model.coupled import CoupledObjective
from evfw_jax.model.formulation import check_model_size
from evfw_jax.steps.opening import with_capped_prices
from evfw_jax.steps.search import Search

OBJECTIVE = 2**22  # the best known cost is scaled to about this, far above HiGHS's absolute tolerances
COLUMN_TOLERANCE, PRUNING_TOLERANCE = 1e-7, 1e-6  # HiGHS's defaults, for a reduced cost and for cutting a branch off
COUPLED_TOLERANCE = 1e-3  # rows of prices span many magnitudes, and have made its bound 2e-5 too high
RESCALE = 8  # a plan this many times cheaper than the one that set the scale is proven again at its own


def solve_exactly(search: Search) -> str:
    with search.run.step("exact"):
        while True:
            search = with_capped_prices(search, NEEDLESS)
            scale, stop_reason = search.best.cost, _solve_at_scale(search)
            if stop_reason != "gap" or search.best.cost * RESCALE >= scale:
                return stop_reason


def _solve_at_scale(search: Search) -> str:
    form = _ExtensiveForm(search)
    search.offer_bound(0.0)
    if search.run.stop_reason:
        return search.run.stop_reason
    options: dict[str, Any] = {
        "mip_rel_gap": search.run.settings.gap / 100,
        "random_seed": search.run.settings.seed % 2**31,
    }
    options["threads"] = min(search.run.settings.cores or math.inf, available_cores())
    options["time_limit"] = max(search.run.clock.remaining - 0.5, search.run.clock.remaining / 2)
    for kind, value in _messages(form.model | {"options": options}, search):
        if kind == "solution":
            first_stage, later = form.stages(value)
            if search.offer(first_stage, later | first_stage).cost == math.inf:  # over the budget, by a tolerance
                search.refit(later | first_stage)
        elif kind == "bound":
            search.offer_bound((value - form.tolerance) * form.unit)
        elif value == "Optimal":
            return "gap"
        elif value == "Time limit reached":
            return "time-limit"
        else:
            raise ProblemError(f"HiGHS could not solve the extensive form: {value}")
    return search.run.stop_reason or "time-limit"


class _ExtensiveForm:
    """The model for HiGHS. Buying a resource now and buying it later are columns with the same entries."""

    def __init__(self, search: Search) -> None:
        instance = search.instance
        self._shape = resources, scenarios = instance.resources, instance.scenarios
        parts, nonzeros = [], 0
        for scenario in range(scenarios):
            part = instance.problem.formulation(scenario)
            if part is None:
                raise InputError(f"method: the exact method needs a formulation, which {instance.problem.name!r} lacks")
            parts.append(part)
            nonzeros += part.matrix.nnz
            check_model_size(nonzeros)
        matrices = [sparse.csc_array(part.matrix) for part in parts]
        own = [matrix[:, :resources] for matrix in matrices]
        helpers = sparse.block_diag([matrix[:, resources:] for matrix in matrices])
        purchases = sparse.hstack([sparse.vstack(own), sparse.block_diag(own)], format="csc")
        costs = search.objective.coefficients()
        # No optimum buys what costs more than a whole solution, and leaving that out spares HiGHS huge numbers.
        self._kept = np.flatnonzero((np.diff(purchases.indptr) > 0) & (costs <= search.best.cost * (1 + 1e-9)))
        # A power of two times the instance's unit keeps whole costs exact.
        self.unit = search.scenarios.unit * 2.0 ** math.frexp(search.best.cost / search.scenarios.unit / OBJECTIVE)[1]
        self.tolerance = PRUNING_TOLERANCE + COLUMN_TOLERANCE * len(self._kept)
        matrix = sparse.hstack([purchases[:, self._kept], helpers], format="csr")
        costs = np.append(costs[self._kept] / self.unit, np.zeros(helpers.shape[1]))
        lower, upper = (np.concatenate([getattr(part, side) for part in parts]) for side in ("lower", "upper"))
        if isinstance(search.objective, CoupledObjective):
            self.tolerance += COUPLED_TOLERANCE
            linear = Program(costs, matrix, lower, upper)
            costs, matrix, lower, upper = coupled(linear, search.objective, self._kept, search.best.cost / self.unit)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        self.model = {
            "costs": costs,
            "binaries": len(self._kept),
            "lower": lower,
            "upper": upper,
            "starts": matrix.indptr[:-1].astype(np.int32),
            "indices": matrix.indices.astype(np.int32),
            "values": matrix.data.astype(np.float64),
        }

    def stages(
        self, bought: Bool[np.ndarray, " column"]
    ) -> tuple[Bool[np.ndarray, " resource"], Bool[np.ndarray, "scenario resource"]]:
        resources, scenarios = self._shape
        masks = np.zeros((scenarios + 1) * resources, bool)
        masks[self._kept] = bought
        return masks[:resources], masks[resources:].reshape(scenarios, resources)


def _messages(model: dict[str, Any], search: Search) -> Iterator[tuple[str, Any]]:
    """Yield what the worker says until the run must stop. Ending it does not wait for HiGHS to read its clock."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("highs_worker.py"))]
    worker = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
    inbox: queue.Queue[tuple[str, Any]] = queue.Queue()

    def talk() -> None:
        assert worker.stdin and worker.stdout
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), worker.stdout, worker.stdin:
            pickle.dump(model, worker.stdin)
            worker.stdin.flush()
            while True:
                inbox.put(pickle.load(worker.stdout))
        inbox.put(("status", "its process ended early, perhaps out of memory"))

    threading.Thread(target=talk, daemon=True).start()
    try:
        while search.run.keep_going() or not inbox.empty():
            with contextlib.suppress(queue.Empty):
                yield inbox.get(timeout=0.1)
    finally:
        worker.kill()
        worker.wait()
