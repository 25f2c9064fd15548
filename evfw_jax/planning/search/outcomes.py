"""What strategies cost and earn over a set of scenarios: means, intervals, the worst tenth and the chance of a loss."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, UInt8
from scipy.special import ndtri, stdtrit

from evfw_jax.model.risk import Risk
from evfw_jax.model.terms import Terms
from evfw_jax.planning.town.demand import Asked, PerCustomer
from evfw_jax.planning.town.graph import TIE, Edges, PerEdge, TownGraph, Uses

CONFIDENCE, WORST_SHARE = 0.95, 0.1
Values = Float[np.ndarray, " scenario"]
PerItem = Float[np.ndarray, " item"]
Packed = UInt8[np.ndarray, "scenario byte"]


class Strategy(NamedTuple):
    first_stage: Edges
    later: PerEdge
    """What it pays for an edge once the scenario is known."""

    @property
    def still_to_pay(self) -> PerEdge:
        """The later price of each edge that is not built now."""
        return np.where(self.first_stage, 0, self.later)


class Amounts(NamedTuple):
    whole: Values
    steadied: Values
    """With the luck of who signs up taken out, wherever a formula knows their chance. The mean is the same."""


class Formula(NamedTuple):
    """The chance that each item is wanted: a customer by signing up, and a bridge by anyone behind it."""

    chance: PerItem
    """NaN where there is none, and use must be taken from the scenarios alone."""
    is_doubtful: Bool[np.ndarray, " item"]
    """Whether it may be wanted and not be used, since a customer is turned down."""


@dataclass(frozen=True)
class Outcomes:
    graph: TownGraph
    packed_asked: list[Packed]
    packed_uses: dict[str, list[Packed]]
    """Each strategy's, in the same batches."""
    probability: Values
    formula: Formula
    is_sample: bool
    """Otherwise the scenarios are all that can happen, and leave no doubt."""

    def uses(self, name: str) -> Iterator[Uses]:
        """Yield, batch by batch, what each scenario uses under the strategy of this name."""
        for batch in self.packed_uses[name]:
            yield np.unpackbits(batch, axis=1, count=len(self.formula.chance)).view(bool)

    def _wanted(self) -> Iterator[Uses]:
        for batch in self.packed_asked:
            asked: Asked = np.unpackbits(batch, axis=1, count=len(self.graph.revenue)).view(bool)
            yield np.hstack([self.graph.needed(asked), asked])

    def weighed(self, batches: Iterator[Uses]) -> Iterator[tuple[Values, Uses]]:
        """Give each batch with the probabilities of its scenarios."""
        ends = np.cumsum([len(batch) for batch in self.packed_asked])
        return zip(np.split(self.probability, ends[:-1]), batches, strict=True)

    def _share(self, batches: Iterator[Uses]) -> PerItem:
        return np.sum([probability @ batch for probability, batch in self.weighed(batches)], axis=0)

    @cached_property
    def _share_wanted(self) -> PerItem:
        return self._share(self._wanted())

    def _granted(self, used: PerItem) -> PerItem:
        """Compute the chance that each item is used if it is wanted. Without a doubt it is, and else NaN if never."""
        wanted = self._share_wanted
        share = np.divide(used, wanted, out=np.full(len(used), np.nan), where=wanted > 0)
        return np.where(self.formula.is_doubtful, np.minimum(share, 1), 1)

    def chances(self, name: str) -> tuple[PerEdge, PerCustomer]:
        """Compute the chance that each edge is used, and that each customer signs up and is served."""
        used, known = self._share(self.uses(name)), self.formula.chance
        chance = np.where(np.isnan(known), np.minimum(used, 1), known * np.nan_to_num(self._granted(used)))
        return chance[: len(self.graph.now)], chance[len(self.graph.now) :]

    def planned(self, name: str, first_stage: Edges, chance: PerCustomer) -> Edges:
        """Mark the edges that exist, are built now or may be later, if the customers have this `chance`."""
        [may_be_needed] = self.graph.needed(((chance > 0) & self.graph.must_serve)[None])
        return self.graph.existing | first_stage | may_be_needed | (self.chances(name)[0] > 0)

    def chance_served(self, name: str) -> PerCustomer:
        """Compute each customer's chance of being served if they sign up."""
        return self._granted(self._share(self.uses(name)))[len(self.graph.now) :]

    def tally(self, name: str, by_edge: PerEdge | float, by_customer: PerCustomer | float, start: float = 0) -> Amounts:
        """Add up an amount for each edge that the routes of this name use, and for each customer that they serve.

        Where a formula knows the chance that an item is wanted, the scenarios only say how often it is then used. That
        is a ratio of two means, and the steadied values are its linear form, so that they have its error.
        """
        graph, (known, is_doubtful) = self.graph, self.formula
        amounts = np.append(by_edge * np.ones(len(graph.now)), by_customer * np.ones(len(graph.revenue)))
        is_ratio, granted, on_ratio = is_doubtful & ~np.isnan(known), np.ones(len(known)), np.zeros(len(known))
        offset: Values | float = 0
        if is_ratio.any():
            granted = np.nan_to_num(self._granted(self._share(self.uses(name))))
            np.divide(amounts * known, self._share_wanted, out=on_ratio, where=is_ratio & (self._share_wanted > 0))
            offset = np.concatenate([wanted @ (on_ratio * granted) for wanted in self._wanted()])
        both = np.column_stack([amounts, np.where(np.isnan(known), amounts, on_ratio)])
        whole, drawn = np.vstack([uses @ both for uses in self.uses(name)]).T
        return Amounts(start + whole, start + np.nansum(known * granted * amounts) + drawn - offset)

    def costs(self, strategy: Strategy, name: str) -> Amounts:
        """Price a strategy's building on the routes of this name."""
        return self.tally(name, strategy.still_to_pay, 0, self.graph.now[strategy.first_stage].sum())

    def net_costs(self, strategy: Strategy, name: str) -> Amounts:
        """Take the revenue off its costs. A value is the negative of this."""
        return self.tally(name, strategy.still_to_pay, -self.graph.revenue, self.graph.now[strategy.first_stage].sum())

    def mean(self, values: Values) -> float:
        """Average a value of each scenario, exactly so if all are equal."""
        return float(values[0] + self.probability @ (values - values[0]))  # exact if all are equal

    def interval(self, values: Values) -> tuple[float, float]:
        """Compute Student's confidence interval for the weighted mean."""
        count, mean = len(values), self.mean(values)
        if not self.is_sample:
            return mean, mean
        error = np.linalg.norm(self.probability * (values - mean)) * np.sqrt(count / (count - 1))
        margin = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * error)
        return mean - margin, mean + margin

    def worst(self, costs: Amounts, share: float = WORST_SHARE) -> float:
        """The mean of the dearest share of the outcomes. It cannot be below that of all, whatever a sample says."""
        return max(float(Risk(1, share).tail_mean(costs.whole, self.probability)), self.mean(costs.steadied))

    def objective(self, costs: Amounts, terms: Terms) -> float:
        """Blend the mean of these costs with that of their worst, by the risk of the terms."""
        return (1 - terms.risk) * self.mean(costs.steadied) + terms.risk * self.worst(costs, terms.risk_tail)

    def chance_of_loss(self, net_costs: Amounts, scale: float) -> tuple[float, float, float]:
        """Compute it with Wilson's interval. A loss must exceed the rounding of amounts of this `scale`."""
        chance = min(float(self.probability @ (net_costs.whole > TIE * scale)), 1)
        widening = ndtri((1 + CONFIDENCE) / 2) ** 2 * (self.probability @ self.probability) * self.is_sample
        middle, margin = chance + widening / 2, np.sqrt(widening * chance * (1 - chance) + widening**2 / 4)
        return (
            chance,
            max(float((middle - margin) / (1 + widening)), 0),
            min(float((middle + margin) / (1 + widening)), 1),
        )
