"""The steps of the paper's EvFW, with nothing added."""

import numpy as np

from evfw_jax.methods.convergence import Convergence
from evfw_jax.methods.loop import Action
from evfw_jax.steps.best import Plan
from evfw_jax.steps.brkga import Brkga
from evfw_jax.steps.local_search import LocalSearch, mean_allele_order
from evfw_jax.steps.run import Run


class PaperSteps:
    def __init__(self, run: Run) -> None:
        self.run, self.params = run, run.settings.params
        self.plan = run.best.plan
        self.chromosomes = np.full(run.scenarios.costs.shape, 0.5, np.float32)
        self._brkga = Brkga(run.scenarios, self.params)
        self._convergence = Convergence(self.params)
        self._best_cycle: tuple[Plan, np.ndarray] | None = None

    def cycle(self) -> list[Action]:
        return [("local-search", self.local_search), ("second-stage", self.second_stage)]

    def converged(self) -> str | None:
        if self._best_cycle is None or self.plan.cost < self._best_cycle[0].cost:
            self._best_cycle = self.plan, self.chromosomes
        return "converged" if self._convergence.reached_after(self.plan.cost) else None

    def tail(self) -> list[Action]:
        if self._best_cycle:
            self.plan, self.chromosomes = self._best_cycle
        return [("tail", lambda: self.second_stage(self.params.tail_factor))] if self.params.tail_factor else []

    def local_search(self) -> None:
        """Choose a first stage from nothing, in the order and with the costs that the chromosomes feed back."""
        run = self.run
        guide = run.recourse.guide(self.chromosomes, self.params.perturbation)
        search = LocalSearch(run.scenarios, run.recourse, guide, np.zeros_like(self.plan.first_stage), run.keep_going)
        first_stage = search.run(mean_allele_order(self.chromosomes, run.instance.probability), self.plan.first_stage)
        self.plan = run.best.offer(first_stage, run.recourse.decode(guide, first_stage))

    def second_stage(self, factor: int = 1) -> None:
        run, first_stage = self.run, self.plan.first_stage
        self.chromosomes, chosen = self._brkga.run(
            self.chromosomes, self.plan.chosen, first_stage, factor * self.params.generations, run.fresh_seeds()
        )
        self.plan = run.best.offer(first_stage, chosen)
