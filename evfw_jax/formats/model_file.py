"""The extensive form as an MPS or LP file with readable names, for other solvers. HiGHS writes it."""

import os
import re
import tempfile
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np

from evfw_jax.bound.remainder import Remainder
from evfw_jax.errors import InputError
from evfw_jax.files.names import PathLike, shown
from evfw_jax.files.writing import write_file
from evfw_jax.mip.extensive_form import ExtensiveForm
from evfw_jax.model.instance import Instance
from evfw_jax.model.objective import FirstStage

COMMENTS = {".mps": "* ", ".lp": "\\ "}
LONGEST_WORD = 40  # other solvers take names of up to 255 characters
Words = tuple[Any, ...]


class Export(NamedTuple):
    """What `export` has written."""

    columns: int
    binaries: int
    """How many of the columns are 0 or 1."""
    rows: int
    nonzeros: int
    offset: float
    """The constant in the objective: the price of what is `bought`."""
    bought: FirstStage
    """A mask of what is fixed as bought now, and so has no column for that."""


def model_suffix(path: PathLike) -> str:
    """Give the suffix that names a path's format, or raise `InputError`."""
    suffix = Path(os.fspath(path).lower().removesuffix(".gz")).suffix
    if suffix not in COMMENTS:
        raise InputError(f"{shown(path)}: expected a name that ends in .mps or .lp, with or without .gz")
    return suffix


def write_model(instance: Instance, remainder: Remainder, path: PathLike) -> Export:
    """Write the program of a remainder of this instance to the file at `path`."""
    suffix = model_suffix(path)
    form = ExtensiveForm(remainder.objective, remainder.parts)
    namer = _Namer(instance, remainder, form)
    program, whole, columns = form.program, form.whole, namer.columns()
    if not columns:  # a solver would take the model for empty, and drop its offset
        program, whole, columns = program.with_columns(np.ones(1), 1), np.zeros(1, bool), ["nothing"]
    model = highspy.HighsLp()
    model.model_name_ = _word(instance.name)
    model.num_row_, model.num_col_ = program.matrix.shape
    model.offset_ = remainder.offset
    model.col_cost_, model.col_lower_, model.col_upper_ = program.costs, np.zeros(len(columns)), program.most
    model.row_lower_, model.row_upper_ = program.lower, program.upper
    by_column = program.matrix.tocsc()
    model.a_matrix_.start_, model.a_matrix_.index_ = by_column.indptr, by_column.indices
    model.a_matrix_.value_ = by_column.data
    model.integrality_ = [highspy.HighsVarType(int(is_whole)) for is_whole in whole]
    model.col_names_, model.row_names_ = columns, namer.rows()

    bought = remainder.bought[: instance.resources]
    remark = f"Written by evfw_jax. The objective has the offset {remainder.offset!r}."
    if bought.any():
        remark += " That is the price of what is fixed at 1: " + " ".join(namer.first_stage(bought))
    comments = "".join(f"{COMMENTS[suffix]}{line}\n" for line in textwrap.wrap(remark, 120, break_long_words=False))
    write_file(path, comments + _text(model, suffix))
    return Export(len(columns), int(whole.sum()), len(program.lower), by_column.nnz, remainder.offset, bought)


def _text(model: highspy.HighsLp, suffix: str) -> str:
    highs = highspy.Highs()
    options = {"output_flag": False, "infinite_cost": np.inf, "large_matrix_value": np.inf, "small_matrix_value": 1e-12}
    for option, value in options.items():
        highs.setOptionValue(option, value)
    if highs.passModel(model) != highspy.HighsStatus.kOk:
        raise InputError("expected coefficients of at least 1e-12 in the model's rows, found a smaller one")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model" + suffix)
        if highs.writeModel(str(path)) == highspy.HighsStatus.kError or not (
            text := path.read_text()
        ).lower().rstrip().endswith(("end", "endata")):
            raise InputError(f"{folder}: the model cannot be written there; set TMPDIR to a folder with more room")
        return text


def _word(label: Any) -> str:
    """Write a label in the characters that every solver takes."""
    if isinstance(label, tuple):
        return "_".join(map(_word, label))[: 2 * LONGEST_WORD]
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", str(label)) if not unicodedata.combining(letter))
    return re.sub(r"[^A-Za-z0-9.]", "_", plain)[:LONGEST_WORD]


def _distinct(names: Iterable[str]) -> list[str]:
    """Number each name from its second use on."""
    uses: Counter[str] = Counter()
    numbered = []
    for name in names:
        uses[name] += 1
        numbered.append(name if uses[name] == 1 else f"{name}#{uses[name]}")
    return numbered


class _Namer:
    """Names the columns and the rows of a form. A name is its kind, its scenario counted from 1, and its labels."""

    def __init__(self, instance: Instance, remainder: Remainder, form: ExtensiveForm) -> None:
        self._form = form
        self._objective = remainder.objective
        self._bought = remainder.bought
        self._edges = instance.resources
        labels = [instance.problem.label(resource) for resource in range(instance.resources)]
        self._resources = _distinct(map(_word, labels))
        if prized := instance.structure.prized:
            self._resources += _distinct(_word(prized.node_labels[node]) for node in prized.customers)
        self._words: dict[Any, str] = {}

    def first_stage(self, mask: FirstStage) -> list[str]:
        return [f"now_{self._resources[resource]}" for resource in np.flatnonzero(mask)]

    def columns(self) -> list[str]:
        resources = len(self._resources)
        names = [self._purchase(*divmod(place, resources)) for place in self._form.purchases.tolist()]
        names += self._of_uses("uses")
        for scenario, part in enumerate(self._form.parts):
            helpers = part.helper_names() or [("helper", own + 1) for own in range(part.matrix.shape[1] - resources)]
            names += (self._name(scenario, words) for words in helpers)
        if self._objective.risk:
            names += ["tail_border", *self._by_scenario("above_border")]
        return _distinct(names)

    def rows(self) -> list[str]:
        names: list[str] = []
        for scenario, part in enumerate(self._form.parts):
            rows = part.row_names() or [("row", own + 1) for own in range(len(part.lower))]
            names += (self._name(scenario, words) for words in rows)
        names += self._of_uses("has")
        if self._objective.budget < np.inf:
            names.append("budget")
        if self._objective.risk:
            names += self._by_scenario("risk")
        return _distinct(names)

    def _purchase(self, stage: int, resource: int) -> str:
        if stage == 0:
            return f"now_{self._resources[resource]}"
        kind = "forgo" if resource >= self._edges else "free" if self._bought[resource] else "later"
        return f"{kind}_s{stage}_{self._resources[resource]}"

    def _of_uses(self, kind: str) -> list[str]:
        places = (divmod(place, len(self._resources)) for place in self._form.uses.tolist())
        return [f"{kind}_s{scenario + 1}_{self._resources[resource]}" for scenario, resource in places]

    def _by_scenario(self, kind: str) -> list[str]:
        return [f"{kind}_s{scenario + 1}" for scenario in range(len(self._form.parts))]

    def _name(self, scenario: int, words: Words) -> str:
        kind, *labels = (self._words.get(word) or self._words.setdefault(word, _word(word)) for word in words)
        return "_".join([kind, f"s{scenario + 1}", *labels])
