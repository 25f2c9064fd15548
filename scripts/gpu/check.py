"""All that can be known about the GPU's kernels on a machine without one. `make gpu-check` runs this.

It fails on a spill, a race, a wrong tree, a kernel over its memory budget, a narrow scatter or a missed target.
"""

import argparse
import sys
from collections.abc import Iterable, Iterator

import jax

from evfw_jax import Instance, read
from evfw_jax.device.forms import Form
from evfw_jax.model.instance import under
from evfw_jax.model.terms import Terms
from scripts.common.data import dimacs_files, print_table
from scripts.gpu import fused_ascent, instances
from scripts.gpu.cards import A100, H100, Card
from scripts.gpu.emulator import Fault
from scripts.gpu.fused_kernels import KINDS, case_of, hub_cases, limit_cases, verdict_on
from scripts.gpu.instances import MANY, drawn
from scripts.gpu.kernel_costs import Cost, cost_of, dealt, jobs, measured_turns
from scripts.gpu.traffic import Counts

MOST_BYTES = {"fused": 20e3, "xla": 400e3}  # for a decoding of the large instance's recourse costs
MOST_BYTES_A_STEP = 0.5e9  # of its fused ascent
MOST_ERROR = 1e-5
SETUPS: tuple[tuple[Card, int, Form], ...] = (H100, 1, "fused"), (A100, 2, "xla")
COLUMNS = "Launches", "Waits", "MB moved", "kB a lane", "Atomics", "Registers", "Spilled bytes", "MB held", "Budget"


def check_fused_kernels() -> Iterator[str]:
    """Run the fused kernels in the emulator, and yield what is wrong."""
    lanes = len(KINDS)
    cases = [case_of(instances.large(), 8 * lanes), case_of(instances.small(), 8 * lanes)]
    cases += [*hub_cases(2 * lanes), *limit_cases(lanes)]
    if instances.has_data():
        cases += [case_of(read(file), lanes) for file in dimacs_files(5)]
    rows: list[list[object]] = []
    for case in cases:
        if not case.graph.fits:
            yield f"{case.name} does not fit the fused kernel"
            continue
        try:
            assembly, atomics, wrong = verdict_on(case)
        except Fault as fault:
            yield f"{case.name}: {fault}"
            continue
        rows.append([case.name, *assembly, atomics, f"{len(case.costs) - wrong} of {len(case.costs)}"])
        if assembly.spilled_bytes or atomics or wrong:
            yield f"{case.name}: {assembly.spilled_bytes} spilled bytes, {atomics} atomics, {wrong} wrong lanes"
    print_table(["Fused kernels on", "Registers", "Spilled bytes", "Atomics", "Lanes as on the CPU"], rows)


def check_fused_ascent() -> Iterator[str]:
    """Run the fused ascent in the emulator, in both layouts and with prizes, and yield what is wrong."""
    some = [(instances.large(), 5), (instances.large(), 1), (instances.small(), 5), (instances.BY_NAME["prizes"](), 2)]
    cases = [(f"{own.name}, {count} of its scenarios", fused_ascent.dual_of(own, count)) for own, count in some]
    rows: list[list[object]] = []
    for name, dual in *cases, *fused_ascent.limit_cases():
        try:
            assembly, atomics, error = fused_ascent.verdict_on(dual)
        except Fault as fault:
            yield f"the ascent on {name}: {fault}"
            continue
        rows.append([name, *assembly, atomics, f"{error:.1e}"])
        if assembly.spilled_bytes or atomics or not error < MOST_ERROR or not dual.is_fusable:
            yield f"the ascent on {name}: {assembly.spilled_bytes} spilled bytes, {atomics} atomics, error {error:g}"
    print_table(["Fused ascent on", "Registers", "Spilled bytes", "Atomics", "Error against the XLA form"], rows)


def check_kernels(instance: Instance, counts: bool = True, has_targets: bool = False) -> Iterator[str]:
    """Compile every kernel of an instance for each card, and yield what is wrong.

    With `counts`, they also run on the CPU, which tells how long their loops are.
    """
    turns = measured_turns(instance) if counts else {}
    rows: list[list[object]] = []
    for card, number, form in SETUPS:
        scenarios = dealt(instance, form, number)
        for job in jobs(scenarios):
            cost = cost_of(job, scenarios, card, turns.get(job.name))
            rows.append([job.name, card.name, cost.form, *_figures(cost)])
            faults = [*_faults(cost), *(_missed_targets(cost, form) if has_targets else ())]
            yield from (f"{instance.name}, {job.name} on the {card.name}: {fault}" for fault in faults)
    print_table([instance.name, "Card", "Form", *COLUMNS], rows)


def _figures(cost: Cost) -> list[object]:
    counted: list[object] = [""] * 5
    if counts := cost.counts:
        by_lane = f"{counts['bytes'] / cost.lanes / 1e3:.1f}" if cost.job.decodes else ""
        counted = [counts["launches"], counts["waits"], f"{counts['bytes'] / 1e6:.1f}", by_lane, counts["atomics"]]
    return [*counted, *cost.assembly, f"{cost.memory / 1e6:.1f}", f"{cost.job.budget / 1e6:.1f}"]


def _faults(cost: Cost) -> Iterator[str]:
    if cost.assembly.spilled_bytes:
        yield f"{cost.assembly.spilled_bytes} spilled bytes"
    if cost.memory > cost.job.budget:
        yield "more memory than its budget"
    if cost.narrow_scatters:
        yield "a scatter of fewer than 32 bits"


def _missed_targets(cost: Cost, form: Form) -> Iterator[str]:
    assert cost.counts
    if cost.job.name == "ascent":
        yield from _missed_by_the_ascent(cost.counts, cost.form, form)
    if cost.job.name != "recourse":
        return
    if cost.form != form:
        yield f"not in the {form} form"
    if cost.counts["bytes"] / cost.lanes > MOST_BYTES[form]:
        yield f"more than {MOST_BYTES[form] / 1e3:g} kB for a decoding"
    if form == "fused" and (cost.counts["atomics"] or cost.counts["waits"]):
        yield "atomics or waits"


def _missed_by_the_ascent(counts: Counts, taken: Form, form: Form) -> Iterator[str]:
    if taken != form:
        yield f"not in the {form} form"
    if counts["atomics"]:
        yield "atomics"
    if form == "fused" and counts["bytes"] > MOST_BYTES_A_STEP:
        yield f"more than {MOST_BYTES_A_STEP / 1e9:g} GB for a step"


def _coupled(instance: Instance) -> Instance:
    instance = under(instance, Terms(budget=1000, risk=0.5))
    instance.name += " under a budget and risk"
    return instance


def check_all_problems() -> Iterator[str]:
    """Check a small instance of each problem, also with prizes, a budget and risk."""
    small = [instances.BY_NAME[name]() for name in ("small", "set-cover", "facility-location", "tour")]
    for instance in *small, _coupled(instances.BY_NAME["prizes"]()), _coupled(instances.BY_NAME["tour"]()):
        yield from check_kernels(instance)


def check_memory() -> Iterator[str]:
    """Check large instances, which would take too long to run on the CPU."""
    large = [drawn(base, MANY) for base in ("set-cover:200x1000", "facility-location:50x50", "tour:100")]
    for instance in *large, drawn("grid:18x17", terminals=200), _coupled(drawn("grid:18x17", MANY, prize=3)):
        yield from check_kernels(instance, counts=False)


PARTS = {
    "fused": check_fused_kernels,
    "ascent": check_fused_ascent,
    "targets": lambda: check_kernels(instances.large(), has_targets=True),
    "problems": check_all_problems,
    "memory": check_memory,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} or a file (default: all five)")
    parts: Iterable[str] = parser.parse_args().parts or PARTS
    jax.config.update("jax_num_cpu_devices", max(number for _, number, _ in SETUPS))
    faults = [fault for part in parts for fault in (PARTS[part]() if part in PARTS else check_kernels(read(part)))]
    print("", *(f"FAILED: {fault}" for fault in faults), "" if faults else "All checks passed.", sep="\n")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
