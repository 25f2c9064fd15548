"""What the steps of one solve work with."""

import contextlib
import math
from collections.abc import Callable, Iterator

import numpy as np
from jaxtyping import Bool, UInt

from evfw_jax.bound.formula import Proof
from evfw_jax.device.clock import Clock
from evfw_jax.device.devices import select_devices
from evfw_jax.device.memory import working_memory
from evfw_jax.device.scenarios import Scenarios
from evfw_jax.errors import InputError
from evfw_jax.model.capping import capped
from evfw_jax.model.instance import Instance, obstacle_to
from evfw_jax.model.prices import Prices
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import Progress
from evfw_jax.model.structure import Explaining
from evfw_jax.steps.best import Best, BestOfCapped, Plan
from evfw_jax.steps.journal import Journal
from evfw_jax.steps.recourse import Recourse

ABSURD, NEEDLESS = 1e4, 4  # multiples of a known plan's cost, above which all methods or only ours cap a price


class Run:
    """There is a feasible plan from the start: waiting for the scenario, if that is possible.

    `given` is the user's instance, and `answer` its best plan. The steps work on `instance` and `best`, which are the
    same unless a stand-in with capped prices or fewer resources has taken their place. `paid` is a cost outside the
    instance, which counts when the wanted gap is measured.
    """

    answer: Best
    best: Best
    instance: Instance
    _must_wait = False
    proof: Proof | None = None
    """From the last ascent."""

    def __init__(
        self,
        instance: Instance,
        settings: Settings,
        on_progress: Callable[[Progress], None] | None = None,
        should_stop: Callable[[], bool] | None = None,
        backend: str | None = None,
        paid: float = 0,
    ) -> None:
        self.given, self.settings, self._backend, self._paid = instance, settings, backend, paid
        self.devices, complaint = select_devices(settings.device, settings.cores)
        self.clock = Clock(settings.time_limit, should_stop)
        self.journal = Journal(self.clock, on_progress)
        self.journal.notes += [
            *complaint,
            *(instance.problem.remarks() if isinstance(instance.problem, Explaining) else []),
        ]
        self.memory = working_memory(settings.memory, instance.second_stage_cost.size, self.devices)
        self.random = np.random.Generator(np.random.PCG64(settings.seed))
        nothing = np.zeros(instance.resources, bool)
        self.buy_none: float | None = None
        with self.step("buy-none"):
            if obstacle := obstacle_to(instance, nothing):
                if settings.method == "buy-none":
                    raise InputError(f"method: buy-none is not feasible: {obstacle}")
                self.journal.note(f"no saving is given, since buying nothing now is not feasible: {obstacle}")
                self._begin(np.isfinite(instance.first_stage_cost))
            else:
                self._must_wait = True
                self._begin(nothing)
                self._cap_prices(ABSURD, all_markups=False)
                self.buy_none, self._must_wait = self.answer.cost, False
            if settings.method != "buy-none" and (self.buy_none is None or self.instance is not instance):
                self._cap_prices(ABSURD, all_markups=False)

    def _begin(self, first_stage: Bool[np.ndarray, " resource"]) -> None:
        given = self.given
        chosen = np.isfinite(given.second_stage_cost)
        if chosen.all():
            self._lay_out(given)
            chosen = self.recourse.decode(self.recourse.true_costs(), first_stage)
        else:  # the decoder needs caps, and those need a plan: buy all that can be bought
            chosen |= first_stage
        self.answer = self.best = Best(given, self.settings.gap, Plan.priced(given, first_stage, chosen), self._paid)

    def cap_prices(self) -> None:
        """Lower every price that no optimum pays. The paper's methods do not, since it changes their decoder's sets."""
        self._cap_prices(NEEDLESS, all_markups=True)

    def _cap_prices(self, multiple: float, all_markups: bool) -> None:
        """With lower caps the decoder may find a much cheaper plan, which lowers them again."""
        nothing, cost = np.zeros(self.given.resources, bool), math.inf
        while self.answer.cost < cost / 2:
            cost = self.answer.cost
            stand_in = capped(self.given, self._must_wait, multiple * cost, NEEDLESS, all_markups)
            if stand_in is None:
                self.search_instead(self.given, self.answer)
                return
            self.search_instead(stand_in.instance, BestOfCapped(stand_in, self.answer))
            chosen = self.recourse.decode(self.recourse.true_costs(), nothing)
            self.best.offer(nothing if self._must_wait else self.prices.first_stage(chosen), chosen)

    def search_instead(self, instance: Instance, best: Best) -> None:
        self.best = best
        self._lay_out(instance)

    def _lay_out(self, instance: Instance) -> None:
        if instance is not getattr(self, "instance", None):
            settings, self.instance = self.settings, instance
            self.scenarios = Scenarios(
                instance,
                self.devices,
                self.clock,
                settings.params.population,
                self.memory,
                settings.cache,
                self._backend,
            )
            self.recourse = Recourse(self.scenarios)

    @property
    def prices(self) -> Prices:
        instance = self.instance
        return Prices(instance.first_stage_cost, instance.second_stage_cost, instance.probability)

    def fresh_seeds(self) -> UInt[np.ndarray, "scenario 2"]:
        """64 new random bits for each scenario, from PCG64's raw stream, which NumPy keeps stable."""
        bits = np.asarray(self.random.bit_generator.random_raw(self.instance.scenarios), "<u8")
        return bits.view("<u4").reshape(-1, 2)

    @contextlib.contextmanager
    def step(self, name: str) -> Iterator[None]:
        self.journal.step = name
        yield
        self.journal.history.append(self.journal.report(self.answer))

    def keep_going(self) -> bool:
        self.journal.report(self.answer)
        return not self.clock.expired

    @property
    def stop_reason(self) -> str | None:
        """Why the search must end now, if it must."""
        if self.clock.interrupted:
            return "interrupted"
        if self.best.gap_closed or self.answer.gap_closed:
            return "gap"
        return "time-limit" if self.clock.expired else None
