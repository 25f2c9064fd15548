"""The paper's benchmark 2 and its parameter sweeps, as batches that resume where they stopped.

python -m scripts.benchmarks.paper --out runs                       5 and 20 scenarios with 3 seeds, 200 with one
python -m scripts.benchmarks.paper --out runs --whole               every scenario count in the folder, 20 seeds
python -m scripts.benchmarks.paper --out runs --sweep population    or perturbation, elite-bias, convergence

Other flags, such as --jobs 2, go to `evfw batch`.
"""

import argparse
import re
import sys

from evfw_jax.cli.main import main as evfw
from scripts.common.data import data_folder, dimacs_files

THOROUGH_UP_TO = 150  # scenarios; above it, the paper uses its default parameters
COUNTERS = ("--cycles-since-best", "--cycles-since-improvement", "--tail-factor")
SWEEPS = {
    "perturbation": [[f"--perturbation={tenths / 10}"] for tenths in range(11)],
    "elite-bias": [[f"--elite-bias={tenths / 10}"] for tenths in range(11)],
    "population": [[f"--population={size}"] for size in (12, 25, 50, 100)],
    "convergence": [
        [f"{flag}={value}" for flag, value in zip(COUNTERS, values, strict=True)]
        for values in ((0, 0, 0), (1, 1, 1), (3, 2, 3), (6, 4, 6), (10, 6, 10))
    ],
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", required=True, metavar="DIR")
    parser.add_argument("--scenarios", type=int, nargs="+")
    parser.add_argument("--seeds", metavar="LIST")
    parser.add_argument("--whole", action="store_true")
    parser.add_argument("--guided", action="store_true", help="also run the guided method, with one seed")
    parser.add_argument("--sweep", choices=SWEEPS)
    options, passed_on = parser.parse_known_args()
    folder = data_folder() / "dimacs"
    present = sorted({int(match[1]) for path in folder.glob("*/*") if (match := re.search(r"-(\d+)s\.stp", path.name))})
    status = 0
    for count in options.scenarios or (present if options.whole else [20] if options.sweep else [5, 20, 200]):
        thorough = count <= THOROUGH_UP_TO
        seeds = options.seeds or ("1-20" if options.whole else "1-3" if thorough else "1")
        if options.sweep:
            batches = [["--method", "paper", "--seeds", seeds, *flags] for flags in SWEEPS[options.sweep]]
        else:
            batches = [["--method", "paper-thorough" if thorough else "paper", "--seeds", seeds]]
        for flags in batches + [["--method", "guided"]] * options.guided:
            status = max(
                status, evfw(["batch", *map(str, dimacs_files(count)), "--out", options.out, *flags, *passed_on])
            )
            if status > 1:
                return status
    published = ["--reference", str(folder / "published.csv")] if (folder / "published.csv").exists() else []
    return max(status, evfw(["report", options.out, "--format", "markdown", *published]))


if __name__ == "__main__":
    sys.exit(main())
