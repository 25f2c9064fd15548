"""The checker's formula as a sum of one term for each district of a network, and one for the frozen nodes."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from evfw_jax.bound.verify import Checker, Sums
from evfw_jax.errors import CheckError
from evfw_jax.model.certificate import FROZEN
from evfw_jax.model.multipliers import Multipliers
from evfw_jax.model.objective import Fixed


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
