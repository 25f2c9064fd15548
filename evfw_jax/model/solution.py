"""A solution, with what is known of how it was found."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.model.certificate import CertificateData
from evfw_jax.model.terms import Terms

MULTIPLIERS, HIGHS = "multipliers", "HiGHS"  # the sources of a bound


def percent_below(value: float | None, reference: float | None) -> float | None:
    if value is None or reference is None:
        return None
    return 100 * (reference - value) / reference if reference else 0.0


@dataclass(frozen=True)
class Progress:
    """The best cost, or with risk objective, and bound after `seconds` of search, in or at the end of a step."""

    step: str
    cycle: int
    seconds: float
    cost: float
    lower_bound: float | None = None

    @property
    def gap(self) -> float | None:
        """How far the bound lies below the cost, in percent of the cost."""
        return percent_below(self.lower_bound, self.cost)


@dataclass(frozen=True, eq=False, kw_only=True)
class SolutionData:
    """What to buy now and in each scenario. `second_stage` leaves out what is bought first.

    `cost` is the mean. `lower_bound`, `buy_none` and `foresight` are values of the `objective`, which without risk is
    the cost. Users get it as a `Solution`, which can also be saved and loaded.
    """

    first_stage: Bool[np.ndarray, " resource"] = field(repr=False)
    second_stage: Bool[np.ndarray, "scenario resource"] = field(repr=False)
    cost: float
    lower_bound: float | None = None
    buy_none: float | None = None
    instance: str = ""
    problem: str = ""
    fingerprint: str | None = field(default=None, repr=False)
    structure_fingerprint: str | None = field(default=None, repr=False)
    method: str = ""
    seed: int | None = None
    params: dict[str, Any] = field(default_factory=dict, repr=False)
    stop_reason: str = ""
    seconds: dict[str, float] = field(default_factory=dict, repr=False)
    history: tuple[Progress, ...] = field(default=(), repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    resource_names: tuple[str, ...] | None = field(default=None, repr=False)
    device: str = field(default="", repr=False)
    kernels: str = field(default="", repr=False)
    evfw_version: str = field(default="", repr=False)
    objective: float = field(default=math.nan, repr=False)
    budget: float | None = field(default=None, repr=False)
    risk: float = field(default=0.0, repr=False)
    risk_tail: float | None = field(default=None, repr=False)
    buy_now: Bool[np.ndarray, " resource"] | None = field(default=None, repr=False)
    not_now: Bool[np.ndarray, " resource"] | None = field(default=None, repr=False)
    scenario_costs: Float[np.ndarray, " scenario"] | None = field(default=None, repr=False)
    """With the first stage, and with the prizes that are forgone."""
    served: Bool[np.ndarray, "scenario node"] | None = field(default=None, repr=False)
    forgone: Float[np.ndarray, " scenario"] | None = field(default=None, repr=False)
    foresight: float | None = field(default=None, repr=False)
    foresight_bound: float | None = field(default=None, repr=False)
    tours: tuple[Int[np.ndarray, " stop"], ...] | None = field(default=None, repr=False)
    """Each scenario's stops in the order of their visits, by their numbers from 0."""
    bound_source: str | None = field(default=None, repr=False)
    """Whose the lower bound is: "multipliers", for which there can be a certificate, or "HiGHS"."""
    certificate: CertificateData | None = field(default=None, repr=False)
    """The proof of the lower bound, if `solve` was asked for one. It is saved in a file of its own."""

    def __post_init__(self) -> None:
        if not self.risk:
            object.__setattr__(self, "objective", self.cost)

    @property
    def gap(self) -> float | None:
        """The most by which the optimum can lie below the objective, in percent of the objective."""
        return percent_below(self.lower_bound, self.objective)

    @property
    def saving(self) -> float | None:
        """How far the objective lies below that of buying nothing early, in percent."""
        return percent_below(self.objective, self.buy_none)

    @property
    def value_of_information(self) -> float | None:
        """What it would save to know the scenario today."""
        return None if self.foresight is None else max(self.objective - self.foresight, 0.0)


def terms_of(solution: SolutionData) -> Terms:
    return Terms.checked(solution.budget, solution.risk, solution.risk_tail, solution.buy_now, solution.not_now)
