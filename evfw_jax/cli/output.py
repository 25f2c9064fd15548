"""What the commands print, and where they may write."""

from typing import Any

from evfw_jax.files import guard
from evfw_jax.files.names import STANDARD_OUTPUT, printable
from evfw_jax.files.writing import check_writable
from evfw_jax.model.figures import spent_now
from evfw_jax.model.instance import Instance
from evfw_jax.model.labels import label_text
from evfw_jax.model.solution import HIGHS, SolutionData

LISTED_PURCHASES, LISTED_SCENARIOS, LISTED_CUSTOMERS = 40, 10, 10
STOP_REASONS = {
    "optimal": "the optimum is proven, to one part in 10^9",
    "gap": "the wanted gap is proven",
    "time-limit": "the time limit is reached; to go on, give a longer one, or save with -o and pass that as --start",
    "stalled": "the last cycles gained little; with --time-limit SECONDS it searches on until then",
    "work-limit": "its default effort is spent; with --time-limit SECONDS it searches on until then",
    "converged": "the cycles converged",
    "interrupted": "interrupted",
    "finished": "finished",
}


def check_outputs(*paths: str | None) -> None:
    """Find out before the work whether its results can be saved. The guard then keeps them from replacing an input."""
    for path in (path for path in paths if path is not None):
        check_writable(path)
        if path != STANDARD_OUTPUT:
            guard.will_write(path)


def number(value: float) -> str:
    """Write a cost with four decimals, or with seven digits if it is very small or large."""
    return f"{value:.4f}" if value == 0 or 1 <= value < 1e15 else f"{value:.7g}"


def print_rows(rows: dict[str, Any]) -> None:
    """Print names and values in two columns."""
    width = max(map(len, rows))
    for name, value in rows.items():
        print(f"{name:<{width}}  {printable(str(value))}")


def summary(instance: Instance, solution: SolutionData) -> dict[str, str]:
    """Give the rows that describe a solution of this instance."""
    rows = {"instance": f"{instance.name} ({instance.problem.name}, {instance.scenarios} scenarios)"}
    rows["method"], rows["cost"] = f"{solution.method}, seed {solution.seed}", number(solution.cost)
    if solution.risk and solution.risk_tail:
        tail = solution.cost + (solution.objective - solution.cost) / solution.risk
        weighed = f"risk {solution.risk:g} on the dearest {100 * solution.risk_tail:g}%, which cost {number(tail)}"
        rows["objective"] = f"{number(solution.objective)} ({weighed})"
    if solution.lower_bound is not None:
        whose = ", from HiGHS" if solution.bound_source == HIGHS else ""
        rows["lower bound"] = f"{number(solution.lower_bound)} (gap {solution.gap:.4f}%){whose}"
    if solution.buy_none is not None:
        rows["buy-none"] = f"{number(solution.buy_none)} (saving {solution.saving:.2f}%)"
    if solution.foresight is not None and solution.value_of_information is not None:
        bound = "" if solution.foresight_bound is None else f" (lower bound {number(solution.foresight_bound)})"
        rows["foresight"] = number(solution.foresight) + bound
        rows["information"] = f"knowing the scenario today would save {number(solution.value_of_information)}"
    rows["buy now"] = _listed(instance.labels(solution.first_stage), LISTED_PURCHASES) or "nothing"
    if solution.budget is not None:
        spent = spent_now(instance, solution.first_stage)
        rows["budget"] = f"{number(spent)} of {number(solution.budget)} is spent now"
    rows |= _service(instance, solution)
    rows["stopped"] = STOP_REASONS.get(solution.stop_reason, solution.stop_reason)
    rows["time"] = "{search:.2f} s search, {compile:.2f} s compile".format(**solution.seconds)
    kernels = f", {solution.kernels} kernels" if solution.kernels else ""
    rows["run on"] = f"{solution.device}{kernels}, with evfw_jax {solution.evfw_version}"
    return rows | ({"note": "; ".join(solution.notes)} if solution.notes else {})


def _listed(labels: list[Any], most: int) -> str:
    more = f" and {len(labels) - most} more, which -o saves" if len(labels) > most else ""
    return ", ".join(map(label_text, labels[:most])) + more


def _service(instance: Instance, solution: SolutionData) -> dict[str, str]:
    """Say who is served and what is forgone: on average, and in the first scenarios."""
    problem, served, forgone = instance.structure.prized, solution.served, solution.forgone
    if problem is None or served is None or forgone is None:
        return {}
    asking, mean = (problem.prizes > 0).sum(axis=1), instance.probability.dot
    rows = {
        "served": f"{mean(served.sum(axis=1)):.1f} of {mean(asking):.1f} nodes with a prize, on average",
        "forgone": f"{number(mean(forgone))} of {number(mean(problem.prizes.sum(axis=1)))} in prizes, on average",
    }
    for scenario, nodes in enumerate(served[:LISTED_SCENARIOS]):
        names = _listed([problem.node_labels[node] for node in nodes.nonzero()[0]], LISTED_CUSTOMERS)
        counts = f"forgoes {number(forgone[scenario])} and serves {nodes.sum()} of {asking[scenario]}"
        rows[f"scenario {scenario + 1}"] = f"{counts}: {names}" if names else counts
    more = instance.scenarios - LISTED_SCENARIOS
    return rows | ({"scenarios": f"{more} more, which -o saves"} if more > 0 else {})
