"""HiGHS in a process of its own, which can be ended at any moment. Pickles go in and out on the standard streams."""

import os
import pickle
import sys
import threading
from typing import Any

import highspy
import numpy as np


def _exit_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


def main() -> None:
    model = pickle.load(sys.stdin.buffer)
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    highs, costs, binaries = highspy.Highs(), model["costs"], model["binaries"]
    best_bound = -np.inf

    def send(kind: str, value: Any) -> None:
        pickle.dump((kind, value), channel)
        channel.flush()

    def send_solution(values: Any) -> None:
        send("solution", np.asarray(values)[:binaries] > 0.5)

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
    columns, rows = len(costs), len(model["lower"])
    numbers = np.arange(columns, dtype=np.int32)
    entries = len(model["values"]), model["starts"], model["indices"], model["values"]
    require(highs.addVars(columns, np.zeros(columns), np.ones(columns)), "the variables")
    require(highs.changeColsCost(columns, numbers, costs), "the costs")
    require(highs.changeColsIntegrality(binaries, numbers[:binaries], np.ones(binaries, np.uint8)), "the binaries")
    require(
        highs.addRows(rows, model["lower"], model["upper"], *entries),
        "the constraints, whose coefficients must lie between 1e-9 and 1e15 in size, and whose limits must be in order",
    )
    highs.cbMipImprovingSolution.subscribe(lambda event: send_solution(event.data_out.mip_solution))
    highs.cbMipInterrupt.subscribe(lambda event: send_bound(event.data_out.mip_dual_bound))
    highs.run()
    if highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        send_solution(highs.getSolution().col_value)
    send_bound(highs.getInfo().mip_dual_bound)
    send("status", highs.modelStatusToString(highs.getModelStatus()))
    os._exit(0)


if __name__ == "__main__":
    main()
