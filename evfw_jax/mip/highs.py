"""Solving an extensive form with HiGHS, for plans that are cheaper than a cutoff.

If the problem has left out rows, those that an optimum breaks are added and HiGHS solves again: first without
integrality, which is quick, and then with it. Each round's bound holds, since rows only raise it.
"""

import contextlib
import math
import queue
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from evfw_jax.errors import ProblemError
from evfw_jax.mip.coupled_rows import Program
from evfw_jax.mip.extensive_form import Amounts, ExtensiveForm
from evfw_jax.mip.workers import Worker, worker_for
from evfw_jax.model.formulation import MAX_NONZEROS, Formulation
from evfw_jax.model.objective import Chosen, FirstStage

RELAXED_ROUNDS = 30
SOLVED = "Optimal", "Infeasible", "Primal infeasible or unbounded"
Violated = Callable[[int, Float[np.ndarray, " resource"]], Formulation]
"""As `Structure.violated`, for the scenarios of a form."""


class WorkParams(NamedTuple):
    """What HiGHS takes, in the unit of `Clock.work`. It is counted and not timed, so that a run repeats."""

    start: int = 20_000
    nonzero: int = 50  # for the presolve and the first linear program,
    large: int = 50_000  # and twice that at so many nonzeros,
    row: int = 5  # of which at most so many count for a row, since a wide model's basis stays small
    cut_round: float = 0.6  # as a share of that, for each further round of cuts at the root,
    node: float = 0.05  # and for each node
    separated: float = 5  # times as much where rows are left out, since those that come in are dense
    sure_rounds: int = 2  # a solve that has begun is given at least so many


PARAMS = WorkParams()
LEAN = {
    "mip_allow_restart": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
"""Options for a cutoff that is nearly the optimum. Heuristics and strong branching cost more than they gain."""
FOR_FLOWS = {"presolve": "off", "mip_detect_symmetry": False}
"""Further ones where helpers are whole, as arcs are. The presolve merges rows from which the best cuts would come."""


def _per_nonzero(separates: bool) -> float:
    return PARAMS.nonzero * (PARAMS.separated if separates else 1)


def root_work(nonzeros: int, rows: int, separates: bool) -> float:
    """Estimate the work up to the end of the root node, for a model of this size that `separates` rows or not."""
    return PARAMS.start + _per_nonzero(separates) * nonzeros * (1 + min(nonzeros, PARAMS.row * rows) / PARAMS.large)


def most_nonzeros(work: float, separates: bool) -> float:
    """Give the size of model whose `root_work` is within this work, however many rows it has."""
    share = max(work - PARAMS.start, 0) / (_per_nonzero(separates) * PARAMS.large)
    return min(PARAMS.large * (math.sqrt(0.25 + share) - 0.5), MAX_NONZEROS)


class HighsError(ProblemError):
    """HiGHS refused a model, or failed on it."""


class Limits(NamedTuple):
    work: float = math.inf
    seconds: Callable[[], float] = lambda: math.inf
    """Gives the time that is left."""
    keep_going: Callable[[], bool] = lambda: True
    threads: int = 1
    seed: int = 0


class Found(NamedTuple):
    first_stage: FirstStage
    chosen: Chosen


class Solve:
    """One solve of a scaled `form`. With `is_lean`, HiGHS spends nothing on heuristics."""

    def __init__(
        self, form: ExtensiveForm, cutoff: float, limits: Limits, violated: Violated | None = None, is_lean: bool = True
    ) -> None:
        self._form = form
        self._cutoff = cutoff
        self._limits = limits
        self._violated = violated
        self._options: dict[str, Any] = {"threads": limits.threads, "random_seed": limits.seed % 2**31}
        if is_lean:
            self._options |= LEAN | (FOR_FLOWS if any(part.whole_helpers for part in form.parts) else {})
        self._root_work = root_work(form.program.matrix.nnz, len(form.program.lower), violated is not None)
        self._floor = self._least = float(np.minimum(form.program.costs, 0).sum()) * form.unit
        self.work = 0.0
        self.is_solved = False
        """Whether the last plan that was found is optimal, or none is cheaper than the cutoff."""
        self.used_highs = False

    @property
    def bound(self) -> float:
        """No plan is cheaper than this, even if HiGHS has used up its tolerances."""
        return max(min(self._least, self._cutoff) - self._form.tolerance, self._floor)

    def steps(self) -> Iterator[Found | None]:
        """Solve, and yield each plan, or None when the bound has changed. Closing the iterator ends HiGHS."""
        form, program = self._form, self._form.program
        if form.is_void or len(program.costs) == 0:
            self.is_solved = True
            self._least = math.inf if form.is_void else 0.0
            first_stage, used = form.plan(np.zeros(form.binaries))
            yield None if form.is_void else Found(first_stage, used > 0.5)
            return
        self.used_highs = True
        with contextlib.closing(worker_for(program.matrix.nnz)) as worker:
            columns = {"costs": program.costs, "most": program.most, "whole": form.whole, "binaries": form.binaries}
            worker.orders.put(columns | {"options": self._options})
            rows = [_for_highs(program)]
            relaxed_rounds = RELAXED_ROUNDS if self._violated else 0
            while not self.is_solved and self.work <= self._limits.work:
                cuts: list[Formulation] = []
                status = is_whole = None
                for kind, value in self._round(worker, rows, is_integer=not relaxed_rounds):
                    if kind == "status":
                        status = value
                    elif kind == "bound":
                        yield None
                    else:
                        first_stage, used = form.plan(value)
                        cuts.append(self._cuts(used))
                        is_whole = len(cuts[-1].lower) == 0
                        if is_whole and kind == "solution":
                            yield Found(first_stage, used > 0.5)
                if status not in SOLVED:
                    return
                if status != "Optimal":
                    self._least = math.inf
                self.is_solved = self._least >= self._cutoff or bool(is_whole and not relaxed_rounds)
                relaxed_rounds = 0 if is_whole else max(relaxed_rounds - 1, 0)
                rows = [_for_highs(part) for part in cuts if len(part.lower)]
        yield None

    def _cuts(self, used: Amounts) -> Formulation:
        if self._violated is None:
            return Formulation(np.zeros((0, 0)))
        return self._form.rows_on_uses([self._violated(*pair) for pair in enumerate(used)])

    def _round(self, worker: Worker, rows: list[tuple[Any, ...]], is_integer: bool) -> Iterator[tuple[str, Any]]:
        """Add rows and solve. Yields what the worker finds, until its status comes or a limit is reached."""
        limits, unit = self._limits, self._form.unit
        order = {"rows": rows, "is_integer": is_integer, "cutoff": self._cutoff / unit}
        worker.orders.put(order | {"seconds": max(limits.seconds(), 0)})
        self.work = before = self.work + self._root_work * (1 if is_integer else PARAMS.node)
        nodes = 0
        rounds = -2  # HiGHS pauses twice before the first
        while limits.keep_going() or not worker.findings.empty():
            try:
                kind, value = worker.findings.get(timeout=0.1)
            except queue.Empty:
                continue
            if kind == "status" and value not in (*SOLVED, "Time limit reached"):
                raise HighsError(f"HiGHS could not solve the extensive form: {value}")
            if kind == "bound":
                bound, nodes = value
                self._least = max(self._least, bound * unit)
                rounds += nodes == 0
                self.work = before + self._root_work * (PARAMS.cut_round * max(rounds, 0) + PARAMS.node * nodes)
            yield kind, value
            if kind == "status" or (self.work > limits.work and (rounds > PARAMS.sure_rounds or nodes > 1)):
                return


def _for_highs(rows: Program | Formulation) -> tuple[Any, ...]:
    """Give the arguments of HiGHS's `addRows`."""
    matrix = rows.matrix
    entries = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data.astype(np.float64)
    return len(rows.lower), np.array(rows.lower), np.array(rows.upper), matrix.nnz, *entries
