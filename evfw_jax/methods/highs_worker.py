"""HiGHS in a process of its own, which can be ended at any moment. Pickles go in and out on the standard streams."""

import os
import pickle
import queue
import sys
import threading
from typing import Any

import highspy
import numpy as np


def _listen(orders: "queue.Queue[dict[str, Any]]") -> None:
    """Pass the parent's orders on, and exit with it."""
    try:
        while True:
            orders.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(1)


def main() -> None:
    """Take orders from standard input, and report what HiGHS finds on standard output."""
    orders: queue.Queue[dict[str, Any]] = queue.Queue()
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    threading.Thread(target=_listen, args=(orders,), daemon=True).start()
    model = orders.get()
    highs, costs, binaries = highspy.Highs(), model["costs"], model["binaries"]
    best_bound = -np.inf

    def send(kind: str, value: Any) -> None:
        pickle.dump((kind, value), channel)
        channel.flush()

    def send_solution(values: Any) -> None:
        send("solution", np.asarray(values)[:binaries].round())

    def send_bound(bound: float) -> None:
        nonlocal best_bound
        if best_bound < bound < np.inf:
            best_bound = bound
            send("bound", bound)

    def require(status: highspy.HighsStatus, what: str) -> None:
        """End unless HiGHS took this. A warning means that it changed the model, as by dropping tiny coefficients."""
        if status != highspy.HighsStatus.kOk:
            send("status", f"it did not take {what}")
            os._exit(0)

    for option, value in {"output_flag": False, "mip_abs_gap": 0.0, **model["options"]}.items():
        require(highs.setOptionValue(option, value), f"the option {option}={value}")
    columns = len(costs)
    numbers = np.arange(columns, dtype=np.int32)
    require(highs.addVars(columns, np.zeros(columns), np.ones(columns)), "the variables")
    require(highs.changeColsCost(columns, numbers, costs), "the costs")
    highs.cbMipImprovingSolution.subscribe(lambda event: send_solution(event.data_out.mip_solution))
    highs.cbMipInterrupt.subscribe(lambda event: send_bound(event.data_out.mip_dual_bound))
    while order := orders.get():
        for rows in order["rows"]:
            require(highs.addRows(*rows), "the constraints, whose coefficients must lie between 1e-9 and 1e15 in size")
        if order["is_integer"]:
            kinds = np.ones(binaries, np.uint8)
            require(highs.changeColsIntegrality(binaries, numbers[:binaries], kinds), "the binaries")
        if order["start"] is not None:
            highs.setSolution(binaries, numbers[:binaries], order["start"].astype(float))
        # Without integrality, HiGHS counts the time of all its runs against the limit.
        spent = 0 if order["is_integer"] else highs.getRunTime()
        require(highs.setOptionValue("time_limit", spent + order["seconds"]), "the time limit")
        highs.run()
        info, status = highs.getInfo(), highs.modelStatusToString(highs.getModelStatus())
        if order["is_integer"]:
            if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
                send_solution(highs.getSolution().col_value)
            send_bound(info.mip_dual_bound)
        elif status == "Optimal":
            send("relaxed", np.asarray(highs.getSolution().col_value)[:binaries])
            send_bound(info.objective_function_value)
        send("status", status)


if __name__ == "__main__":
    main()
