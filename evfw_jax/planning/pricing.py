"""What each strategy costs in scenarios that none was fitted to."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import stdtrit

from evfw_jax.planning.demand import Asked, Chances, Listed
from evfw_jax.planning.model import Model
from evfw_jax.planning.solver import Solver

PLAN, WAIT, EVERYONE, LIKELY, FORESIGHT = "plan", "wait", "everyone", "likely", "foresight"
CONFIDENCE, WORST_SHARE = 0.95, 0.1
SMALLEST_BATCH = 50
Values = Float[np.ndarray, " scenario"]


@dataclass(frozen=True)
class Outcomes:
    costs: dict[str, Values]
    """Each strategy's whole cost, in each scenario."""
    probability: Values
    built_later: Float[np.ndarray, " edge"]
    """The chance that our plan builds each edge later."""
    is_sample: bool

    def mean(self, values: Values) -> float:
        return float(self.probability @ values)

    def interval(self, values: Values) -> tuple[float, float]:
        """Student's, for the mean. The user's own scenarios are all that can happen, and leave no doubt."""
        count, mean = len(values), self.mean(values)
        if not self.is_sample:
            return mean, mean
        margin = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / np.sqrt(count))
        return mean - margin, mean + margin

    def worst(self, values: Values) -> float:
        """The mean of the dearest tenth of the outcomes."""
        order = np.argsort(-values)
        weights = np.diff(np.minimum(np.cumsum(self.probability[order]), WORST_SHARE), prepend=0)
        return float(weights @ values[order] / WORST_SHARE)


def priced(
    model: Model,
    first_stages: dict[str, Bool[np.ndarray, " edge"]],
    demand: Chances | Listed,
    fresh: int,
    batch: int,
    random: np.random.Generator,
    solver: Solver,
) -> Outcomes:
    """Batches as large as the fitted sample can use its compiled kernels."""
    price_lists = {name: np.where(built, 0, model.later) for name, built in first_stages.items()}
    price_lists[FORESIGHT] = np.minimum(model.now, model.later)
    total = len(demand.asked) if isinstance(demand, Listed) else fresh
    probability = demand.probability if isinstance(demand, Listed) else np.full(total, 1 / total)
    costs: dict[str, list[Values]] = {name: [] for name in price_lists}
    built_later, done = np.zeros(len(model.now)), 0
    for asked in _batches(demand, max(batch, SMALLEST_BATCH), random):
        count = min(len(asked), total - done)
        step, share = f"pricing {done}/{total}", count / (total - done)
        found = solver.trees(model.instance(asked, model.later), list(price_lists.values()), share, step)
        trees = {name: tree[:count] for name, tree in zip(price_lists, found, strict=True)}
        for name, prices in price_lists.items():
            spent = model.now[first_stages[name]].sum() if name in first_stages else 0
            costs[name].append(spent + trees[name] @ prices)
        built_later += probability[done : done + count] @ (trees[PLAN] & ~first_stages[PLAN])
        done += count
        if done == total or solver.clock.interrupted:
            break
    weight = probability[:done].sum()
    whole = {name: np.concatenate(parts) for name, parts in costs.items()}
    return Outcomes(whole, probability[:done] / weight, built_later / weight, isinstance(demand, Chances))


def _batches(demand: Chances | Listed, size: int, random: np.random.Generator) -> Iterator[Asked]:
    while True:
        yield demand.asked if isinstance(demand, Listed) else demand.draw(random, size)
