"""Finding the benchmark files, which are other people's and not part of this project."""

import csv
import os
import sys
from pathlib import Path

FAMILIES = ("K", "P", "Lin", "Wrp")


def data_folder() -> Path:
    folder = os.environ.get("EVFW_DATA")
    if not folder or not Path(folder).is_dir():
        sys.exit("Set EVFW_DATA to the folder of benchmark files; docs/benchmarks.md gives its layout.")
    return Path(folder)


def table(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def dimacs_files(scenarios: int) -> list[Path]:
    folder = data_folder() / "dimacs"
    return [path for family in FAMILIES for path in sorted((folder / family).glob(f"*-{scenarios}s.stp*"))]


def dimacs_file(name: str) -> Path:
    return next((data_folder() / "dimacs").glob(f"*/{name}.stp*"))


def large_networks() -> list[Path]:
    return [path for folder in ("vienna", "streets") for path in sorted((data_folder() / folder).glob("*stp*"))]


def print_table(header: list[str], rows: list[list[object]]) -> None:
    """Markdown, so that it can go straight into the docs."""
    print()
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
