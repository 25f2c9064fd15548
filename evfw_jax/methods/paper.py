"""The steps of the paper's EvFW, with nothing added."""

import math

import numpy as np

from evfw_jax.methods.loop import Action
from evfw_jax.model.objective import Chosen, FirstStage
from evfw_jax.model.params import Params
from evfw_jax.steps.answer import Candidate
from evfw_jax.steps.brkga import Brkga
from evfw_jax.steps.local_search import LocalSearch, mean_allele_order
from evfw_jax.steps.search import Search


class Convergence:
    """The paper's two improvement counters."""

    def __init__(self, params: Params) -> None:
        self._params = params
        self._best = self._last = math.inf
        self._since_best = self._since_improvement = 0

    def reached_after(self, cost: float) -> bool:
        """Count a cycle that ended at this cost, and say whether either counter is at its limit."""
        to_beat = (1 + self._params.min_improvement) * cost
        self._since_best = 0 if self._best > to_beat else self._since_best + 1
        self._since_improvement = 0 if self._last > to_beat else self._since_improvement + 1
        self._best, self._last = min(self._best, cost), cost
        is_stale = self._since_best >= self._params.cycles_since_best
        return is_stale or self._since_improvement >= self._params.cycles_since_improvement


class PaperSteps:
    def __init__(self, search: Search) -> None:
        self.search, self.params = search, search.run.settings.params
        self.plan = search.best
        self.chromosomes = np.full(search.scenarios.costs.shape, 0.5, np.float32)
        self._brkga = Brkga(search.scenarios, self.params)
        self._convergence = Convergence(self.params)
        self._best_cycle: tuple[Candidate, np.ndarray] | None = None

    def cycle(self) -> list[Action]:
        """Give the two steps of a cycle."""
        return [("local-search", self.local_search), ("second-stage", self.second_stage)]

    def converged(self) -> str | None:
        """Count a cycle, and say "converged" once a counter is at its limit."""
        if self._best_cycle is None or self.plan.cost < self._best_cycle[0].cost:
            self._best_cycle = self.plan, self.chromosomes
        return "converged" if self._convergence.reached_after(self.plan.cost) else None

    def tail(self) -> list[Action]:
        """Go back to the best cycle, and give the longer BRKGA that refines it."""
        if self._best_cycle:
            self.plan, self.chromosomes = self._best_cycle
        return [("tail", lambda: self.second_stage(self.params.tail_factor))] if self.params.tail_factor else []

    def local_search(self) -> None:
        """Choose a first stage from nothing, in the order and with the costs that the chromosomes feed back."""
        search = self.search
        guide = search.recourse.guide(self.chromosomes, self.params.perturbation)
        local = LocalSearch(search, guide, np.zeros_like(self.plan.first_stage), search.objective)
        first_stage = local.run(mean_allele_order(self.chromosomes, search.instance.probability), self.plan.first_stage)
        self._offer(first_stage, search.recourse.decode(guide, first_stage))

    def second_stage(self, factor: int = 1) -> None:
        """Run the BRKGA in every scenario, for `factor` times the generations."""
        search, first_stage = self.search, self.plan.first_stage
        self.chromosomes, chosen = self._brkga.run(
            self.chromosomes, self.plan.chosen, first_stage, factor * self.params.generations, search.fresh_seeds()
        )
        self._offer(first_stage, chosen)

    def _offer(self, first_stage: FirstStage, chosen: Chosen) -> None:
        """Go on from the plan as the user would get it, which buys now what a cap has made look cheap later."""
        transformation = self.search.transformation
        self.plan = self.search.offer(*transformation.restrict(transformation.lift((first_stage, chosen))))
