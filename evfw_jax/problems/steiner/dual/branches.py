"""Branching in a network, district by district.

Each district has a tree of its own, and the bound is the sum of their least leaves; docs/certificate.md says why. So a
visit goes to the least leaf of every tree, and one ascent serves them all. In the end their trees are joined into one.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from evfw_jax.bound.districts import DistrictBound, DistrictChecker
from evfw_jax.bound.tree import BoundedLeaf, Tree
from evfw_jax.model.certificate import FROZEN, CertificateData, Division, Leaf
from evfw_jax.model.multipliers import Multipliers
from evfw_jax.model.objective import Fixed
from evfw_jax.problems.steiner.dual.districts import Districts
from evfw_jax.problems.steiner.dual.in_degree import InDegreeTerm
from evfw_jax.problems.steiner.dual.model import SteinerDual
from evfw_jax.steps.branches import Branches, Branching, merits
from evfw_jax.steps.finishing import IsEnough
from evfw_jax.steps.pursuit import Hope


class VisitParams(NamedTuple):
    steps: float = 16  # of a visit to districts, times the square root of their size: small ones settle sooner
    cooling: tuple[float, float] = 0.025, 0.0005  # its first and last temperature
    outgrown: float = 0.3  # once no more than this share of the trees can rise, larger districts gain more


PARAMS = VisitParams()


class NetworkBranches(Branches):
    """Branches that prefer a split which settles the edges around it too."""

    def __init__(self, branching: Branching, root: BoundedLeaf, at_root: bool, districts: Districts) -> None:
        super().__init__(branching, root, at_root)
        self._districts = districts

    @property
    def is_outgrown(self) -> bool:
        """Whether branches in larger districts would gain more."""
        return False

    def _merits(self, now: Float[np.ndarray, " resource"]) -> Float[np.ndarray, " resource"]:
        fractionality = self._branching.fractionality(now)
        return merits(fractionality, now, self._districts.reach(fractionality))


class DistrictBranches(NetworkBranches):
    """A tree for each of several `districts`. `root` must hold the multipliers of the relaxation as it stands.

    The trees grow only while the relaxation stays so, since that is what they freeze.
    """

    has_short_visits = True

    def __init__(self, branching: Branching, root: BoundedLeaf, districts: Districts, dual: SteinerDual) -> None:
        super().__init__(branching, root, False, districts)
        assert root.multipliers
        self._dual = dual
        self._revision = branching.relaxation.revision
        self._of_node = self._of_users_nodes()
        self._checker = DistrictChecker(branching.prover.checker, root.multipliers, self._of_node, districts.number)
        self.trees = [Tree(BoundedLeaf(value, (), None)) for value in self._checker.root_values]
        self.ascent = min(int(PARAMS.steps * math.sqrt(districts.size)), self.ascent[0]), *PARAMS.cooling
        self._first_bound = self.bound

    def _of_users_nodes(self) -> Int[np.ndarray, " node"]:
        """Give each node of the user's instance its district. A tip is in that of its home."""
        core, prover, of_node = self._dual.model.core, self._branching.prover, self._districts.of_node
        lifted = np.full(prover.checker.inequalities.widths["potentials"], FROZEN)
        lifted[prover.lifted_nodes(core.names)] = of_node
        if payers := core.payers:
            own = np.flatnonzero(payers.pendants >= 0)
            lifted[prover.lifted_nodes(payers.tips[own])] = of_node[payers.homes[own]]
        return lifted

    @property
    def bound(self) -> float:
        return self._bound_with(0)

    def _bound_with(self, gain: float) -> float:
        value = self._checker.frozen + math.fsum(tree.bound for tree in self.trees)
        return self._branching.prover.checker.rounded(value + gain)

    @property
    def is_stale(self) -> bool:
        """Whether an ascent of the whole has moved what was frozen."""
        return self._revision is not self._branching.relaxation.revision

    @property
    def is_outgrown(self) -> bool:
        """Whether so few of the trees can rise that larger districts would gain more."""
        return sum(tree.least_open < tree.least_closed for tree in self.trees) <= PARAMS.outgrown * len(self.trees)

    @property
    def is_spent(self) -> bool:
        return self.is_stale or self.is_outgrown

    @property
    def gain_at_stake(self) -> float:
        return 0 if self.is_spent else self.bound - self._first_bound

    def is_worth_a_visit(self, is_enough: IsEnough) -> bool:
        return not (self.is_full or self.is_spent)

    def visit(self, is_enough: IsEnough, on_hope: Hope = lambda: None) -> None:
        """Ascend in the least leaf of every tree at once, and split each unless the bound is enough with it."""
        branching, relaxation = self._branching, self._branching.relaxation
        bounds = [tree.bound for tree in self.trees]
        total = self._checker.frozen + math.fsum(bounds)
        leaves = {number: tree.pop() for number, tree in enumerate(self.trees) if tree.least_open < math.inf}
        fixed = tuple(choice for leaf in leaves.values() for choice in leaf.fixed)
        now = branching.prices_with(fixed)
        frozen = self._districts.of_node == FROZEN
        with relaxation.aside([InDegreeTerm(self._dual.model, frozen=frozen)], self._dual.held(frozen)):
            if fixed:
                relaxation.ascend(*self.ascent, now=now)
                leaves |= self._raised(leaves, branching.multipliers(), fixed)
            merit = self._merits(now)
        home = self._districts.of_resource
        for number, leaf in leaves.items():
            candidates = np.where(home == number, merit, -1)
            bound = branching.prover.checker.rounded(total - bounds[number] + leaf.bound)
            if candidates.max(initial=-1) >= 0 and not is_enough(bound):
                self.trees[number].split(leaf, int(branching.prover.resources[candidates.argmax()]))
            else:
                self.trees[number].close(leaf)

    def _raised(self, leaves: dict[int, BoundedLeaf], multipliers: Multipliers, fixed: Fixed) -> dict[int, BoundedLeaf]:
        """Give those leaves anew for which these multipliers prove more."""
        values = self._checker.values(self._checker.sums(multipliers), fixed)
        raised = [number for number, leaf in leaves.items() if values[number] > leaf.bound]
        kept = None
        if self._branching.certifies:
            counts = np.isin(self._of_node, raised)
            local = {name: multipliers[name] for name in self._branching.prover.checker.inequalities.local}
            tables = {name: table.only(counts[table.columns]) for name, table in local.items()}
            kept = self._kept(replace(multipliers, tables=tables))
        return {number: BoundedLeaf(values[number], leaves[number].fixed, kept) for number in raised}

    def division(self) -> Division:
        """Give the districts with their leaves as they are now."""
        trees = tuple(tuple(leaf.certified for leaf in tree.leaves) for tree in self.trees)
        return Division(self._of_node, trees)

    def certificate(self) -> CertificateData:
        assert self.root
        return self._branching.prover.certificate(self.root, (Leaf((), None),), self.division())

    def district_bound(self) -> DistrictBound:
        """Give the bound that the trees prove for any choices."""
        trees = [[(leaf.bound, leaf.fixed) for leaf in tree.leaves] for tree in self.trees]
        return DistrictBound(self._branching.prover.checker, self._checker.frozen, trees)


class JoinedBranches(NetworkBranches):
    """One tree that goes on from the trees of `divided`. Its leaves are combinations of theirs, made when visited."""

    has_short_visits = True

    def __init__(self, branching: Branching, divided: DistrictBranches, districts: Districts) -> None:
        super().__init__(branching, BoundedLeaf(divided.bound, (), None), False, districts)
        self.root = divided.root
        self.ascent = divided.ascent
        self._division = divided.division()
        self._district_bound = divided.district_bound()
        self._partial: set[Fixed] = {()}

    @property
    def is_outgrown(self) -> bool:
        """Whether the least leaf is closed, so that short visits can prove no more."""
        return self.trees[0].least_closed <= self.trees[0].least_open

    @property
    def is_spent(self) -> bool:
        return self.is_outgrown

    def _next_leaf(self) -> BoundedLeaf:
        """Go down from the least leaf to the least combination, and leave an open leaf at each turn not taken."""
        [tree] = self.trees
        leaf = tree.pop()
        if leaf.fixed not in self._partial:
            return leaf
        self._partial.remove(leaf.fixed)
        fixed = leaf.fixed
        for leaves, values in zip(self._division.trees, self._district_bound.values(fixed), strict=True):
            for resource, is_bought in leaves[values.argmin()].fixed:
                if (resource, is_bought) not in fixed:
                    other = (*fixed, (resource, not is_bought))
                    tree.add([BoundedLeaf(self._district_bound(other), other, None)])
                    self._partial.add(other)
                    fixed = (*fixed, (resource, is_bought))
        return leaf._replace(fixed=fixed)

    def certificate(self) -> CertificateData:
        return replace(super().certificate(), division=self._division)
