"""The paper's Algorithm 3: choose the first stage one resource at a time.

Each candidate depends on the verdicts before it. We guess those verdicts, price a window of candidates at
once, and keep the results up to the first wrong guess. That is the paper's result, with full lanes.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.model.objective import Objective
from evfw_jax.steps.answer import Candidate
from evfw_jax.steps.decoding import perturbed
from evfw_jax.steps.recourse import Guide
from evfw_jax.steps.search import Search


class LocalSearchParams(NamedTuple):
    least_charge: float = 0.4  # from a plan, it tries the resources whose users already pay this share of their price
    incumbent_discount: float = 0.2  # and what a scenario uses looks this much cheaper to its decoder
    error_decay: float = 0.03  # of the running estimate of how often a guess is wrong
    call_overhead: int = 20_000  # one kernel call costs about as much as decoding this many resources
    longest_call: int = 2**21  # resources decoded by a device in one call, at most, to keep calls short


PARAMS = LocalSearchParams()


def mean_allele_order(
    chromosomes: Float[np.ndarray, "scenario resource"], probability: Float[np.ndarray, " scenario"]
) -> Int[np.ndarray, " resource"]:
    """Order the resources by increasing mean allele, ties in file order."""
    return np.argsort(np.einsum("s,sr->r", probability, chromosomes - np.float32(0.5)), kind="stable")


class LocalSearch:
    def __init__(self, search: Search, guide: Guide, start: Bool[np.ndarray, " resource"], prices: Objective) -> None:
        self._scenarios, self._recourse, self._run, self._guide = search.scenarios, search.recourse, search.run, guide
        self.first_stage = start.copy()
        self._prices = Objective(search.scenarios.in_unit(prices.now), search.scenarios.costs, prices.probability)
        self._costs = search.recourse.costs(guide, start[None])[:, 0]
        self._error_rate = 0.1

    def run(
        self, order: Int[np.ndarray, " candidate"], expected: Bool[np.ndarray, " resource"]
    ) -> Bool[np.ndarray, " resource"]:
        """Add, then remove in order of acquisition. `expected` guesses the result, for speed only."""
        held = np.flatnonzero(self.first_stage)
        candidates = order[np.isfinite(self._prices.now[order]) & ~self.first_stage[order]]
        self._pass(candidates, expected)
        self._pass(np.concatenate([held, candidates[self.first_stage[candidates]]]), np.zeros_like(expected))
        return self.first_stage

    def _pass(self, candidates: Int[np.ndarray, " candidate"], expected: Bool[np.ndarray, " resource"]) -> None:
        position = 0
        while position < len(candidates) and self._run.keep_going():
            window = candidates[position : position + self._window_size()]
            trials = np.repeat(self.first_stage[None], len(window), axis=0)
            trials[:, window] ^= np.eye(len(window), dtype=bool) | (np.tri(len(window), dtype=bool) & expected[window])
            position += self._judge(window, self._recourse.costs(self._guide, trials), expected)

    def _judge(
        self,
        window: Int[np.ndarray, " trial"],
        costs: Float[np.ndarray, "scenario trial"],
        expected: Bool[np.ndarray, " resource"],
    ) -> int:
        """Apply the verdicts that the window settles, and return how many those are."""
        guessed, held = expected[window], self.first_stage[window]
        table = np.vstack([self._costs, costs.T])
        # Each trial is compared with the last one before it that was guessed to be accepted.
        before = np.maximum.accumulate(np.append([0], guessed * np.arange(1, len(table))))[:-1]
        accepted = self._prices.flips_pay(window, held, table[1:] - table[before])
        wrong = np.flatnonzero(accepted != guessed)
        settled = int(wrong[0]) + 1 if len(wrong) else len(window)
        taken = np.flatnonzero(accepted[:settled])
        self.first_stage[window[taken]] ^= True
        self._costs = table[taken[-1] + 1] if len(taken) else self._costs
        self._error_rate *= (1 - PARAMS.error_decay) ** settled
        self._error_rate += PARAMS.error_decay * min(len(wrong), 1)
        return settled

    def _window_size(self) -> int:
        """Balance the cost of a call against the lanes lost to a wrong guess, and fill whole tiles."""
        scenarios, lanes = self._scenarios, self._scenarios.tiling.lanes
        per_device = -(-scenarios.instance.scenarios // len(scenarios.devices))
        overhead = len(scenarios.chunks) * (PARAMS.call_overhead / scenarios.width + lanes / 4)
        wanted = math.sqrt(2 * overhead * per_device / max(self._error_rate, 1e-3))
        wanted = min(wanted, PARAMS.longest_call / scenarios.width)
        window = max(round(wanted / lanes), 1) * lanes // per_device
        one_tile = lanes // scenarios.tiling.chunk
        return min(max(window, one_tile, 1), self._recourse.max_window)


def search_near(search: Search, plan: Candidate) -> Candidate:
    """Run the local search from this plan, over the resources that it nearly buys."""
    prices = search.prices(plan)
    ratios = prices.charge_ratio(plan.chosen)
    order = np.argsort(-ratios, kind="stable")[: np.count_nonzero(ratios > PARAMS.least_charge)]
    guide = search.recourse.guide((~plan.chosen).astype(np.float32), PARAMS.incumbent_discount)
    first_stage = LocalSearch(search, guide, plan.first_stage, prices).run(order, np.zeros_like(plan.first_stage))
    decoded = search.recourse.decode(guide, first_stage)
    return search.refit(search.objective.cheaper_sets(first_stage, plan.chosen, decoded))


def search_anew(search: Search, plan: Candidate) -> Candidate:
    """Run the local search from nothing and over all resources, in a random order and at shaken prices.

    Under a budget or risk, a better first stage may need resources that no set uses yet.
    """
    prices, nothing = search.prices(plan), np.zeros_like(plan.first_stage)
    random, guide = search.run.random, search.recourse.true_costs
    now = perturbed(prices.now, random.random(len(nothing)), search.run.settings.params.perturbation * random.random())
    local = LocalSearch(search, guide, nothing, replace(prices, now=now))
    first_stage = local.run(random.permutation(len(now)), nothing)
    return search.refit(search.recourse.decode(guide, first_stage), first_stage)
