"""The state of one solve: the best plan and bound so far, the clock and the history."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass

import numpy as np
from jaxtyping import Bool, UInt

from evfw_jax.model.errors import ProblemError
from evfw_jax.model.instance import Instance
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import Progress, Solution
from evfw_jax.search.clock import Clock
from evfw_jax.search.devices import select_devices, working_memory
from evfw_jax.search.recourse import Recourse
from evfw_jax.search.scenarios import Scenarios

ROUNDING = 1e-9  # relative differences below this are float64 noise


@dataclass(frozen=True)
class Plan:
    """A first stage and the set that each scenario uses, which may include first-stage resources."""

    first_stage: Bool[np.ndarray, " resource"]
    chosen: Bool[np.ndarray, "scenario resource"]
    cost: float


class Run:
    """Starts from buying nothing early, so that there is a feasible plan at any later moment."""

    def __init__(
        self,
        instance: Instance,
        settings: Settings,
        on_progress: Callable[[Progress], None] | None = None,
        should_stop: Callable[[], bool] | None = None,
        backend: str | None = None,
    ) -> None:
        self.instance, self.settings, self._on_progress = instance, settings, on_progress
        self.devices = select_devices(settings.device, settings.cores)
        self.clock = Clock(settings.time_limit, should_stop)
        self.memory = working_memory(settings.memory, instance.second_stage_cost.size, self.devices)
        self.scenarios = Scenarios(
            instance, self.devices, self.clock, settings.params.population, self.memory, settings.cache, backend
        )
        self.recourse = Recourse(self.scenarios)
        self.cycle = 0
        self.lower_bound: float | None = None
        self.history: list[Progress] = []
        self.notes: list[str] = []
        self._random = np.random.Generator(np.random.PCG64(settings.seed))
        self._step = ""
        with self.step("buy-none"):
            nothing = np.zeros(instance.resources, bool)
            self.restart_from(self.plan(nothing, self.recourse.decode(self.recourse.true_costs(), nothing)))
            self.buy_none = self.best.cost

    def plan(self, first_stage: Bool[np.ndarray, " resource"], chosen: Bool[np.ndarray, "scenario resource"]) -> Plan:
        return Plan(first_stage, chosen, self.instance.cost(first_stage, chosen))

    def restart_from(self, plan: Plan) -> None:
        self.best: Plan = self._verified(plan)

    def offer(self, plan: Plan) -> Plan:
        """Keep the plan if it is the best so far."""
        if plan.cost < self.best.cost * (1 - 1e-14):
            self.best = self._verified(plan)
        return plan

    def offer_bound(self, bound: float) -> None:
        self.lower_bound = max(bound, self.lower_bound or 0.0)

    def _verified(self, plan: Plan) -> Plan:
        feasible = self.instance.problem.feasible_scenarios(plan.chosen | plan.first_stage)
        if not feasible.all():
            raise ProblemError(
                f"{type(self.instance.problem).__name__}: the decoder returned an infeasible set"
                f" for scenario {np.argmin(feasible) + 1} (index {np.argmin(feasible)})"
            )
        return plan

    def fresh_seeds(self) -> UInt[np.ndarray, "scenario 2"]:
        """64 new random bits for each scenario, from PCG64's raw stream, which NumPy keeps stable."""
        bits = np.asarray(self._random.bit_generator.random_raw(self.instance.scenarios), "<u8")
        return bits.view("<u4").reshape(-1, 2)

    @contextlib.contextmanager
    def step(self, name: str) -> Iterator[None]:
        self._step = name
        yield
        self.history.append(self.report())

    def report(self) -> Progress:
        progress = Progress(self._step, self.cycle, self.clock.seconds, self.best.cost, self._bound())
        if self._on_progress:
            self._on_progress(progress)
        return progress

    def keep_going(self) -> bool:
        self.report()
        return not self.clock.expired

    def _bound(self) -> float | None:
        if self.lower_bound is None:
            return None
        if self.lower_bound > self.best.cost * (1 + 1e-6) + ROUNDING * self.scenarios.unit:
            raise ProblemError(
                f"{type(self.instance.problem).__name__}: its dual or formulation gave the bound"
                f" {self.lower_bound!r}, above the cost {self.best.cost!r} of a feasible solution"
            )
        return min(self.lower_bound, self.best.cost)

    @property
    def gap(self) -> float:
        """From the best cost down to the bound, or to 0."""
        return max(self.best.cost - (self.lower_bound or 0), 0)

    def closes_gap(self, bound: float) -> bool:
        return self.best.cost - bound <= max(self.settings.gap / 100, ROUNDING) * self.best.cost

    @property
    def proven_optimal(self) -> bool:
        return self.gap <= ROUNDING * self.best.cost

    @property
    def gap_closed(self) -> bool:
        return self.lower_bound is not None and self.closes_gap(self.lower_bound)

    @property
    def stop_reason(self) -> str | None:
        """Why the search must end now, if it must."""
        if self.clock.interrupted:
            return "interrupted"
        if self.gap_closed:
            return "gap"
        return "time-limit" if self.clock.expired else None

    def solution(self, stop_reason: str) -> Solution:
        instance, settings = self.instance, self.settings
        self._verified(self.best)  # a problem that failed along the way raises here at the latest
        fingerprints = instance.fingerprint, instance.structure_fingerprint
        search, compilation = self.clock.seconds, self.clock.compile_seconds
        return Solution(
            first_stage=self.best.first_stage.copy(),
            second_stage=self.best.chosen & ~self.best.first_stage,
            cost=self.best.cost,
            lower_bound=self._bound(),
            buy_none=self.buy_none,
            instance=instance.name,
            problem=instance.problem.name,
            fingerprint=fingerprints[0],
            structure_fingerprint=fingerprints[1],
            method=settings.method,
            seed=settings.seed,
            params=asdict(settings.params) | {"time_limit": settings.time_limit, "gap": settings.gap},
            stop_reason=stop_reason,
            seconds={"total": search + compilation, "compile": compilation, "search": search},
            history=tuple(self.history),
            notes=tuple(self.notes),
        )
