"""The checker: the lower bound that multipliers prove. Every bound of `guided` comes from here.

It works on the user's own instance, in float64 and without JAX. docs/certificate.md derives each formula. A problem's
`Inequalities` turn the multipliers into rewards and loads, and the rest is the same for all problems:

    bound = sum of the rewards - sum of what loads exceed later prices by - the most that any first stage gains
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.bound.row_inequalities import RowInequalities
from evfw_jax.errors import CheckError
from evfw_jax.model.arrays import padded
from evfw_jax.model.certificate import FROZEN, CertificateData, Division, Leaf
from evfw_jax.model.instance import Instance
from evfw_jax.model.knapsack import fractional_knapsack
from evfw_jax.model.multipliers import Multipliers
from evfw_jax.model.objective import Fixed, PerResource
from evfw_jax.model.risk import Risk
from evfw_jax.model.terms import LEEWAY, Terms

MARGIN = 1e-13  # of the size of all terms: more than float64 loses in adding them
COSTS_AT_ONCE = 2**16  # scenarios times resources


class Sums(NamedTuple):
    """What one set of multipliers gives, over all scenarios."""

    rewards: Float[np.ndarray, " part"]
    overload: PerResource
    """What the loads exceed the later prices by."""
    charge: PerResource
    """The loads up to the later prices, less the credits: what buying now would save."""
    net_rewards: Float[np.ndarray, " scenario"]
    """Each scenario's rewards less its overload."""
    capped: Float[np.ndarray, "scenario resource"]
    """The loads up to the later prices. No bound rests on these last two."""


def weights_of(
    probability: Float[np.ndarray, " scenario"], risk: Risk | None, tail_shares: Float[np.ndarray, " scenario"] | None
) -> Float[np.ndarray, " scenario"]:
    """Weigh the scenarios so that no plan's mean exceeds its objective, whatever their shares in the tail are."""
    if risk is None or tail_shares is None:
        return probability
    shares = np.clip(np.nan_to_num(tail_shares), 0, 1).astype(np.float64)
    shares /= max((probability * shares).sum() / risk.tail, 1)
    return probability * (1 - risk.weight + risk.weight * shares / risk.tail)


class Checker:
    """Bounds one instance under resolved terms. Each prize is the later price of one more resource, its penalty.

    `contracted` and `unit` are as in a certificate.
    """

    def __init__(
        self, instance: Instance, terms: Terms, contracted: Bool[np.ndarray, " resource"], unit: float | None
    ) -> None:
        self._instance = instance
        self._risk = Risk(terms.risk, terms.risk_tail) if terms.risk else None
        self.inequalities = instance.structure.inequalities(contracted) or RowInequalities(instance)
        prized = instance.structure.prized
        self._prizes = prized.prizes[:, prized.customers] if prized else np.zeros((instance.scenarios, 0))
        self.resources = instance.resources + self._prizes.shape[1]
        # What must be bought now is paid for, and then free to all scenarios.
        self._bought, barred = (self._mask(mask) for mask in (terms.buy_now, terms.not_now))
        now = padded(instance.first_stage_cost, self.resources, np.inf)
        self._spent = math.fsum(now[self._bought])
        self._now = np.where(self._bought | barred, np.inf, now)
        self._budget = math.inf if terms.budget is None else terms.budget * (1 + LEEWAY) - self._spent
        self._unit = unit if unit and self._divides_the_optimum(unit) else None

    def _mask(self, mask: Bool[np.ndarray, " some"] | None) -> Bool[np.ndarray, " resource"]:
        return np.zeros(self.resources, bool) if mask is None else padded(mask, self.resources)

    def _later(self, scenarios: range) -> Float[np.ndarray, "scenario resource"]:
        rows = slice(scenarios.start, scenarios.stop)
        return np.where(self._bought, 0, np.hstack([self._instance.second_stage_cost[rows], self._prizes[rows]]))

    def _divides_the_optimum(self, unit: float) -> bool:
        if self._instance.scenarios > 1:
            return False
        multiples = np.append(self._now, self._later(range(1))) / unit
        return bool(np.allclose(multiples, np.rint(multiples), rtol=MARGIN / 100, atol=0))

    def sums(self, multipliers: Multipliers) -> Sums:
        """Combine the inequalities of all scenarios, some at a time."""
        count = self._instance.scenarios
        weights = weights_of(self._instance.probability, self._risk, multipliers.tail_shares)
        origin = self.inequalities.origin(multipliers)
        total_rewards = np.zeros(1)
        overload = np.zeros(self.resources)
        net_rewards = np.zeros(count)
        capped = np.zeros((count, self.resources))
        step = max(COSTS_AT_ONCE // max(self.resources, 1), 1)
        for first in range(0, count, step):
            some = range(first, min(first + step, count))
            own = slice(some.start, some.stop)
            later = self._later(some)
            np.multiply(later, weights[own, None], out=later, where=later < np.inf)
            rewards, loads = self.inequalities.loads(multipliers.within(some), some, self._now, later, origin)
            capped[own] = np.minimum(loads, later)
            excess = loads - capped[own]
            total_rewards = total_rewards + (rewards - MARGIN * np.abs(rewards)).sum(axis=0)
            overload += excess.sum(axis=0)
            net_rewards[own] = rewards.sum(axis=1) - excess.sum(axis=1)
        charge = capped.sum(axis=0)
        overload += MARGIN * (overload + charge)
        charge -= self.inequalities.credits(multipliers, origin)
        return Sums(total_rewards, overload, charge, net_rewards, capped)

    def gains(self, sums: Sums, fixed: Fixed) -> PerResource:
        """Give the most that buying each resource now gains, if the first stage makes these choices."""
        gains = np.maximum(sums.charge - self._now, 0)
        for resource, is_bought in fixed:
            gains[resource] = sums.charge[resource] - self._now[resource] if is_bought else 0
        return gains

    def bound(self, sums: Sums, fixed: Fixed = ()) -> float:
        """Bound the objective of all plans whose first stage makes the `fixed` choices."""
        gains = self.gains(sums, fixed)
        if self._budget < math.inf:
            bought = [resource for resource, is_bought in fixed if is_bought]
            if (left := self._budget - math.fsum(self._now[bought])) < 0:
                return math.inf
            open_gains = gains.copy()
            open_gains[bought] = 0
            shares = fractional_knapsack(open_gains, self._now, left)[0]
            shares[bought] = 1
            gains = shares * gains
        return self.rounded(float(sums.rewards.sum() - sums.overload.sum() - gains.sum()))

    def rounded(self, value: float) -> float:
        """Turn a value of the formula into a bound: at least 0, a multiple of any unit, and with what is paid for."""
        value = value if value > 0 else 0.0
        if self._unit and value / self._unit < 2**53:
            value = max(value, math.ceil(value / self._unit * (1 - MARGIN)) * self._unit)
        return self._spent + value


class DistrictChecker:
    """Splits the formula into a term for each district, and one for the frozen nodes at the `root`'s multipliers.

    `of_node` has each node's district. Nodes that are contracted into one take the highest of theirs.
    """

    def __init__(self, checker: Checker, root: Multipliers, of_node: Int[np.ndarray, " node"], districts: int) -> None:
        inequalities = checker.inequalities
        assert inequalities.ends is not None
        of_part = np.full(len(of_node), FROZEN)
        np.maximum.at(of_part, inequalities.part_of_node, of_node)
        low, high = np.sort(of_part[inequalities.ends], axis=1).T
        if (is_between := (low != high) & (low != FROZEN)).any():
            raise CheckError(f"the certificate has resource {is_between.argmax() + 1} in two districts")
        self._checker = checker
        self._root = root
        self._terms = districts + 1
        self._labels = np.append(of_part, high) % self._terms  # so that the frozen term comes last
        self._is_frozen = of_part[inequalities.part_of_node] == FROZEN
        self._held = {name: root[name].only(self._is_frozen[root[name].columns]) for name in inequalities.local}
        *self.root_values, self.frozen = self.values(checker.sums(root), ())

    def sums(self, multipliers: Multipliers) -> Sums:
        """Combine these multipliers inside the districts with the root's everywhere else."""
        tables = dict(self._root.tables)
        for name, held in self._held.items():
            own = multipliers[name]
            if not np.array_equal(own.scenario, held.scenario):
                raise CheckError(
                    f"the certificate has a leaf of a district whose {name} have other rows than the root's"
                )
            tables[name] = own.only(~self._is_frozen[own.columns]).beside(held)
        return self._checker.sums(Multipliers(self._root.scale, tables, self._root.tail_shares))

    def values(self, sums: Sums, fixed: Fixed) -> list[float]:
        """Give each district's term if the first stage makes the `fixed` choices, and then the frozen term."""
        terms = np.append(sums.rewards, -sums.overload - self._checker.gains(sums, fixed))
        return np.bincount(self._labels, terms, self._terms).tolist()


class DistrictBound:
    """The frozen term, and the least leaf of each district among those that agree with some choices.

    Each of `trees` lists a district's leaves, as pairs of a value and of the choices that lead there.
    """

    def __init__(self, checker: Checker, frozen: float, trees: Sequence[Sequence[tuple[float, Fixed]]]) -> None:
        self._checker = checker
        self._frozen = frozen
        self._values = np.array([value for tree in trees for value, _ in tree])
        self._firsts = np.cumsum([0, *map(len, trees)])
        self._making: dict[tuple[int, bool], list[int]] = defaultdict(list)
        for number, (_, fixed) in enumerate(leaf for tree in trees for leaf in tree):
            for choice in fixed:
                self._making[choice].append(number)

    def values(self, fixed: Fixed) -> list[Float[np.ndarray, " leaf"]]:
        """Give the values of each district's leaves, with infinity for those that contradict these choices."""
        values = self._values.copy()
        for resource, is_bought in fixed:
            values[self._making.get((resource, not is_bought), [])] = np.inf
        return np.split(values, self._firsts[1:-1])

    def __call__(self, fixed: Fixed) -> float:
        """Bound the objective of all plans whose first stage makes these choices."""
        return self._checker.rounded(self._frozen + sum(float(own.min()) for own in self.values(fixed)))


def proven_bound(checker: Checker, certificate: CertificateData) -> float:
    """Work out the bound of a certificate whose arrays fit the instance. It is the least bound of any leaf."""
    _require_a_tree(certificate.leaves)
    bounds = []
    for multipliers, leaves in _by_multipliers(certificate.leaves).items():
        if multipliers is not None:
            sums = checker.sums(multipliers)
            bounds += [checker.bound(sums, leaf.fixed) for leaf in leaves]
        elif certificate.division:
            bound = _district_bound(checker, certificate.root, certificate.division)
            bounds += [bound(leaf.fixed) for leaf in leaves]
        else:
            raise CheckError("the certificate has a leaf that rests on districts, and no districts")
    return min(bounds)


def _district_bound(checker: Checker, root: Multipliers, division: Division) -> DistrictBound:
    districts = DistrictChecker(checker, root, division.of_node, len(division.trees))
    homes = defaultdict(list)
    for district, tree in enumerate(division.trees):
        _require_a_tree(tree)
        for leaf in tree:
            homes[leaf.multipliers or root].append((district, leaf.fixed))
    trees: list[list[tuple[float, Fixed]]] = [[] for _ in division.trees]
    for multipliers, leaves in homes.items():
        sums = districts.sums(multipliers)
        for district, fixed in leaves:
            trees[district].append((districts.values(sums, fixed)[district], fixed))
    return DistrictBound(checker, districts.frozen, trees)


def _by_multipliers(leaves: Iterable[Leaf]) -> dict[Multipliers | None, list[Leaf]]:
    groups = defaultdict(list)
    for leaf in leaves:
        groups[leaf.multipliers].append(leaf)
    return groups


def _require_a_tree(leaves: Iterable[Leaf]) -> None:
    """Require that every first stage is in some leaf: merging siblings into their parents must leave just the root."""
    paths: list[Fixed] = []
    for path in sorted(leaf.fixed for leaf in leaves):
        if len({resource for resource, _ in path}) < len(path):
            raise CheckError("the certificate has a leaf that fixes a resource twice")
        while path and paths and paths[-1] == (*path[:-1], (path[-1][0], not path[-1][1])):
            paths.pop()
            path = path[:-1]
        paths.append(path)
    if paths != [()]:
        raise CheckError("the certificate's leaves do not hold every first stage")
