"""A solution, with what is known of how it was found."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.model.certificate import CertificateData
from evfw_jax.model.terms import Terms

OPTIMALITY = 1e-9  # of the objective: a plan this close to its bound is optimal
MULTIPLIERS, HIGHS = "multipliers", "HiGHS"  # the sources of a bound


def percent_below(value: float | None, reference: float | None) -> float | None:
    """Say how far a value lies below a reference, in percent of that, if both are known."""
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
    """What a search has found. Users get it as a `Solution`, which can also be saved and loaded."""

    first_stage: Bool[np.ndarray, " resource"] = field(repr=False)
    """A mask of what to buy now."""
    second_stage: Bool[np.ndarray, "scenario resource"] = field(repr=False)
    """A mask of what each scenario buys later. It leaves out the first stage."""
    cost: float
    """The expected cost."""
    lower_bound: float | None = None
    """A bound on the optimum, if one was proven."""
    buy_none: float | None = None
    """The value of the method "buy-none", or None if waiting is not feasible."""
    instance: str = ""
    """The instance's name."""
    problem: str = ""
    """Its kind."""
    fingerprint: str | None = field(default=None, repr=False)
    """Its `fingerprint`."""
    structure_fingerprint: str | None = field(default=None, repr=False)
    """Its `structure_fingerprint`."""
    method: str = ""
    """As given to `solve`, or "evaluate"."""
    seed: int | None = None
    """As given."""
    params: dict[str, Any] = field(default_factory=dict, repr=False)
    """The paper's parameters, the time limit and the wanted gap."""
    stop_reason: str = ""
    """"optimal", "gap", "time-limit", "stalled", "converged", "interrupted" or "finished"; in a plan also "work-limit".

    "optimal" means that the bound lies within one part in 10^9 of the objective.
    """
    seconds: dict[str, float] = field(default_factory=dict, repr=False)
    """The wall time of "compile", of "search" and their "total". "kernels" is the part of the search on the devices.

    Loading Optax counts as compilation, and the last check of the plan as neither.
    """
    history: tuple[Progress, ...] = field(default=(), repr=False)
    """A `Progress` for the end of each step."""
    notes: tuple[str, ...] = field(default=(), repr=False)
    """Remarks, such as why there is no bound."""
    resource_names: tuple[str, ...] | None = field(default=None, repr=False)
    """For a NetworkX graph, a text for each edge, by which it is matched in whatever order the graph was built."""
    device: str = field(default="", repr=False)
    """Where it was found."""
    kernels: str = field(default="", repr=False)
    """The form in which its decoder ran, as in docs/gpu.md. Empty if a file does not say."""
    evfw_version: str = field(default="", repr=False)
    """The release that found it."""
    objective: float = field(default=math.nan, repr=False)
    """What was minimised."""
    budget: float | None = field(default=None, repr=False)
    """This and the next four are its terms. Those that do not apply are None, or for `risk` 0."""
    risk: float = field(default=0.0, repr=False)
    risk_tail: float | None = field(default=None, repr=False)
    buy_now: Bool[np.ndarray, " resource"] | None = field(default=None, repr=False)
    not_now: Bool[np.ndarray, " resource"] | None = field(default=None, repr=False)
    scenario_costs: Float[np.ndarray, " scenario"] | None = field(default=None, repr=False)
    """Each scenario's cost, with the first stage and the prizes that it forgoes. None if a file lacks them."""
    served: Bool[np.ndarray, "scenario node"] | None = field(default=None, repr=False)
    """With prizes, a mask of those that each scenario earns."""
    forgone: Float[np.ndarray, " scenario"] | None = field(default=None, repr=False)
    """Each scenario's sum of the others."""
    foresight: float | None = field(default=None, repr=False)
    """From `evaluate`: the objective if the scenario were known today."""
    foresight_bound: float | None = field(default=None, repr=False)
    """A lower bound on that."""
    tours: tuple[Int[np.ndarray, " stop"], ...] | None = field(default=None, repr=False)
    """Each scenario's stops in the order of their visits, by their numbers from 0."""
    bound_source: str | None = field(default=None, repr=False)
    """Whose the lower bound is: "multipliers", or "HiGHS" if that solved any part of what they leave."""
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
    """Give the terms that a solution states."""
    return Terms.checked(solution.budget, solution.risk, solution.risk_tail, solution.buy_now, solution.not_now)
