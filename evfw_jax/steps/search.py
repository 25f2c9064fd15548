"""What the steps work on: one transformation of a run's instance, fixed for the life of the search."""

from functools import cached_property

import numpy as np
from jaxtyping import UInt

from evfw_jax.bound.proving import Proof, Prover
from evfw_jax.device.scenarios import Scenarios
from evfw_jax.model.multipliers import Multipliers
from evfw_jax.model.objective import Chosen, FirstStage, Objective
from evfw_jax.model.solution import MULTIPLIERS
from evfw_jax.model.transformation import Transformation
from evfw_jax.steps.answer import NO_PLAN, Candidate
from evfw_jax.steps.recourse import Recourse
from evfw_jax.steps.regime import regime_of
from evfw_jax.steps.run import Run


class Search:
    """A search, from the run's best plan if there is one. Its tensors go to the devices when a step needs them."""

    def __init__(self, run: Run, transformation: Transformation) -> None:
        self.run, self.answer, self.transformation = run, run.answer, transformation
        self.instance, self.objective = transformation.instance, transformation.instance.objective
        self.is_coupled = self.objective.is_coupled
        self.regime = regime_of(self.instance.scenarios)
        self.best = NO_PLAN
        self.proof: Proof | None = None  # from the last ascent
        if (known := run.answer.plan()) is not NO_PLAN:
            self.offer(*transformation.restrict(known[:2]))

    def followed_by(self, transformation: Transformation) -> "Search":
        """Give a search of this transformation of the run's instance, and let this one's tensors go if it is new."""
        if transformation is self.transformation:
            return self
        for tensors in ("scenarios", "recourse"):
            vars(self).pop(tensors, None)
        return Search(self.run, transformation)

    @cached_property
    def scenarios(self) -> Scenarios:
        """The instance's tensors on the devices."""
        run = self.run
        # The paper's methods decode nearly all the time, so for them a kernel of the instance's own size pays.
        in_class = not run.settings.method.startswith("paper")
        return Scenarios(self.instance, run.devices, run.settings.params.population, run.memory, in_class)

    @cached_property
    def recourse(self) -> Recourse:
        """The kernels that decode all scenarios after a first stage."""
        return Recourse(self.scenarios)

    @cached_property
    def prover(self) -> Prover:
        """The way from this search's multipliers to bounds on the user's instance."""
        run = self.run
        return Prover(run.instance, run.bound_terms, self.transformation, run.deleted, run.threads)

    def offer(self, first_stage: FirstStage, chosen: Chosen, prices: Objective | None = None) -> Candidate:
        """Price a plan, and keep it if it is the best so far."""
        cost = self.transformation.offset + self.objective.value(first_stage, chosen)
        plan = Candidate(first_stage, chosen, cost, prices)
        if plan.beats(self.best.cost):
            self.best = plan
            self.answer.propose(plan, self.transformation.lift)
        return plan

    def refit(self, chosen: Chosen, near: FirstStage | None = None) -> Candidate:
        """Offer these sets with their best first stage, or under a budget or risk with one no worse than `near`."""
        first_stage, prices = self.objective.refit(chosen, near)
        return self.offer(first_stage, chosen, prices)

    def prices(self, plan: Candidate) -> Objective:
        """Give the sum over resources by which to steer from this plan."""
        return plan.prices or (self.objective.refit(plan.chosen).prices if self.is_coupled else self.objective)

    def offer_proof(self, proof: Proof) -> None:
        """Keep the bound that multipliers prove without branching, if it is the best so far."""
        self.answer.offer_bound(proof.bound, MULTIPLIERS, lambda: self.prover.certificate(proof.multipliers))

    def offer_what_is_settled(self) -> None:
        """Offer the bound of no multipliers at all, which is what the transformation has paid for."""
        self.offer_proof(self.prover.proof(Multipliers(self.instance.probability)))

    def fresh_seeds(self) -> UInt[np.ndarray, "scenario 2"]:
        """Draw 64 bits for each scenario, from PCG64's raw stream, which NumPy keeps stable."""
        bits = np.asarray(self.run.random.bit_generator.random_raw(self.instance.scenarios), "<u8")
        return bits.view("<u4").reshape(-1, 2)
