"""Optax's optimisers in the ascent, beside the default. Each has the best learning rate of a grid of factors of 2.

python -m scripts.benchmarks.optimizers          whole solves of the 40 DIMACS graphs at 20 scenarios
python -m scripts.benchmarks.optimizers --grid   the bounds after one ascent, from which the rates were chosen
"""

import sys
from statistics import mean

import optax

import evfw_jax
from evfw_jax.experiments.timing import best_seconds
from scripts.common.data import dimacs_file, dimacs_files, print_table
from scripts.common.solving import relaxation_of, search_of

OPTIMIZERS = ["optax.adam(2, b2=0.93)", "optax.lion(1, weight_decay=0)", "optax.sgd(2, momentum=0.9)"]
GRID, GRID_FILES = (0.125, 0.25, 0.5, 1, 2, 4, 8, 16), ("K100-50s", "P100-50s", "lin04-50s", "wrp3-11-50s")


def built(call: str) -> object:
    """Evaluate one of the texts above, so that the table shows the very call that was measured."""
    return eval(call, {"optax": optax})


def grid() -> None:
    rows: list[list[object]] = []
    instances = [evfw_jax.read(dimacs_file(name)) for name in GRID_FILES]
    costs = [evfw_jax.solve(instance).cost for instance in instances]
    for call in OPTIMIZERS:
        rows.append([name := call.partition("(")[0]])
        for rate in GRID:
            optimizer = built(f"{name}({rate},{call.partition(',')[2]}")
            gaps = []
            for search, cost in zip(map(search_of, instances), costs, strict=True):
                relaxation = relaxation_of(search.scenarios, optimizer)
                relaxation.ascend(300, 0.2, 0.0002)
                gaps.append(1 - search.prover.proof(relaxation.multipliers()).bound / cost)
            rows[-1].append(f"{100 * mean(gaps):.3f}")
    print_table(["Mean gap % by learning rate", *map(str, GRID)], rows)


def whole_solves() -> None:
    optimizers = {call: built(call) for call in ("None", *OPTIMIZERS)}
    instances = map(evfw_jax.read, dimacs_files(20))
    solved = [{call: evfw_jax.solve(each, optimizer=optimizers[call]) for call in optimizers} for each in instances]
    scenarios = search_of(evfw_jax.read(dimacs_file("lin10-20s")), cores=1).scenarios
    relaxations = {call: relaxation_of(scenarios, optimizer) for call, optimizer in optimizers.items()}
    step = best_seconds({call: lambda each=each: each.ascend(100, 0.1, 0.01) for call, each in relaxations.items()})
    rows: list[list[object]] = []
    for call in optimizers:
        gaps, seconds = [each[call].gap for each in solved], mean(each[call].seconds["search"] for each in solved)
        above = 100 * mean(each[call].cost / each["None"].cost - 1 for each in solved)
        figures = f"{mean(gaps):.4f}", f"{max(gaps):.3f}", f"{above:+.4f}", f"{seconds:.1f}", f"{10 * step[call]:.2f}"
        rows.append([f"`{call}`", *figures])
    print_table(["`optimizer`", "Mean gap %", "Worst gap %", "Cost %", "Mean seconds", "ms a step"], rows)


if __name__ == "__main__":
    grid() if sys.argv[1:] == ["--grid"] else whole_solves()
