"""`evfw benchmark`."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

from evfw_jax.cli.inputs import given_instance
from evfw_jax.cli.main import DONE, say
from evfw_jax.cli.output import print_rows
from evfw_jax.device.devices import select_devices
from evfw_jax.experiments.benchmark import METHODS, generated_instances, measured
from evfw_jax.experiments.timing import environment
from evfw_jax.formats.json_text import format_document
from evfw_jax.formats.tables import Table, render
from evfw_jax.model.settings import Settings

FORMAT, VERSION = "evfw-benchmark", 1
SECONDS = "total", "compile", "search"


def benchmark(options: Namespace) -> int:
    """Measure every instance on every kind of device, and print the figures with the machine and the versions."""
    settings = Settings.checked(time_limit=options.time_limit, cores=options.cores, memory=options.memory, cache=False)
    instances = [given_instance(options, file) for file in options.files] or generated_instances()
    devices, remarks = select_devices(options.device, None)
    for remark in remarks:
        say(remark)
    kinds = dict.fromkeys(["cpu", devices[0].platform] if options.device == "auto" else [options.device])
    results = []
    for instance in instances:
        for kind in kinds:
            if not options.quiet:
                say(f"measuring {instance.name} on the {kind.upper()}")
            results.append(measured(instance, replace(settings, device=kind)))
    if options.json:
        print(format_document({"format": FORMAT, "version": VERSION, **environment(), "results": results}), end="")
    else:
        _print_report(results)
    return DONE


def _print_report(results: list[dict[str, Any]]) -> None:
    facts = environment()
    rows = {
        "machine": "{processor}, {cores} cores, {memory_gb:g} GB, {system}".format(**facts["machine"]),
        "versions": ", ".join(f"{name} {version}" for name, version in facts["versions"].items()),
    }
    notes = dict.fromkeys(note for result in results for solve in result["solves"].values() for note in solve["notes"])
    print_rows(rows | ({"note": "; ".join(notes)} if notes else {}))
    for table in (_throughputs(results), _solves(results)):
        print("\n" + render(table, "table"), end="")


def _throughputs(results: list[dict[str, Any]]) -> Table:
    def row(result: dict[str, Any]) -> list[str]:
        rates = result["decodings_per_second"], result["ascent_steps_per_second"]
        return [result["instance"], result["device"], result["kernels"], *map(_rate, rates)]

    header = ["instance", "device", "kernels", "decodings/s", "ascent steps/s"]
    return Table(header, list(map(row, results)), {0, 1, 2})


def _rate(per_second: float | None) -> str:
    return "" if per_second is None else f"{per_second:,.{0 if per_second >= 100 else 2}f}"


def _solves(results: list[dict[str, Any]]) -> Table:
    def row(result: dict[str, Any], method: str) -> list[str]:
        solve = result["solves"][method]
        seconds = (f"{solve['seconds'][part]:.2f}" for part in SECONDS)
        gap = "" if solve["gap"] is None else f"{solve['gap']:.4f}"
        return [result["instance"], result["device"], method, *seconds, gap, solve["stop_reason"]]

    header = ["instance", "device", "method", *(f"{part} s" for part in SECONDS), "gap %", "stopped"]
    rows = [row(result, method) for result in results for method in METHODS]
    return Table(header, rows, {0, 1, 2, 7}, "Each solve compiles all its kernels, as a first one does.")
