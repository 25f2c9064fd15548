"""Nine minutes on a machine with a GPU: are its answers the CPU's, and how much faster is it?

`make gpu-test` runs this. It needs no internet and installs nothing: the wheels that `make gpu-kit` has gathered are
unpacked into a temporary folder. Each step is a process with a timeout, and the most wanted come first. The JSON file
is rewritten after each step, so a run that is cut off leaves what it had.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path
from typing import Any, NamedTuple, TextIO

ROOT = Path(__file__).resolve().parents[2]
KIT = ROOT / ".gpu"
SECONDS, STEP_SECONDS, LEAST_SECONDS = 530, 120, 5
WIDER_GAP = 0.5  # percentage points by which `guided` may end above the CPU's gap
Result = dict[str, Any]


class Step(NamedTuple):
    task: str
    """One of `card_steps.TASKS`."""
    where: str
    """The "gpu" with its best kernels, the same in the "xla" form, or the "cpu" with all cores."""
    instance: str
    """One of `instances.BY_NAME`."""

    def __str__(self) -> str:
        return "/".join(self)


def _on_both(task: str, *instances: str) -> list[Step]:
    return [Step(task, where, instance) for instance in instances for where in ("gpu", "cpu")]


STEPS = [
    Step("machine", "gpu", "small"),
    *_on_both("kernels", "large"),
    *_on_both("paper", "small"),
    *_on_both("guided", "large"),
    *_on_both("paper", "large"),
    Step("kernels", "xla", "large"),
    *_on_both("guided", "small", "medium", "prizes", "set-cover", "facility-location", "tour"),
    *_on_both("kernels", "small", "prizes", "set-cover", "facility-location", "tour"),
]


def verdict(step: Step, results: dict[Step, Result]) -> str:
    """Hold a step's result against the CPU's."""
    ours = results[step]
    theirs = results.get(step._replace(where="cpu"))
    if "error" in ours:
        return f"FAILED: {ours['error']}"
    if ours.get("notes"):
        return f"FAILED: {ours['notes'][0]}"
    if ours.get("repeats") is False:
        return "FAILED: a second run gave another plan or bound"
    if step.where == "cpu" or step.task == "machine":
        return "ok"
    if not theirs or "error" in theirs:
        return "not compared"
    if step.task == "guided":  # a GPU rounds differently, so the search takes another path
        return "ok" if _is_as_good(ours, theirs) else "FAILED: a bound is above a plan's cost, or the gap is wider"
    return "ok" if ours["answer"] == theirs["answer"] else "FAILED: another answer than the CPU's"


def _is_as_good(ours: Result, theirs: Result) -> bool:
    """Say whether each bound holds for both plans, and our gap is about as narrow."""
    bound = max(ours["lower_bound"], theirs["lower_bound"])
    cost = min(ours["cost"], theirs["cost"])
    return bound <= cost * (1 + 1e-9) and ours["gap"] <= theirs["gap"] + WIDER_GAP


def _environment(work: Path, step: Step, rehearse: bool) -> dict[str, str]:
    variables = {name: value for name, value in os.environ.items() if name != "EVFW_KERNELS"}
    variables["PYTHONPATH"] = os.pathsep.join([str(ROOT), str(work / "site")])
    variables["JAX_PLATFORMS"] = "cpu" if rehearse or step.where == "cpu" else "cuda,cpu"
    variables["EVFW_CACHE_DIR"] = str(work / "cache")
    if (KIT / "dimacs").is_dir():
        variables["EVFW_DATA"] = str(KIT)
    if step.where == "xla" or (rehearse and step.where == "gpu"):
        variables["EVFW_KERNELS"] = "xla" if step.where == "xla" else "fused"
    return variables


def run_step(step: Step, work: Path, seconds: float, rehearse: bool, log: TextIO) -> Result:
    """Run a step in a process of its own, for at most so many seconds. What it prints goes to the log."""
    file = work / "result.json"
    file.write_text("{}")
    device = "cpu" if rehearse or step.where == "cpu" else "gpu"
    instance = "small" if rehearse and step.instance in ("large", "medium") else step.instance
    command = [sys.executable, "-X", "faulthandler", "-m", "scripts.gpu.card_steps", step.task, device, instance, file]
    environment = _environment(work, step, rehearse)
    print("==", step, file=log, flush=True)
    start = time.monotonic()
    try:
        status = subprocess.run(command, env=environment, stdout=log, stderr=log, timeout=seconds).returncode
        error = status and f"exit status {status}, see {log.name}"
    except subprocess.TimeoutExpired:
        error = f"no end in {seconds:.0f} s"
    result = json.loads(file.read_text()) | {"process_seconds": round(time.monotonic() - start, 1)}
    return result | {"error": error} if error else result


def report(steps: list[Step], results: dict[Step, Result], rehearse: bool) -> dict[str, Any]:
    """Give what the JSON file holds."""
    verdicts = {str(step): verdict(step, results) if step in results else "not run" for step in steps}
    return {"rehearsal": rehearse, "verdicts": verdicts, "results": {str(step): results[step] for step in results}}


def _figures(result: Result) -> str:
    rates = [f"{name} {rate:,.0f}/s" for name, rate in result.get("per_second", {}).items()]
    seconds = [f"{name} {spent:.2f} s" for name, spent in result.get("seconds", {}).items()]
    return ", ".join([*rates, *seconds, f"process {result['process_seconds']} s"])


def _step(text: str) -> Step:
    return Step(*text.split("/"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("steps", nargs="*", type=_step, metavar="STEP", help=f"such as {STEPS[1]} (default: all)")
    parser.add_argument("--output", "-o", type=Path, default=Path("gpu-test.json"), help="the log goes beside it")
    parser.add_argument("--rehearse", action="store_true", help="run the GPU's forms on the CPU, on small instances")
    parser.add_argument("--seconds", type=float, default=SECONDS, help="for all steps together")
    options = parser.parse_args()
    steps: list[Step] = options.steps or STEPS
    deadline = time.monotonic() + options.seconds
    results: dict[Step, Result] = {}
    with tempfile.TemporaryDirectory() as work, options.output.with_suffix(".log").open("w") as log:
        for wheel in KIT.glob("*.whl"):
            with zipfile.ZipFile(wheel) as archive:
                archive.extractall(Path(work, "site"))
        for step in steps:
            left = deadline - time.monotonic()
            if left < LEAST_SECONDS:
                break
            result = run_step(step, Path(work), min(left, STEP_SECONDS), options.rehearse, log)
            if "error" in result and time.monotonic() >= deadline:  # it had less time than a step may take
                break
            results[step] = result
            options.output.write_text(json.dumps(report(steps, results, options.rehearse), indent=1))
            print(f"{step!s:32} {_figures(result)}", flush=True)
    verdicts = report(steps, results, options.rehearse)["verdicts"]
    print("", *(f"{step:32} {word}" for step, word in verdicts.items()), sep="\n")
    sys.exit(not results or any(word.startswith("FAILED") for word in verdicts.values()))


if __name__ == "__main__":
    main()
