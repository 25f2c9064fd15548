"""Our JSON instance format: the parts that set cover and facility location share."""

import math
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted
from evfw_jax.formats.json_text import format_document, is_infinite, parse_document, typed
from evfw_jax.limits import MAX_COST, check_limit
from evfw_jax.model.instance import Instance
from evfw_jax.problems.registry import spelled

FORMAT, VERSION = "evfw-instance", 2


class Document:
    def __init__(self, text: str, source: str) -> None:
        self.source, self._fields = source, parse_document(text, source, FORMAT, VERSION)
        self.problem: str = spelled(self._typed("problem", self._fields.get("problem"), str))

    def _typed(self, place: str, value: Any, kind: type) -> Any:
        return typed(value, kind, f"{self.source}: {place}")

    def _error(self, place: str, expected: str, found: Any) -> InputError:
        return InputError(f"{self.source}: {place}: expected {expected}, found {quoted(found)}")

    def count(self, key: str) -> int:
        """Read the count under this key."""
        count: int = self._typed(key, self._fields.get(key), int)
        if count < 0:
            raise self._error(key, "a count", count)
        check_limit("resource", count, f"{self.source}: {key}")
        return count

    def rows(self, key: str) -> list[Any]:
        """Read the list under this key."""
        return list(self._typed(key, self._fields.get(key), list))

    def numbers(self, place: str, values: Any, what: str, highest: int) -> list[int]:
        """Numbers from 1, as indices from 0."""
        numbers = [self._typed(place, value, int) for value in self._typed(place, values, list)]
        for number in numbers:
            if not 1 <= number <= highest:
                raise self._error(place, f"{what}s from 1 to {highest}", number)
        return [number - 1 for number in numbers]

    def costs(self, place: str, values: Any, count: int) -> list[float]:
        """Read a list of so many costs, of which null is infinite. `place` names it in errors."""
        if len(self._typed(place, values, list)) != count:
            raise self._error(place, f"{count} costs", len(values))
        return [math.inf if is_infinite(value) else self._amount(place, value) for value in values]

    def _amount(self, place: str, value: Any) -> float:
        amount: float = value if type(value) in (int, float) else self._typed(place, value, float)
        if not 0 <= amount <= MAX_COST:
            raise self._error(place, f"a number from 0 to {MAX_COST:g}", value)
        return amount

    def first_stage_cost(self, count: int) -> list[float]:
        """Read today's costs of so many resources."""
        return self.costs("first_stage_cost", self._fields.get("first_stage_cost"), count)

    def scenarios(
        self, what: str, items: int, priced: int
    ) -> tuple[list[float], Bool[np.ndarray, "scenario item"], Float[np.ndarray, "scenario priced"]]:
        """Probabilities, demands and costs."""
        entries, probability, costs = self.rows("scenarios"), [], []
        check_limit("scenario", len(entries), self.source)
        check_limit("demand", len(entries) * items, self.source)
        demand = np.zeros((len(entries), items), bool)
        for index, entry in enumerate(entries):
            place = f"scenario {index + 1}"
            self._typed(place, entry, dict)
            probability.append(self._amount(f"{place}: probability", entry.get("probability")))
            demand[index, self.numbers(f"{place}: demand", entry.get("demand"), what, items)] = True
            costs.append(self.costs(f"{place}: cost", entry.get("cost"), priced))
        return probability, demand, np.array(costs, np.float64).reshape(len(entries), priced)


def plain_numbers(values: Float[np.ndarray, " n"]) -> list[float | None]:
    """Whole numbers without a point, and null for infinity."""
    return [None if math.isinf(v) else int(v) if v.is_integer() and v < 1e15 else v for v in values.tolist()]


def format_fields(
    instance: Instance, fields: dict[str, Any], demand: Bool[np.ndarray, "scenario item"], priced: int, comment: str
) -> str:
    """The first `priced` resources have their costs listed by stage; `fields` describes the rest."""
    scenarios = [
        {
            "probability": float(chance),
            "demand": (np.flatnonzero(asked) + 1).tolist(),
            "cost": plain_numbers(costs[:priced]),
        }
        for chance, asked, costs in zip(instance.probability, demand, instance.second_stage_cost, strict=True)
    ]
    version = 2 if np.isinf(instance.second_stage_cost).any() else 1  # so that older releases read what they can
    header = {"format": FORMAT, "version": version, "problem": instance.problem.name, "comment": comment}
    prices = {"first_stage_cost": plain_numbers(instance.first_stage_cost[:priced]), "scenarios": scenarios}
    return format_document(header | fields | prices)
