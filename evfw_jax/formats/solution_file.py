"""The solution file: JSON, with resources numbered from 1."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Int

from evfw_jax.errors import CheckError, InputError, located
from evfw_jax.files.names import PathLike, quoted, shown
from evfw_jax.files.reading import read_text
from evfw_jax.files.writing import write_file
from evfw_jax.formats.certificate_file import Certificate
from evfw_jax.formats.json_text import format_document, parse_document, typed
from evfw_jax.limits import LIMITS, check_limit
from evfw_jax.model.instance import Instance
from evfw_jax.model.solution import Progress, SolutionData, terms_of
from evfw_jax.model.terms import Terms

FORMAT, VERSION = "evfw-solution", 2
_IF_KNOWN = "device", "kernels", "evfw_version", "resource_names", "bound_source"


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(SolutionData):
    """What to buy now and in each scenario, with what is known of how it was found.

    `lower_bound`, `buy_none` and `foresight` are values of the `objective`, which without risk is the `cost`.
    """

    certificate: Certificate | None = field(default=None, repr=False)
    """The proof of the lower bound, if `solve` was asked for one. It is saved in a file of its own."""

    @classmethod
    def of(cls, data: SolutionData) -> "Solution":
        """@private Make what a search has found, and its certificate, ready to be saved."""
        return replace(
            cls(**vars(data)), certificate=Certificate(**vars(data.certificate)) if data.certificate else None
        )

    def save(self, path: PathLike) -> None:
        """Write the solution as JSON to the file at `path`, gzipped if that ends in .gz."""
        write_file(path, format_solution(self))

    @staticmethod
    def load(path: PathLike, instance: Instance | None = None) -> "Solution":
        """Read the solution file at `path`. `instance` gives the length of the masks if the file does not."""
        return parse_solution(read_text(path), shown(path), instance)


def format_solution(solution: SolutionData) -> str:
    """Write version 2 only for a solution with terms, whose bound a reader of version 1 would misread."""
    terms = {key: _numbers(value) if np.ndim(value) else value for key, value in terms_of(solution).given().items()}
    return format_document(
        {
            "format": FORMAT,
            "version": 2 if terms else 1,
            "instance": solution.instance,
            "problem": solution.problem,
            "fingerprint": solution.fingerprint,
            "structure_fingerprint": solution.structure_fingerprint,
            "resources": len(solution.first_stage),
            "method": solution.method,
            "seed": solution.seed,
            "params": solution.params,
            "cost": solution.cost,
            **({"objective": solution.objective, **terms} if terms else {}),
            "lower_bound": solution.lower_bound,
            "buy_none": solution.buy_none,
            "stop_reason": solution.stop_reason,
            "seconds": solution.seconds,
            "notes": solution.notes,
            "first_stage": _numbers(solution.first_stage),
            "second_stage": list(map(_numbers, solution.second_stage)),
            **_further_figures(solution),
            "history": [asdict(entry) for entry in solution.history],
        }
        | {key: value for key in _IF_KNOWN if (value := getattr(solution, key))}
    )


def _numbers(mask: Bool[np.ndarray, " n"]) -> list[int]:
    return (np.flatnonzero(mask) + 1).tolist()


def _further_figures(solution: SolutionData) -> dict[str, Any]:
    keys = "foresight", "foresight_bound", "value_of_information", "scenario_costs", "forgone"
    figures = {key: np.asarray(value).tolist() for key in keys if (value := getattr(solution, key)) is not None}
    if solution.tours is not None:
        figures["tours"] = [(np.asarray(tour) + 1).tolist() for tour in solution.tours]
    if solution.served is None:
        return figures
    return figures | {"nodes": solution.served.shape[1], "served": list(map(_numbers, solution.served))}


def parse_solution(text: str, source: str, instance: Instance | None = None) -> Solution:
    """Read the text of a solution file. `source` names it in errors, and `instance` is as in `Solution.load`."""
    document = parse_document(text, source, FORMAT, VERSION)

    def optional(key: str, kind: type, default: Any = None) -> Any:
        return default if document.get(key) is None else typed(document[key], kind, f"{source}: {key}")

    lists = {"first_stage": document.get("first_stage")}
    for scenario, numbers in enumerate(typed(document.get("second_stage"), list, f"{source}: second_stage"), 1):
        lists[f"scenario {scenario}"] = numbers
    fixed = {key: document[key] for key in ("buy_now", "not_now") if document.get(key) is not None}
    masks = _masks(lists | fixed, optional("resources", int, instance.resources if instance else None), source)
    budget, risk, tail = (optional(key, float) for key in ("budget", "risk", "risk_tail"))
    with located(source):
        terms = Terms.checked(budget, risk or 0, tail)

    def by_scenario(key: str) -> Any:
        values = optional(key, list)
        return None if values is None else np.array([typed(value, float, f"{source}: {key}") for value in values])

    served = None
    if nodes := {f"served in scenario {number}": row for number, row in enumerate(optional("served", list, []), 1)}:
        served = _masks(nodes, typed(document.get("nodes"), int, f"{source}: nodes"), source, "node")
    return Solution(
        first_stage=masks[0],
        second_stage=masks[1 : len(lists)],
        **terms.given() | dict(zip(fixed, masks[len(lists) :], strict=True)),
        objective=typed(document.get("objective"), float, f"{source}: objective") if risk else math.nan,
        scenario_costs=by_scenario("scenario_costs"),
        forgone=by_scenario("forgone"),
        served=served,
        tours=tuple(_tour(row, f"{source}: tour {number}") for number, row in enumerate(optional("tours", list, []), 1))
        or None,
        foresight=optional("foresight", float),
        foresight_bound=optional("foresight_bound", float),
        cost=typed(document.get("cost"), float, f"{source}: cost"),
        lower_bound=optional("lower_bound", float),
        bound_source=optional("bound_source", str),
        buy_none=optional("buy_none", float),
        instance=optional("instance", str, ""),
        problem=optional("problem", str, ""),
        fingerprint=optional("fingerprint", str),
        structure_fingerprint=optional("structure_fingerprint", str),
        method=optional("method", str, ""),
        seed=optional("seed", int),
        params=optional("params", dict, {}),
        stop_reason=optional("stop_reason", str, ""),
        seconds={
            key: typed(value, float, f"{source}: seconds") for key, value in optional("seconds", dict, {}).items()
        },
        history=tuple(_progress(entry, f"{source}: history") for entry in optional("history", list, [])),
        notes=tuple(typed(note, str, f"{source}: notes") for note in optional("notes", list, [])),
        resource_names=tuple(
            typed(name, str, f"{source}: resource_names") for name in optional("resource_names", list, [])
        )
        or None,
        device=optional("device", str, ""),
        kernels=optional("kernels", str, ""),
        evfw_version=optional("evfw_version", str, ""),
    )


def _tour(row: Any, place: str) -> Int[np.ndarray, " stop"]:
    nodes = [typed(node, int, place) for node in typed(row, list, place)]
    for node in nodes:
        if not 1 <= node <= LIMITS["node"]:
            raise InputError(f"{place}: expected nodes numbered from 1, found {quoted(node)}")
    return np.array(nodes, np.int64) - 1


def _progress(entry: Any, place: str) -> Progress:
    bound = typed(entry, dict, place).get("lower_bound")
    return Progress(
        step=typed(entry.get("step"), str, f"{place}: step"),
        cycle=typed(entry.get("cycle"), int, f"{place}: cycle"),
        seconds=typed(entry.get("seconds"), float, f"{place}: seconds"),
        cost=typed(entry.get("cost"), float, f"{place}: cost"),
        lower_bound=None if bound is None else typed(bound, float, f"{place}: lower_bound"),
    )


def _masks(
    lists: dict[str, Any], resources: int | None, source: str, kind: str = "resource"
) -> Bool[np.ndarray, "list item"]:
    highest = LIMITS[kind] if resources is None else resources
    if highest < 0:
        raise InputError(f"{source}: {kind}s: expected a count, found {highest}")
    check_limit(kind, highest, source)
    rows = []
    for name, values in lists.items():
        place = f"{source}: {name}"
        numbers = [typed(value, int, place) for value in typed(values, list, place)]
        for number in numbers:
            if not 1 <= number <= highest:
                raise InputError(f"{place}: expected a {kind} from 1 to {highest}, found {quoted(number)}")
        if len(set(numbers)) < len(numbers):
            raise CheckError(f"{place}: a {kind} is {'bought' if kind == 'resource' else 'listed'} twice")
        rows.append(numbers)
    width = max(max(row, default=0) for row in rows) if resources is None else resources
    check_limit("cost", (len(rows) - 1) * width, source)
    masks = np.zeros((len(rows), width), bool)
    for mask, row in zip(masks, rows, strict=True):
        mask[np.array(row, np.int64) - 1] = True
    return masks
