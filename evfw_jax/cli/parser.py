"""The command line's grammar. It imports nothing heavy, so that `--help` is instant."""

import argparse
from dataclasses import fields
from typing import Any, NoReturn

from evfw_jax import __version__
from evfw_jax.cli.amount_flags import GIGABYTES, MONEY, PERCENT, SECONDS, SHARE
from evfw_jax.cli.plan_flags import add_plan_flags
from evfw_jax.errors import InputError
from evfw_jax.generate.recipe import Recipe
from evfw_jax.model.params import METHODS, Params
from evfw_jax.model.settings import DEFAULT_GAP, DEVICES
from evfw_jax.model.terms import DEFAULT_TAIL
from evfw_jax.problems.registry import PROBLEMS, spelled

TABLE_FORMATS = ("table", "markdown", "csv", "latex")
PICTURES = ("first-stage", "use", "scenario", "history")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False)  # a later flag could make an abbreviation ambiguous

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def build_parser() -> argparse.ArgumentParser:
    """Make the parser of all commands."""
    parser = _Parser(prog="evfw", description="Decide what to buy today, before one of many scenarios comes true.")
    parser.add_argument("--version", action="version", version=f"evfw_jax {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, module: str, summary: str, *files: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        sub.set_defaults(handler=f"{module}:{name}")
        meanings = {"file": "an instance, plain or gzipped; - is standard input", "solution": "a solution file"}
        for file in files:
            sub.add_argument(file, metavar=file.upper(), help=meanings[file])
        if name not in ("plan", "report"):
            problem = "a name, which only OR-Library files need; or your own function from a path to an Instance"
            sub.add_argument(
                "--problem", type=_problem, choices=_Problems([*PROBLEMS, "MODULE:FUNCTION"]), help=problem
            )
            source = "a node that every scenario must connect or visit, and the root of any prizes"
            sub.add_argument("--source", type=int, metavar="NODE", help=source)
        return sub

    _plan(command("plan", "planning", "plan a network from streets and possible customers, and say whether it pays"))
    solve = command("solve", "solving", "solve an instance", "file")
    solve.add_argument("--method", choices=METHODS, default="guided", help="default: guided")
    _one_run(solve)
    _search(solve)
    written = "write the proof of the lower bound to this file; with --start, go on from the one that is there"
    solve.add_argument("--certificate", metavar="FILE", help=written)
    solve.add_argument("--start-certificate", metavar="FILE", help="go on from this proof, and leave it as it is")
    check = command("check", "inspecting", "recompute a solution's feasibility, cost and bound", "file", "solution")
    check.add_argument("--certificate", metavar="FILE", help="the proof of the bound, from evfw solve --certificate")
    _json(check)
    _terms(check, "terms to check besides the solution's own")
    _json(command("info", "inspecting", "describe an instance", "file"))
    evaluate = command("evaluate", "solving", "price a first stage on this file's scenarios", "file", "solution")
    evaluate.add_argument("--foresight", action="store_true", help="also give the value of perfect information")
    _one_run(evaluate)
    _terms(evaluate, "terms (the risk is the solution's, unless one is given)")
    _export(command("export", "solving", "write the extensive form for another solver", "file"))
    _batch(command("batch", "experiments", "solve many instances, and resume where it stopped"))
    _report(command("report", "experiments", "summarise a batch by instance or family"))
    _benchmark(command("benchmark", "benchmarking", "measure throughput and whole solves on this machine's devices"))
    _generate(command("generate", "experiments", "draw a stochastic instance"))
    plot = command("plot", "experiments", "draw a solution", "file", "solution")
    plot.add_argument("-o", "--output", required=True, metavar="IMAGE", help="a .png, .svg or .pdf file")
    plot.add_argument("--show", choices=PICTURES, help="default: first-stage for a network, else history")
    plot.add_argument("--scenario", type=int, metavar="N", help="draw this scenario's tree or tour, counted from 1")
    plot.add_argument("--size", metavar="WIDTHxHEIGHT", help="in pixels (default: by the network's size and shape)")
    return parser


class _Problems(list[str]):
    """The choices of `--problem`. Any name with a colon is a user's reader."""

    def __contains__(self, name: object) -> bool:
        return ":" in str(name) or super().__contains__(name)


def _problem(text: str) -> str:
    return text if ":" in text else spelled(text)


def _json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON and not a summary")


def _resources(parser: Any) -> None:
    _machine(parser, "default: every GPU, or the CPU if there is none or the instance is too small to gain")
    parser.add_argument("--no-cache", action="store_true", help="keep no compiled kernels on disk")


def _machine(parser: Any, device_help: str) -> None:
    parser.add_argument("--time-limit", type=SECONDS, metavar="SECONDS", help="of search; compilation is not counted")
    parser.add_argument("--device", choices=DEVICES, default="auto", help=device_help)
    parser.add_argument("--cores", type=int, metavar="N", help="default: all")
    parser.add_argument("--memory", type=GIGABYTES, metavar="GB", help="default: three quarters of the machine's")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def _one_run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="default: 1")
    parser.add_argument("-o", "--output", metavar="SOLUTION", help="write the solution to this file")
    _json(parser)
    _resources(parser)


def _search(parser: argparse.ArgumentParser) -> None:
    gap = f"stop once this gap is proven (default: {DEFAULT_GAP}, and 0 for exact); at 0, go on until the optimum is"
    parser.add_argument("--gap", type=PERCENT, metavar="PERCENT", help=gap)
    parser.add_argument("--start", metavar="SOLUTION", help="an earlier solution; the result is never worse")
    _terms(parser, "terms (a budget and risk need guided or exact)")
    _flags(parser.add_argument_group("the paper's parameters"), Params)


def _terms(parser: argparse.ArgumentParser, title: str) -> None:
    terms = parser.add_argument_group(title)
    terms.add_argument("--budget", type=MONEY, metavar="AMOUNT", help="the most that may be spent now")
    terms.add_argument("--risk", type=SHARE, metavar="W", help="the weight of the dearest scenarios, from 0 to 1")
    tail = f"the share of the probability that counts as dearest (default: {DEFAULT_TAIL})"
    terms.add_argument("--risk-tail", type=SHARE, metavar="SHARE", help=tail)
    listed = "labels such as 1-5,3-10, or a file with labels or with a 0 or 1 for each resource"
    for flag, meaning in (("--buy-now", f"must be bought now: {listed}"), ("--not-now", "must not be, likewise")):
        terms.add_argument(flag, action="append", metavar="LIST|FILE", help=f"what {meaning}")


def _flags(parser: Any, record: type) -> None:
    for entry in fields(record):
        flag, kind = "--" + entry.name.replace("_", "-"), entry.type
        meaning = f"{entry.metadata['meaning']}; default: {entry.default}"
        parser.add_argument(flag, type=int if kind is int else SHARE, metavar="N" if kind is int else "X", help=meaning)


def given_fields(options: argparse.Namespace, record: type) -> dict[str, Any]:
    """Pick the flags that were given among the fields of the dataclass `record`."""
    return {entry.name: value for entry in fields(record) if (value := getattr(options, entry.name, None)) is not None}


def _plan(parser: argparse.ArgumentParser) -> None:
    add_plan_flags(parser)
    parser.set_defaults(parser=parser)


def _export(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", required=True, metavar="MODEL", help="a .mps or .lp file, which may end in .gz"
    )
    parser.add_argument("--reduced", action="store_true", help="search first, and write what is left after fixing")
    _json(parser)
    _terms(parser, "terms")
    search = parser.add_argument_group("the search of --reduced")
    search.add_argument(
        "--gap", type=PERCENT, metavar="PERCENT", help=f"a smaller one fixes more (default: {DEFAULT_GAP})"
    )
    search.add_argument("--seed", type=int, default=1, metavar="N", help="default: 1")
    _resources(search)


def _batch(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="*", metavar="PATH", help="instance files, and folders to search for them")
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for solutions and results.csv")
    methods = f"one or more of {', '.join(METHODS)} (default: guided)"
    parser.add_argument("--method", action="append", nargs="+", help=methods)
    parser.add_argument("--seeds", "--seed", default="1", metavar="LIST", help="such as 1-20 or 1,5,7-9 (default: 1)")
    workers = parser.add_mutually_exclusive_group()
    workers.add_argument(
        "--jobs", type=int, metavar="N", help="local workers (default: one for each GPU, or for each core)"
    )
    workers.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    _resources(parser)
    _search(parser)


def _report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a batch's folder, or its results.csv")
    parser.add_argument("--format", choices=TABLE_FORMATS, help="default: by the output's suffix, else table")
    by = "default: DIMACS files by family, and any other by instance, with its cost"
    parser.add_argument("--by", choices=("instance", "family"), help=by)
    parser.add_argument("--reference", metavar="CSV", help="values by instance name, or by family and scenarios")
    beside = "put the methods side by side, and mark the best; by default with all figures"
    parser.add_argument(
        "--side-by-side", nargs="?", const="", metavar="FIGURES", help=f"{beside}, or as in gap,seconds"
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="write the table to this file")
    parser.add_argument("--profile", metavar="IMAGE", help="draw the methods' performance profile, as in profile.pdf")
    within = "in the profile, a run has solved an instance this close to its best cost (default: 0.1)"
    parser.add_argument("--within", type=PERCENT, metavar="PERCENT", help=within)
    parser.add_argument("--gap-over-time", metavar="IMAGE", help="draw the gaps of all runs over time")


def _benchmark(parser: argparse.ArgumentParser) -> None:
    files = "instances (default: a generated one of each problem, which takes about a minute)"
    parser.add_argument("files", nargs="*", metavar="FILE", help=files)
    _json(parser)
    _machine(parser, "default: the CPU, and then the GPUs if there are any")


def _generate(parser: argparse.ArgumentParser) -> None:
    bases = (
        "a deterministic instance file, or a random one: grid:COLUMNSxROWS, geometric:NODES,"
        " set-cover:ELEMENTSxSETS, facility-location:FACILITIESxCLIENTS or tour:NODES"
    )
    parser.add_argument("base", metavar="BASE", help=bases)
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="gzipped if it ends in .gz")
    parser.add_argument("--terminals", type=int, metavar="N", help="of a random graph (default: a tenth of its nodes)")
    redraw = "draw other scenarios for the random base that --seed gives (default: --seed)"
    parser.add_argument("--scenario-seed", type=int, metavar="N", help=redraw)
    _flags(parser, Recipe)
