"""The exact method: HiGHS solves the extensive form.

If the problem has left out rows, those that an optimum breaks are added and HiGHS solves again: first without
integrality, which is quick, and then with it. Each round's bound holds, since rows only raise it.
"""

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
from jaxtyping import Float

from evfw_jax.device.devices import available_cores
from evfw_jax.errors import InputError, ProblemError
from evfw_jax.methods.extensive_form import ExtensiveForm
from evfw_jax.model.capping import NEEDLESS
from evfw_jax.model.solution import HIGHS
from evfw_jax.model.structure import has_formulation
from evfw_jax.steps.improve import PARAMS, improve
from evfw_jax.steps.opening import with_capped_prices
from evfw_jax.steps.run import Run
from evfw_jax.steps.search import Search

RESCALE = 8  # a plan this many times cheaper than the one that set the scale is proven again at its own
RELAXED_ROUNDS = 30
STEERING = 0.99  # to the decoder that mends a solution of HiGHS, what that uses looks this much cheaper
Amounts = Float[np.ndarray, "scenario resource"]


def solve_exactly(search: Search) -> str:
    """Let HiGHS go on from a search's first plan. Returns why it stopped."""
    if not has_formulation(problem := search.instance.problem):
        raise InputError(f"method: the exact method needs a formulation, which {problem.name!r} lacks")
    with search.run.step("exact"):
        while True:
            search = with_capped_prices(search, NEEDLESS)
            scale, stop_reason = search.best.cost, _solve_at_scale(search)
            if stop_reason != "gap" or search.best.cost * RESCALE >= scale:
                return stop_reason


def _solve_at_scale(search: Search) -> str:
    run, structure = search.run, search.instance.structure
    form = ExtensiveForm(search)
    _offer_bound(search, 0.0)
    if run.stop_reason:
        return run.stop_reason
    with contextlib.closing(_Highs(run, form)) as highs:
        if not structure.separates:
            return _solved(search, form, highs.solve(form.rows))[0]
        rows, relaxed_rounds = form.rows, RELAXED_ROUNDS
        while not run.stop_reason:
            start = None if relaxed_rounds else form.values(*search.best[:2])
            stop_reason, solutions = _solved(search, form, highs.solve(rows, not relaxed_rounds, start))
            if stop_reason != "gap":
                return stop_reason
            cuts = [[structure.violated(*pair) for pair in enumerate(used)] for used in solutions]
            is_whole = not any(len(part.lower) for part in cuts[-1])
            if is_whole and not relaxed_rounds:
                return "gap"
            rows = [rows for parts in cuts for rows in form.rows_on_uses(parts)]
            relaxed_rounds = 0 if is_whole else max(relaxed_rounds - 1, 0)
            _mend(search, solutions[-1])
    return run.stop_reason or "time-limit"


def _solved(search: Search, form: ExtensiveForm, messages: Iterator[tuple[str, Any]]) -> tuple[str, list[Amounts]]:
    """Offer the plans and bounds of one solve. Returns why it ended, and any solutions that rows may cut off."""
    solutions = []
    for kind, value in messages:
        if kind in ("solution", "relaxed"):
            first_stage, used = form.plan(value)
            if search.instance.structure.separates:
                solutions.append(used)
            is_plan = kind == "solution" and (form.is_covering or _is_feasible(search, used))
            if is_plan and search.offer(first_stage, used > 0.5).cost == math.inf:  # over the budget, by a tolerance
                search.refit(used > 0.5)
        elif kind == "bound":
            _offer_bound(search, (value - form.tolerance) * form.unit)
        elif value == "Optimal":
            return "gap", solutions
        elif value == "Time limit reached":
            return "time-limit", solutions
        else:
            raise ProblemError(f"HiGHS could not solve the extensive form: {value}")
    return search.run.stop_reason or "time-limit", solutions


def _offer_bound(search: Search, bound: float) -> None:
    search.answer.offer_bound(search.transformation.offset + max(bound, 0.0), HIGHS)


def _is_feasible(search: Search, used: Amounts) -> bool:
    problem = search.instance.problem
    feasible = problem.feasible_scenarios(used > 0.5)
    if not (feasible.all() or search.instance.structure.separates):
        raise ProblemError(
            f"{type(problem).__name__}: its formulation of scenario {feasible.argmin() + 1} (index {feasible.argmin()})"
            " allows a set that is_feasible rejects"
        )
    return bool(feasible.all())


def _mend(search: Search, used: Amounts) -> None:
    """Make a plan near a solution that breaks some rows. HiGHS finds none before its last round, and prunes by it."""
    guide = search.recourse.guide(1 - np.clip(used, 0, 1).astype(np.float32), STEERING)
    plan = search.refit(search.recourse.decode(guide, np.zeros(used.shape[1], bool)))
    improve(search, plan, PARAMS.passes)


class _Highs:
    """HiGHS in a process of its own. Closing that does not wait for HiGHS to read its clock."""

    def __init__(self, run: Run, form: ExtensiveForm) -> None:
        self._run, settings = run, run.settings
        options = {"mip_rel_gap": settings.gap / 100, "random_seed": settings.seed % 2**31}
        options["threads"] = min(settings.cores or math.inf, available_cores())
        command = [sys.executable, "-P", str(Path(__file__).with_name("highs_worker.py"))]
        self._worker = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
        self._inbox: queue.Queue[tuple[str, Any]] = queue.Queue()
        self._outbox: queue.Queue[dict[str, Any] | None] = queue.Queue()
        self._outbox.put({"costs": form.costs, "binaries": form.binaries, "options": options})
        threading.Thread(target=self._tell, daemon=True).start()
        threading.Thread(target=self._listen, daemon=True).start()

    def _tell(self) -> None:
        assert self._worker.stdin
        with contextlib.suppress(OSError), self._worker.stdin as stream:
            while order := self._outbox.get():
                pickle.dump(order, stream)
                stream.flush()

    def _listen(self) -> None:
        assert self._worker.stdout
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), self._worker.stdout as stream:
            while True:
                self._inbox.put(pickle.load(stream))
        self._inbox.put(("status", "its process ended early, perhaps out of memory"))

    def solve(self, rows: list[Any], is_integer: bool = True, start: Any = None) -> Iterator[tuple[str, Any]]:
        """Add rows and solve. Yields what the worker says, until the run must stop."""
        remaining = self._run.clock.remaining
        seconds = max(remaining - 0.5, remaining / 2, 0)
        self._outbox.put({"rows": rows, "is_integer": is_integer, "start": start, "seconds": seconds})
        while self._run.keep_going() or not self._inbox.empty():
            with contextlib.suppress(queue.Empty):
                yield self._inbox.get(timeout=0.1)

    def close(self) -> None:
        self._outbox.put(None)
        self._worker.kill()
        self._worker.wait()
