"""What strategies cost over a set of scenarios: means, intervals and the dearest tenth."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, UInt8
from scipy.special import stdtrit

from evfw_jax.planning.town.graph import Edges, PerEdge, Routes, TownGraph

CONFIDENCE, WORST_SHARE = 0.95, 0.1
Values = Float[np.ndarray, " scenario"]
Packed = UInt8[np.ndarray, "scenario byte"]


class Strategy(NamedTuple):
    first_stage: Edges
    later: PerEdge
    """What it pays for an edge once the scenario is known."""

    @property
    def still_to_pay(self) -> PerEdge:
        return np.where(self.first_stage, 0, self.later)


class Costs(NamedTuple):
    whole: Values
    steadied: Values
    """With each edge whose chance has a formula at its expected cost. The mean is the same, and the luck is less."""


@dataclass(frozen=True)
class Outcomes:
    graph: TownGraph
    packed_routes: dict[str, list[Packed]]
    """Each strategy's, in batches."""
    probability: Values
    exact_chance: PerEdge
    """That an edge is used; NaN where it must be taken from the scenarios."""
    is_sample: bool
    """Otherwise the scenarios are all that can happen, and leave no doubt."""

    def routes(self, name: str) -> Iterator[Routes]:
        for batch in self.packed_routes[name]:
            yield np.unpackbits(batch, axis=1, count=len(self.exact_chance)).view(bool)

    def chance_of_use(self, name: str) -> PerEdge:
        chance, done = np.zeros(len(self.exact_chance)), 0
        for routes in self.routes(name):
            chance += self.probability[done : done + len(routes)] @ routes
            done += len(routes)
        return np.where(np.isnan(self.exact_chance), np.minimum(chance, 1), self.exact_chance)

    def costs(self, strategy: Strategy, name: str) -> Costs:
        """Price a strategy on the routes of this name."""
        spent, prices = self.graph.now[strategy.first_stage].sum(), strategy.still_to_pay
        both = np.column_stack([prices, np.where(np.isnan(self.exact_chance), prices, 0)])
        whole, drawn = np.vstack([routes @ both for routes in self.routes(name)]).T
        return Costs(spent + whole, spent + np.nansum(self.exact_chance * prices) + drawn)

    def mean(self, values: Values) -> float:
        return float(values[0] + self.probability @ (values - values[0]))  # exact if all are equal

    def interval(self, values: Values) -> tuple[float, float]:
        """Compute Student's confidence interval for the weighted mean."""
        count, mean = len(values), self.mean(values)
        if not self.is_sample:
            return mean, mean
        error = np.linalg.norm(self.probability * (values - mean)) * np.sqrt(count / (count - 1))
        margin = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * error)
        return mean - margin, mean + margin

    def worst(self, costs: Costs) -> float:
        """The mean of the dearest tenth of the outcomes. It cannot be below that of all, whatever a sample says."""
        order = np.argsort(-costs.whole)
        weights = np.diff(np.minimum(np.cumsum(self.probability[order]), WORST_SHARE), prepend=0)
        return max(float(weights @ costs.whole[order] / WORST_SHARE), self.mean(costs.steadied))
