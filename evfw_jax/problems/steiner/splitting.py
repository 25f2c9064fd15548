"""Branching by districts, which double in size whenever most of them are settled."""

import math

from evfw_jax.bound.branching import Branches
from evfw_jax.bound.relaxation import Relaxation
from evfw_jax.problems.steiner.dual.branches import DistrictBranches, JoinedBranches, NetworkBranches
from evfw_jax.problems.steiner.dual.districts import divided, fits_one_district
from evfw_jax.problems.steiner.dual.model import SteinerDual
from evfw_jax.steps.search import Search
from evfw_jax.steps.splitting import Splitting

FIRST_SIZE = 20  # the most fractional purchases in a district


class DistrictSplitting(Splitting):
    """The branches of a Steiner relaxation that has in-degree multipliers."""

    def __init__(self, search: Search, relaxation: Relaxation) -> None:
        super().__init__(search, relaxation)
        self._size = math.inf if search.is_coupled else FIRST_SIZE  # a budget or risk ties all districts together
        self._divided: DistrictBranches | None = None
        self._joined: JoinedBranches | None = None

    @property
    def has_short_visits(self) -> bool:
        if self.branches:
            return self.branches.has_short_visits
        return not fits_one_district(self.relaxation.fractionality(), self._size)

    @property
    def gain_at_stake(self) -> float:
        divided = self._divided
        return divided.bound - divided.first_bound if divided and not divided.is_spent else 0

    def is_due_for_renewal(self) -> bool:
        """No ascent of the whole can end one tree, so outgrown districts need not wait for one to be joined."""
        is_outgrown = self._divided is not None and self._divided.is_outgrown
        return is_outgrown and fits_one_district(self.relaxation.fractionality(), 2 * self._size)

    def new_branches(self) -> Branches:
        before, dual = self._divided, self.relaxation.dual
        assert isinstance(dual, SteinerDual)
        if (last := before or self._joined) and last.is_outgrown:
            self._size *= 2
        core = dual.model.core
        ends = core.ends_of(self.search.instance.resources)
        districts = divided(ends, core.nodes, self.relaxation.fractionality(), self._size)
        self._divided = self._joined = None
        if districts.number > 1:
            self._divided = DistrictBranches(self.branching, self.root(), districts, dual)
        elif before:
            self._joined = JoinedBranches(self.branching, before, districts)
        at_root = self.search.regime.ascends_at_root
        return self._divided or self._joined or NetworkBranches(self.branching, self.root(), at_root, districts)
