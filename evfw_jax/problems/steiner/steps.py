"""What the Steiner tree adds to the steps of `guided`: coordination, in-degree multipliers, alignment and districts."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from evfw_jax.bound.ascent.terms import Term
from evfw_jax.bound.relaxation import Relaxation
from evfw_jax.methods.guided import GuidedSteps
from evfw_jax.methods.schedule import Step
from evfw_jax.model.dual import Dual
from evfw_jax.model.multipliers import Multipliers
from evfw_jax.model.objective import Objective, PerResource
from evfw_jax.problems.steiner.dual.districts import fractional
from evfw_jax.problems.steiner.dual.in_degree import InDegreeTerm
from evfw_jax.problems.steiner.dual.model import SteinerDual
from evfw_jax.problems.steiner.splitting import DistrictSplitting
from evfw_jax.steps.answer import Candidate
from evfw_jax.steps.evolution import PlanPool
from evfw_jax.steps.improve import better_sets
from evfw_jax.steps.relaxed import TIME_SHARE, RelaxedSteps
from evfw_jax.steps.rounding import DiveParams, dive, rounded
from evfw_jax.steps.search import Search
from evfw_jax.steps.splitting import Splitting


class SteinerParams(NamedTuple):
    dear: float = 1.4  # from this median markup on, the dual has in-degree multipliers from the start,
    few: int = 100  # unless so few resources may pay now that one tree of branches is quicker than a larger kernel.
    stuck_effort: int = 4  # Any other gets them for an ascent with this effort,
    stuck_gap: float = 0.0015  # if this relative gap remains,
    stuck_gain: float = 0.25  # the last ascent gained less than this share of it,
    stuck_purchases: int = 100  # and so many are fractional; one tree settles fewer sooner than a new start would.
    small_purchases: int = 12  # A small one gets them with so many, once an ascent is unlikely to close its gap.
    wide: float = 0.01  # a relative gap at which an alignment comes before the second ascent
    climbing: float = 3  # after an ascent that gained this many times the gap that it left, the next comes first
    aligning: tuple[int, float, float] = 300, 0.05, 0.0002  # a unit's steps, and their first and last temperature
    blends: tuple[float, float] = 0.02, 0.2  # of true prices in the common costs, to keep each scenario's detours short
    most_noise: float = 0.3  # relative, on the common costs
    passes: int = 2  # of improving each set at the common costs


PARAMS = SteinerParams()
ALIGNED = DiveParams(rounds=3, committed_share=0.3, settling=(60, 0.02, 0.0005))


class SteinerRelaxedSteps(RelaxedSteps):
    """Gives the dual in-degree multipliers where they are worth their time. Only with them can it align or divide."""

    def __init__(self, search: Search, pool: PlanPool) -> None:
        super().__init__(search, pool)
        self._is_directed = _directions_matter(search.objective)
        # They close little of a gap, but often most of what would be left for the branches.
        self._is_directed |= (
            search.run.settings.wants_optimum and self.is_small and self.may_buy_now and search.instance.scenarios > 1
        )
        self._has_one_tree = self.is_small and (search.run.settings.wants_optimum or not self._is_directed)
        self._has_aligned = False

    def terms(self, dual: Dual, known: Multipliers | None) -> list[Term]:
        assert isinstance(dual, SteinerDual)
        self._is_directed |= known is not None and "in_degree" in known.tables
        return [InDegreeTerm(dual.model)] if self._is_directed else []

    def splitting_of(self, relaxation: Relaxation) -> Splitting:
        if not self._is_directed:
            return Splitting(self.search, relaxation)
        # A budget or risk ties all districts together, and only one tree can fix purchases and finish its leaves.
        return DistrictSplitting(self.search, relaxation, self.search.is_coupled or self._has_one_tree)

    def ascend(self, effort: int) -> None:
        if self._is_stuck(effort):
            self._is_directed = True
            self.begin_again()
        super().ascend(effort)

    def _is_stuck(self, effort: int) -> bool:
        """Say whether a relaxation without in-degree multipliers will not rise enough, and is very fractional."""
        answer = self.search.answer
        if self.relaxation is None or self._is_directed or self.search.instance.scenarios == 1:
            return False
        purchases = int(fractional(self.relaxation.fractionality()).sum())
        if self.is_small and self.relaxation.dual.tuning.starts_near:
            return purchases >= PARAMS.small_purchases and not answer.closes_gap((answer.bound or 0) + self.next_gain)
        is_wide = answer.unproven > max(PARAMS.stuck_gap * answer.stake, self.last_gain / PARAMS.stuck_gain)
        return bool(effort >= PARAMS.stuck_effort and is_wide and purchases > PARAMS.stuck_purchases)

    def is_exploring(self) -> bool:
        is_needless = self._has_aligned and self._has_one_tree and not self.search.regime.explores_when_aligned
        return super().is_exploring() and not is_needless

    def is_climbing(self) -> bool:
        """Say whether the next ascent may run, and is likely to close most of the gap, going by the last one's gain."""
        return PARAMS.climbing * self.search.answer.unproven < self.last_gain < math.inf and self.may_ascend()

    def may_align(self) -> bool:
        """Say whether the dual can be aligned, and a second ascent is done or could close little of the gap."""
        answer = self.search.answer
        is_time = self.last_gain < math.inf or answer.unproven > PARAMS.wide * answer.stake
        is_needless = self.is_climbing() or (self.is_closing() and self.is_near())
        return bool(self.relaxation and self._is_directed and is_time and not is_needless)

    def align(self, effort: int) -> None:
        """Round an aligned ascent. After the first, dive from each, so that they end elsewhere."""
        search, relaxation = self.search, self.relaxation
        assert relaxation and isinstance(relaxation.dual, SteinerDual)
        steps, hot, cold = PARAMS.aligning
        with relaxation.aside([InDegreeTerm(relaxation.dual.model, alignment=1)]):
            with search.run.clock.limited_to(TIME_SHARE):
                relaxation.ascend(effort * steps, hot, cold / effort)
                plan = dive(search, relaxation, ALIGNED) if self._has_aligned else rounded(search, relaxation)
            self._has_aligned = True
            self.admit(plan)


def _directions_matter(objective: Objective) -> bool:
    """Say whether waiting is so dear that scenarios share edges which they would use in different directions."""
    sold = objective.may_pay_now() & (objective.now > 0)
    markups = np.einsum("s,sr->r", objective.probability, objective.later)[sold] / objective.now[sold]
    return bool(len(objective.later) > 1 and len(markups) > PARAMS.few and np.median(markups) >= PARAMS.dear)


class SteinerSteps(GuidedSteps):
    relaxed_steps = SteinerRelaxedSteps
    relaxed: SteinerRelaxedSteps

    def coordination_due(self) -> int:
        """Give the cycle in which the coordination begins."""
        return self.opening

    def before_the_relaxation(self) -> list[Step]:
        search = self.search
        problem: Any = search.instance.problem  # with penalties or without
        common = problem.common_costs(search.prices(search.best)) if self.sells_now else None
        if common is None:
            return []
        plans = coordinated(search, common)

        def coordinate(effort: int) -> None:
            for _ in range(effort):
                if not search.run.stop_reason:
                    self.pool.admit(next(plans))

        return [Step("coordination", coordinate, due=self.coordination_due(), longest_rest=1)]

    def after_the_rounding(self) -> list[Step]:
        relaxed = self.relaxed

        def has_short_visits() -> bool:
            return bool(relaxed.splitting and relaxed.splitting.has_short_visits)

        usual = super().after_the_rounding()
        alignment = Step("alignment", relaxed.align, longest_rest=math.inf, deepens=True, applies=relaxed.may_align)
        # An aligned plan is seldom beaten, so the rest of the gap is the bound's, and all goes to the districts.
        districts = Step("branching", relaxed.branch, due=self.late)
        districts.applies = lambda: has_short_visits() and not relaxed.is_climbing()
        alignment.next_work = districts.next_work = self.trial_work
        return [alignment, *usual, districts]


class PrizeSteps(SteinerSteps):
    def first_plan(self) -> Candidate:
        """Decode as if all could be had at today's prices. At the later ones, no customer pays for a trunk."""
        search = self.search
        prices = search.prices(search.best)
        guide = search.recourse.seeing(search.scenarios.in_unit(np.minimum(prices.now, prices.later)))
        return search.refit(search.recourse.decode(guide, np.zeros_like(search.best.first_stage)))

    def coordination_due(self) -> int:
        """Wait for a rounded plan: with prizes, coordinated ones serve too many, and are good only in parts."""
        return self.late


def coordinated(search: Search, common: PerResource) -> Iterator[Candidate]:
    """Yield plans in which all scenarios follow the `common` costs. Noise makes each better in other regions."""
    objective, random = search.prices(search.best), search.run.random
    least, most = PARAMS.blends
    true = objective.by_resource(np.ones(objective.later.shape, bool))
    blend = noise = 0.0
    while True:
        blend = least * (most / least) ** blend
        factors = 1 + PARAMS.most_noise * noise * random.uniform(-1, 1, len(true))
        costs = np.broadcast_to(((1 - blend) * common + blend * true) * factors, objective.later.shape)
        guide = search.recourse.seeing(search.scenarios.in_unit(costs))
        chosen = search.recourse.decode(guide, np.zeros(len(true), bool))
        for _ in range(PARAMS.passes):
            chosen = better_sets(search, chosen, costs, costs)
        yield search.refit(chosen)
        blend, noise = random.random(2)
