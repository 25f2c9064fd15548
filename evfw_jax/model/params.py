"""The paper's ten parameters and the methods. The command line reads this before NumPy is loaded."""

import math
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from evfw_jax.errors import InputError

METHODS = ("guided", "paper", "paper-thorough", "buy-none", "exact")
MAX_SEED = 2**63 - 1


def whole_number(name: str, value: Any, low: int, high: float) -> int:
    """Check that the argument of this name is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name}: expected a whole number from {low} to {high}, found {value!r}")
    return int(value)


def real_number(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """Check that the argument of this name is a finite number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not (low <= float(value) <= high) or math.isinf(value):
        span = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
        raise InputError(f"{name}: expected a finite number {span}, found {value!r}")
    return float(value)


def parameter(default: float, low: float, high: float, meaning: str) -> Any:
    """Make a dataclass field with its range, and its meaning for --help."""
    return field(default=default, metadata={"range": (low, high), "meaning": meaning})


def check_fields(record: Any) -> None:
    """Hold each `parameter` of a frozen dataclass to its type and range."""
    for entry in fields(record):
        check = whole_number if entry.type is int else real_number
        object.__setattr__(record, entry.name, check(entry.name, getattr(record, entry.name), *entry.metadata["range"]))


@dataclass(frozen=True, kw_only=True)
class Params:
    """EvFW's parameters, with the paper's defaults."""

    perturbation: float = parameter(0.7, 0, 1, "how far a chromosome can move a cost (alpha)")
    min_improvement: float = parameter(0.001, 0, math.inf, "relative gain that counts as an improvement (i)")
    cycles_since_best: int = parameter(3, 0, 10**6, "stop after this many cycles without a new best (b)")
    cycles_since_improvement: int = parameter(2, 0, 10**6, "stop after this many cycles that beat no last one (l)")
    tail_factor: int = parameter(3, 0, 1000, "the tail step runs this many times the generations (t)")
    population: int = parameter(25, 2, 10_000, "chromosomes for each scenario (p)")
    elite_fraction: float = parameter(0.1, 0, 1, "share of the population that survives, rounded up (p_e/p)")
    mutant_fraction: float = parameter(0.2, 0, 1, "share that is drawn anew, rounded up (p_m/p)")
    elite_bias: float = parameter(0.4, 0, 1, "chance that an allele comes from the elite parent (rho_e)")
    generations: int = parameter(25, 1, 10**6, "generations of one BRKGA call (g)")

    def __post_init__(self) -> None:
        check_fields(self)
        if self.elites == 0:
            raise InputError(f"elite_fraction: expected at least one elite, found {self.elite_fraction!r}")
        if self.elites + self.mutants >= self.population:
            raise InputError(
                f"elite_fraction and mutant_fraction: expected room for crossover, found {self.elites} elites"
                f" and {self.mutants} mutants in a population of {self.population}"
            )

    @classmethod
    def for_method(cls, method: str, **changes: Any) -> "Params":
        """The parameters that a method uses by default, with some changed."""
        if method not in METHODS:
            raise InputError(f"method: expected one of {', '.join(METHODS)}, found {method!r}")
        thorough = {"population": 100, "cycles_since_best": 10, "cycles_since_improvement": 6, "tail_factor": 10}
        return cls(**(thorough if method == "paper-thorough" else {}) | changes)

    @property
    def elites(self) -> int:
        """The number of chromosomes that survive a generation."""
        return self._share(self.elite_fraction)

    @property
    def mutants(self) -> int:
        """The number that are drawn anew."""
        return self._share(self.mutant_fraction)

    def _share(self, fraction: float) -> int:
        return math.ceil(round(fraction * self.population, 9))  # 0.1 * 30 is a hair above 3
