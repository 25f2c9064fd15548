"""The calls of HiGHS. Run as a script, this is a process that can be ended at any moment.

Pickles then go in and out on the standard streams. So it imports nothing of ours.
"""

import os
import pickle
import queue
import sys
import threading
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

Order = dict[str, Any]
Send = Callable[[str, Any], None]


def _require(status: highspy.HighsStatus, what: str) -> None:
    """End unless HiGHS took this. A warning means that it changed the model, as by dropping tiny coefficients."""
    if status != highspy.HighsStatus.kOk:
        raise ValueError(f"it did not take {what}")


def serve(orders: "queue.Queue[Order | None]", send: Send, is_dismissed: Callable[[], bool]) -> None:
    """Take a model from `orders`, and then solve it for each further order until None comes.

    Args:
        orders: An order adds rows, and says whether integrality counts and how long to try.
        send: Gets the kind and the content of each finding. A "status" is the last of an order.
        is_dismissed: Says whether to give up a solve.
    """
    if model := orders.get():
        try:
            solver = _Solver(model, send, is_dismissed)
            while order := orders.get():
                solver.solve(order)
        except Exception as error:  # whatever it is, someone waits for a status
            send("status", str(error) or type(error).__name__)


class _Solver:
    def __init__(self, model: Order, send: Send, is_dismissed: Callable[[], bool]) -> None:
        self._highs = highs = highspy.Highs()
        self._model = model
        self._send = send
        self._is_dismissed = is_dismissed
        for option, value in {"output_flag": False, "mip_abs_gap": 0.0, "mip_rel_gap": 0.0, **model["options"]}.items():
            _require(highs.setOptionValue(option, value), f"the option {option}={value}")
        columns = len(model["costs"])
        _require(highs.addVars(columns, np.zeros(columns), model["most"]), "the variables")
        _require(highs.changeColsCost(columns, np.arange(columns, dtype=np.int32), model["costs"]), "the costs")

    def _send_solution(self, values: Any) -> None:
        self._send("solution", np.asarray(values)[: self._model["binaries"]].round())

    def _send_bound(self, bound: float, nodes: int) -> None:
        self._send("bound", (bound if bound < np.inf else -np.inf, nodes))

    def _on_pause(self, event: Any) -> None:
        self._send_bound(event.data_out.mip_dual_bound, event.data_out.mip_node_count)
        event.data_in.user_interrupt = self._is_dismissed()

    def solve(self, order: Order) -> None:
        highs = self._highs
        for rows in order["rows"]:
            _require(highs.addRows(*rows), "the constraints, whose coefficients must lie between 1e-9 and 1e15 in size")
        whole = np.flatnonzero(self._model["whole"] & order["is_integer"]).astype(np.int32)
        if len(whole):
            # HiGHS would complete its last solution in a program of its own, and report that one's bounds as ours.
            highs.clearSolver()
            _require(highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8)), "the binaries")
            _require(highs.setOptionValue("objective_bound", order["cutoff"]), "the cutoff")
        # Without integrality, HiGHS counts the time of all its runs against the limit.
        spent = 0 if len(whole) else highs.getRunTime()
        _require(highs.setOptionValue("time_limit", spent + order["seconds"]), "the time limit")
        highs.cbMipImprovingSolution.subscribe(lambda event: self._send_solution(event.data_out.mip_solution))
        highs.cbMipInterrupt.subscribe(self._on_pause)
        highs.run()
        highs.clearCallbacks()
        info, status = highs.getInfo(), highs.modelStatusToString(highs.getModelStatus())
        if len(whole):
            if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
                self._send_solution(highs.getSolution().col_value)
            self._send_bound(info.mip_dual_bound, info.mip_node_count)
        elif status == "Optimal":
            values = np.asarray(highs.getSolution().col_value)[: self._model["binaries"]]
            self._send("solution" if order["is_integer"] else "relaxed", values)
            self._send_bound(info.objective_function_value, 0)
        self._send("status", status)


def _listen(orders: "queue.Queue[Order | None]") -> None:
    """Pass the parent's orders on, and exit with it."""
    try:
        while True:
            orders.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(1)


def main() -> None:
    """Take orders from standard input, and report what HiGHS finds on standard output."""
    orders: queue.Queue[Order | None] = queue.Queue()
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    threading.Thread(target=_listen, args=(orders,), daemon=True).start()

    def send(kind: str, value: Any) -> None:
        pickle.dump((kind, value), channel)
        channel.flush()

    serve(orders, send, lambda: False)
    os._exit(0)


if __name__ == "__main__":
    main()
