"""Branching by districts, which double in size whenever most of them are settled."""

import math

from evfw_jax.bound.relaxation import Relaxation
from evfw_jax.problems.steiner.dual.branches import DistrictBranches, JoinedBranches, NetworkBranches
from evfw_jax.problems.steiner.dual.districts import divided, fits_one_district
from evfw_jax.problems.steiner.dual.model import SteinerDual
from evfw_jax.steps.search import Search
from evfw_jax.steps.splitting import Splitting

FIRST_SIZE = 20  # the most fractional purchases in a district


class DistrictSplitting(Splitting):
    """The branches of a Steiner relaxation that has in-degree multipliers. With `is_whole`, they are one tree."""

    branches: NetworkBranches | None

    def __init__(self, search: Search, relaxation: Relaxation, is_whole: bool) -> None:
        super().__init__(search, relaxation)
        self._size = math.inf if is_whole else FIRST_SIZE

    @property
    def has_short_visits(self) -> bool:
        if self.branches:
            return self.branches.has_short_visits
        return not fits_one_district(self.relaxation.fractionality(), self._size)

    def is_due_for_renewal(self) -> bool:
        """No ascent of the whole can end one tree, so outgrown districts need not wait for one to be joined."""
        is_outgrown = isinstance(self.branches, DistrictBranches) and self.branches.is_outgrown
        return is_outgrown and fits_one_district(self.relaxation.fractionality(), 2 * self._size)

    def new_branches(self) -> NetworkBranches:
        before = self.branches
        if before and before.is_outgrown:
            self._size *= 2
        dual = self.relaxation.dual
        assert isinstance(dual, SteinerDual)
        core = dual.model.core
        ends = core.ends_of(self.search.instance.resources)
        districts = divided(ends, core.nodes, self.relaxation.fractionality(), self._size)
        if districts.number > 1:
            return DistrictBranches(self.branching, self.root(), districts, dual)
        if isinstance(before, DistrictBranches):
            return JoinedBranches(self.branching, before, districts)
        return NetworkBranches(self.branching, self.root(), self.search.regime.ascends_at_root, districts)
