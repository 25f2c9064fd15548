"""Fuzz every reader: any bytes must give a valid result or our own error. Needs `pip install atheris`.

python -m scripts.development.fuzz_readers -max_total_time=600
"""

import contextlib
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["evfw_jax"]):
    from evfw_jax import EvfwError, check, read
    from evfw_jax.experiments.report import summarise
    from evfw_jax.files.reading import decode_text
    from evfw_jax.formats.instances import parse_instance
    from evfw_jax.formats.solution_file import parse_solution
    from evfw_jax.limits import LIMITS

ROOT = Path(__file__).parents[2]
FIGURE1 = read(ROOT / "instances/figure1.stp")
SCRATCH = tempfile.TemporaryDirectory()
SHEET = Path(SCRATCH.name, "results.csv")
TYPED = [
    (0, b"general\n2 1\nprobabilities\n0.5 0.5\nnode\n1 0 0 1 1\n2 0 1 1 0\nlink\n1 1 2 7 8 9\n"),
    (0, b"SECTION Graph\nNodes 2\nE 1 2 7\nEND\nSECTION Terminals\nT 1\nEND\nSECTION Coordinates\nDD 1 0 0\nEND\n"),
    (0, b"TYPE: TSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: GEO\nNODE_COORD_SECTION\n1 0 0\n2 7 0\n3 0 1\nEOF\n"),
    (1, b"2 3 7 1 3 2 1 2 2 2 3"),
    (2, b"2 1 10 75 capacity 10 5 3 4"),
]
STORED = {"cases/*.stp": 0, "samples/[sf][ea]*-v1.json": 0, "samples/solution-v1.json": 3, "samples/*/results.csv": 4}


def read_anything(data: bytes) -> None:
    """The first byte picks the reader."""
    reader, content = sum(data[:1]) % 5, data[1:]
    with contextlib.suppress(EvfwError):
        if reader < 3:
            parse_instance(decode_text(content, "f"), "f", "f", (None, "set-cover", "facility-location")[reader])
        elif reader == 3:
            check(FIGURE1, parse_solution(decode_text(content, "f"), "f", FIGURE1))
        else:
            SHEET.write_bytes(content)
            summarise(SHEET, SHEET)


if __name__ == "__main__":
    LIMITS.update(dict.fromkeys(LIMITS, 10_000))  # large valid headers would only slow the fuzzer
    corpus = Path(SCRATCH.name, "corpus")
    corpus.mkdir()
    stored = [(reader, path.read_bytes()) for name, reader in STORED.items() for path in (ROOT / "tests").glob(name)]
    for number, (reader, content) in enumerate(TYPED + stored):
        (corpus / str(number)).write_bytes(bytes([reader]) + content)
    atheris.Setup([*sys.argv, str(corpus)], read_anything)
    atheris.Fuzz()
