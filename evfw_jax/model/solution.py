"""A solution, with what is known of how it was found."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from jaxtyping import Bool


def percent_below(value: float | None, reference: float | None) -> float | None:
    if value is None or reference is None:
        return None
    return 100 * (reference - value) / reference if reference else 0.0


@dataclass(frozen=True)
class Progress:
    """The best cost and bound after `seconds` of search, in or at the end of a step."""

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

    Users get it as a `Solution`, which can also be saved and loaded.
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
    evfw_version: str = field(default="", repr=False)

    @property
    def gap(self) -> float | None:
        """The most by which the optimum can lie below the cost, in percent of the cost."""
        return percent_below(self.lower_bound, self.cost)

    @property
    def saving(self) -> float | None:
        """How far the cost lies below buying nothing early, in percent."""
        return percent_below(self.cost, self.buy_none)
