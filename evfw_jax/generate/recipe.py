"""How scenarios are drawn. The command line reads this before NumPy is loaded."""

import math
import warnings
from dataclasses import dataclass

from evfw_jax.errors import InputError
from evfw_jax.limits import LIMITS
from evfw_jax.model.params import MAX_SEED, check_fields, parameter


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """How to draw scenarios. The default chances and markups are those of Bernd Zey's DIMACS files."""

    scenarios: int = parameter(20, 1, LIMITS["scenario"], "how many equally likely scenarios to draw")
    seed: int = parameter(1, 0, MAX_SEED, "the same seed gives the same file")
    keep_probability: float = parameter(0.33, 0, 1, "chance that a base terminal, stop, element or client is kept")
    add_probability: float = parameter(0.05, 0, 1, "chance that another node is a terminal in a scenario")
    min_markup: float = parameter(1.1, 0, math.inf, "least later cost, as a multiple of today's")
    max_markup: float = parameter(1.3, 0, math.inf, "greatest later cost, as a multiple of today's")
    prize: float = parameter(0.0, 0, 1e9, "make terminals optional, with a mean prize of this many median edges")

    def __post_init__(self) -> None:
        check_fields(self)
        if self.min_markup <= self.max_markup < 1:
            low = self.max_markup
            remark = f"a markup of {low:g} makes waiting cheaper; for {low:.0%} more, write {1 + low:g}"
            warnings.warn(remark, stacklevel=3)
        if self.max_markup < self.min_markup:
            raise InputError(
                f"max_markup: expected at least min_markup, {self.min_markup:g}, found {self.max_markup:g}"
            )
