"""The paper's Algorithm 3: choose the first stage one resource at a time.

Each candidate depends on the verdicts before it. We guess those verdicts, price a window of candidates at
once, and keep the results up to the first wrong guess. That is the paper's result, with full lanes.
"""

import math
from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.device.scenarios import Scenarios
from evfw_jax.model.prices import TIE
from evfw_jax.steps.best import Plan
from evfw_jax.steps.recourse import Guide, Recourse
from evfw_jax.steps.refit import cheaper_sets, refit
from evfw_jax.steps.run import Run

PROMISING = 0.4  # from a plan, it tries the resources whose users already pay this share of their price
LOYALTY = 0.2  # and what a scenario uses looks this much cheaper to its decoder
FORGETTING = 0.03  # of the running estimate of how often a guess is wrong
CALL_OVERHEAD = 20_000  # one kernel call costs about as much as decoding this many resources
LONGEST_CALL = 2**21  # resources decoded by a device in one call, at most, to keep calls short


def mean_allele_order(
    chromosomes: Float[np.ndarray, "scenario resource"], probability: Float[np.ndarray, " scenario"]
) -> Int[np.ndarray, " resource"]:
    """Resources by increasing mean allele, ties in file order."""
    return np.argsort(np.einsum("s,sr->r", probability, chromosomes - np.float32(0.5)), kind="stable")


class LocalSearch:
    def __init__(
        self,
        scenarios: Scenarios,
        recourse: Recourse,
        guide: Guide,
        start: Bool[np.ndarray, " resource"],
        keep_going: Callable[[], bool],
    ) -> None:
        self._scenarios, self._recourse, self._guide, self._keep_going = scenarios, recourse, guide, keep_going
        self.first_stage = start.copy()
        self._costs = recourse.costs(guide, start[None])[:, 0]
        self._surprise = 0.1

    def run(
        self, order: Int[np.ndarray, " candidate"], expected: Bool[np.ndarray, " resource"]
    ) -> Bool[np.ndarray, " resource"]:
        """Add, then remove in order of acquisition. `expected` guesses the result, for speed only."""
        held = np.flatnonzero(self.first_stage)
        candidates = order[np.isfinite(self._scenarios.first_stage_cost[order]) & ~self.first_stage[order]]
        self._pass(candidates, expected)
        self._pass(np.concatenate([held, candidates[self.first_stage[candidates]]]), np.zeros_like(expected))
        return self.first_stage

    def _pass(self, candidates: Int[np.ndarray, " candidate"], expected: Bool[np.ndarray, " resource"]) -> None:
        position = 0
        while position < len(candidates) and self._keep_going():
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
        before = np.maximum.accumulate(np.append(0, guessed * np.arange(1, len(table))))[:-1]
        change = np.ascontiguousarray(self._scenarios.instance.probability * (table[1:] - table[before])).sum(axis=1)
        price = self._scenarios.first_stage_cost[window].astype(np.float64)
        accepted = np.where(held, change - price < -TIE * price, change + price <= TIE * price)
        wrong = np.flatnonzero(accepted != guessed)
        settled = int(wrong[0]) + 1 if len(wrong) else len(window)
        taken = np.flatnonzero(accepted[:settled])
        self.first_stage[window[taken]] ^= True
        self._costs = table[taken[-1] + 1] if len(taken) else self._costs
        self._surprise = self._surprise * (1 - FORGETTING) ** settled + FORGETTING * min(len(wrong), 1)
        return settled

    def _window_size(self) -> int:
        """Balance the cost of a call against the lanes lost to a wrong guess, and fill whole tiles."""
        scenarios, lanes = self._scenarios, self._scenarios.tiling.lanes
        share = -(-scenarios.instance.scenarios // len(scenarios.team))
        overhead = len(scenarios.chunks) * (CALL_OVERHEAD / scenarios.width + lanes / 4)
        wanted = min(math.sqrt(2 * overhead * share / max(self._surprise, 1e-3)), LONGEST_CALL / scenarios.width)
        return min(max(max(round(wanted / lanes), 1) * lanes // share, 1), self._recourse.max_window)


def search_near(run: Run, plan: Plan) -> Plan:
    """The local search from this plan, over the resources that it nearly buys."""
    shares = run.prices.promise(plan.chosen)
    order = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares > PROMISING)]
    guide = run.recourse.guide((~plan.chosen).astype(np.float32), LOYALTY)
    search = LocalSearch(run.scenarios, run.recourse, guide, plan.first_stage, run.keep_going)
    first_stage = search.run(order, np.zeros_like(plan.first_stage))
    kept = Plan.priced(run.instance, first_stage, plan.chosen)
    return refit(run, cheaper_sets(run.instance, kept, run.recourse.decode(guide, first_stage)))
