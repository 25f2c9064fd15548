"""The step that branches: it visits leaves, and divides the graph anew when that gains more."""

import math
from collections.abc import Callable
from typing import NamedTuple

from evfw_jax.bound.branching import Branches
from evfw_jax.bound.districts import divided, fits_one_district
from evfw_jax.bound.relaxation import Relaxation, needed_bytes
from evfw_jax.model.structure import Touring
from evfw_jax.steps.answer import Candidate
from evfw_jax.steps.improve import has_many_scenarios
from evfw_jax.steps.rounding import rounded
from evfw_jax.steps.search import Search


class SplittingParams(NamedTuple):
    visits: int = 3  # for each unit of effort: a split and both its sides,
    district_visits: int = 15  # or so many in districts, where they are short and seldom make a plan
    first_size: int = 20  # the most doubtful purchases in a district
    worth_improving: float = 0.003  # a branch's plan this close to the best may beat it once improved,
    worth_improving_tours: float = 0.02  # or this close, since tours lose more in rounding


PARAMS = SplittingParams()
Admit = Callable[[Candidate], None]
"""Takes a plan, while the relaxation is as it was for its rounding."""


class Splitting:
    """The branches of one relaxation."""

    def __init__(self, search: Search, relaxation: Relaxation) -> None:
        self._search, self._relaxation = search, relaxation
        self._branches: Branches | None = None
        # A budget or risk ties all districts together.
        self._size = math.inf if search.is_coupled else PARAMS.first_size

    @property
    def has_short_visits(self) -> bool:
        """Whether branching goes by districts or their joined tree now, or is likely to."""
        if self._branches:
            return self._branches.has_short_visits
        return self._relaxation.is_oriented and not fits_one_district(self._relaxation.doubt(), self._size)

    @property
    def gain_at_stake(self) -> float:
        """What the districts have gained, if they go on gaining. An ascent of the whole would end them."""
        branches = self._branches
        if branches and branches.is_divided and not (branches.is_stale or branches.is_outgrown):
            return branches.bound - branches.first_bound
        return 0

    def branch(self, effort: int, admit: Admit) -> None:
        search, branches = self._search, self._current_branches()
        for _ in range(effort * (PARAMS.district_visits if branches.has_short_visits else PARAMS.visits)):
            must_grow = branches.is_divided and branches.is_outgrown
            if must_grow and fits_one_district(self._relaxation.doubt(), 2 * self._size):
                branches = self._current_branches()  # no ascent of the whole can end one tree, so it need not wait
            if search.run.stop_reason or not branches.is_worth_a_visit(search.closes_gap):
                return
            branches.visit(search.closes_gap, lambda: self._try_leaf(admit))
            search.offer_bound(branches.bound)

    def _try_leaf(self, admit: Admit) -> None:
        search = self._search
        worth = PARAMS.worth_improving_tours if isinstance(search.instance.problem, Touring) else PARAMS.worth_improving
        if (plan := rounded(search, self._relaxation)).cost <= search.best.cost * (1 + worth):
            admit(plan)

    def _current_branches(self) -> Branches:
        """Begin again after an ascent of the whole, and with districts twice as large once most are settled."""
        search, relaxation, branches = self._search, self._relaxation, self._branches
        if branches and not (branches.is_stale or branches.is_outgrown):
            return branches
        if branches and branches.is_outgrown:
            self._size *= 2
        districts = None
        if relaxation.is_oriented and (trees := relaxation.dual.trees):
            districts = divided(trees.ends, trees.nodes, relaxation.doubt(), self._size)
        at_root = not has_many_scenarios(search)  # with many, that ascent is dear and seldom proves more
        self._branches = Branches(relaxation, districts, at_root, search.run.memory - needed_bytes(relaxation.dual))
        if branches and branches.is_divided and not self._branches.is_divided:
            self._branches.join(branches)
        return self._branches
