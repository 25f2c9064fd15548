"""The size of a certificate, and the time of `evfw check` on it as a whole process, beside that of the search.

python -m scripts.benchmarks.certificates [FILE ...]
"""

import sys
import tempfile
from pathlib import Path

from evfw_jax import Certificate
from scripts.common.data import data_folder, dimacs_file, print_table
from scripts.common.solving import command, solved_apart

LIMIT = 60


def row_for(file: Path, scratch: Path) -> list[object]:
    """Solve a file with a certificate, and check it with that and without."""
    proof = scratch / "proof.npz"
    solution, _ = solved_apart(scratch, file, "--certificate", proof, "--time-limit", LIMIT)
    checking = "check", file, scratch / "solution.json"
    seconds = solution.seconds["search"], command(*checking, "--certificate", proof)[0], command(*checking)[0]
    certificate = Certificate.load(proof)
    leaves = len(certificate.leaves) + sum(map(len, certificate.division.trees if certificate.division else ()))
    size = f"{proof.stat().st_size / 1e6:.1f}"
    return [solution.instance, f"{solution.gap:.3f}", leaves, size, *(f"{each:.1f}" for each in seconds)]


if __name__ == "__main__":
    files = list(map(Path, sys.argv[1:])) or [
        dimacs_file("lin10-1000s"),
        data_folder() / "vienna/I056-50s.sstp.gz",
        data_folder() / "prizes/Liechtenstein-rich-10s.stp.gz",
    ]
    with tempfile.TemporaryDirectory() as folder:
        rows = [row_for(file, Path(folder)) for file in files]
    print_table(["Instance", "Gap %", "Leaves", "MB", "Search, s", "Check, s", "Without the certificate, s"], rows)
