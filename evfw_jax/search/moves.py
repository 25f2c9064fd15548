"""The guided method's ways to a better plan. Each ends with the best first stage for the sets that it found."""

import numpy as np
from jaxtyping import Bool, Float

from evfw_jax.search.brkga import Brkga
from evfw_jax.search.local_search import TIE, LocalSearch
from evfw_jax.search.polish import Polish
from evfw_jax.search.run import Plan, Run

THRESHOLDS = (0.5, 0.9, 0.7, 0.6, 0.4, 0.3, 0.2, 0.1)
STEERING = 0.99  # a fully used resource looks this much cheaper to the decoder
FRACTIONAL = 0.03  # values within this of 0 or 1 are smoothing, not doubt
PROMISING = 0.4  # the local search tries resources whose users already pay this share of their price
LOYALTY = 0.2  # in the local search, what a scenario uses looks this much cheaper to its decoder
DISCOUNTS = (0.99, 0.99, 0.97, 0.95, 0.9, 0.85, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)
UNCOMMITTED_ROUNDS = 5  # before these are over, nothing counts as bought
ROUNDS_PER_PASS = 4
MIN_GAIN, SLIGHT_GAIN = 5e-5, 0.03  # a pass is idle if it gains less than these shares of the cost and the gap


class Moves:
    def __init__(self, run: Run, without: frozenset[str] = frozenset()) -> None:
        self._run, self._without = run, without
        improve = None if "improve" in without else run.instance.problem.improve
        self._polish = improve and Polish(run.scenarios, improve)
        self._brkga = Brkga(run.scenarios, run.settings.params)

    def charge(self, chosen: Bool[np.ndarray, "scenario resource"]) -> Float[np.ndarray, " resource"]:
        """What the scenarios that use each resource would pay for it later."""
        instance = self._run.instance
        return np.einsum("s,sr,sr->r", instance.probability, instance.second_stage_cost, chosen)

    def refit(self, first_stage: Bool[np.ndarray, " resource"], chosen: Bool[np.ndarray, "scenario resource"]) -> Plan:
        """Buy first what costs no more now than its users would pay later."""
        if "refit" not in self._without:
            first_stage = chosen.any(axis=0) & (self._run.instance.first_stage_cost <= self.charge(chosen) * (1 + TIE))
        return self._run.offer(self._run.plan(first_stage, chosen))

    def cheaper_sets(
        self, plan: Plan, chosen: Bool[np.ndarray, "scenario resource"]
    ) -> Bool[np.ndarray, "scenario resource"]:
        """For each scenario, the plan's set or the new one, whichever is cheaper after the plan's first stage."""
        old, new = (self._run.instance.recourse_costs(plan.first_stage, sets) for sets in (plan.chosen, chosen))
        return np.where((new <= old * (1 + TIE))[:, None], chosen, plan.chosen)

    def round(self, bought: Float[np.ndarray, " resource"], used: Float[np.ndarray, "scenario resource"]) -> Plan:
        """Buy what the relaxation buys above the best threshold, and decode with its use as the chromosomes."""
        run = self._run
        guide = run.recourse.guide(1 - used, STEERING)
        trials = np.unique(bought > np.array(THRESHOLDS[: run.recourse.max_window])[:, None], axis=0)
        if len(trials) > 1:
            now = np.where(trials, run.scenarios.first_stage_cost, 0).sum(axis=1, dtype=np.float64)
            trials = trials[[np.argmin(now + run.instance.probability @ run.recourse.costs(guide, trials))]]
        return self.refit(trials[0], run.recourse.decode(guide, trials[0]))

    def consensus(self, plan: Plan) -> Plan:
        """Draw the scenarios onto common resources, by a fading discount on what they nearly buy first.

        It needs no relaxation and one decoding a round, so it is what works on the largest instances.
        """
        run, best = self._run, None
        for round_, discount in enumerate(DISCOUNTS):
            alleles = (0.5 - 0.5 * np.minimum(self._promise(plan), 1) ** 2).astype(np.float32)
            free = plan.first_stage & (round_ >= UNCOMMITTED_ROUNDS)
            plan = self.refit(free, run.recourse.decode(run.recourse.guide(alleles, discount), free))
            best = plan if best is None or plan.cost < best.cost else best
            if not run.keep_going():
                break
        return best or plan

    def _promise(self, plan: Plan) -> Float[np.ndarray, " resource"]:
        """The share of each resource's first-stage price that its users would pay later."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.nan_to_num(self.charge(plan.chosen) / self._run.instance.first_stage_cost)

    def polish(self, plan: Plan, patience: int = 1) -> Plan:
        """Alternate better sets and a better first stage, until `patience` passes in a row gain nothing."""
        run, idle = self._run, 0
        while self._polish and idle < patience and run.keep_going() and not run.proven_optimal:
            chosen = self._polish.run(plan.chosen, plan.first_stage, ROUNDS_PER_PASS, run.fresh_seeds())
            before, plan = plan, self.refit(plan.first_stage, chosen)
            idle = idle + 1 if plan.cost >= before.cost - min(MIN_GAIN * before.cost, SLIGHT_GAIN * run.gap) else 0
        return plan

    def evolve_sets(self, plan: Plan) -> Plan:
        """The paper's BRKGA, with chromosomes that decode to the plan's sets fed back."""
        run = self._run
        generations = run.settings.params.generations
        alleles = (~plan.chosen).astype(np.float32)
        _, chosen = self._brkga.run(alleles, plan.chosen, plan.first_stage, generations, run.fresh_seeds())
        return self.refit(plan.first_stage, self.cheaper_sets(plan, chosen))

    def local_search(self, plan: Plan, bought: Float[np.ndarray, " resource"] | None) -> Plan:
        """The paper's local search from this plan, over the resources that it or the relaxation nearly buys."""
        run, promise = self._run, self._promise(plan)
        if bought is not None:
            promise = np.maximum(promise, (bought > FRACTIONAL) * (0.5 + bought))
        order = np.argsort(-promise, kind="stable")[: np.count_nonzero(promise > PROMISING)]
        alleles = (~plan.chosen).astype(np.float32)
        guide = run.recourse.guide(alleles, LOYALTY)
        search = LocalSearch(run.scenarios, run.recourse, guide, plan.first_stage, run.keep_going)
        first_stage = search.run(order, np.zeros_like(plan.first_stage))
        kept = run.plan(first_stage, plan.chosen)
        return self.refit(first_stage, self.cheaper_sets(kept, run.recourse.decode(guide, first_stage)))
