"""What the steps of one solve work with."""

import contextlib
import copy
from collections.abc import Callable, Iterator

import numpy as np
from jaxtyping import Bool, UInt

from evfw_jax.device.clock import Clock
from evfw_jax.device.devices import select_devices
from evfw_jax.device.memory import working_memory
from evfw_jax.device.scenarios import Scenarios
from evfw_jax.model.instance import Instance
from evfw_jax.model.prices import Prices
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import Progress
from evfw_jax.steps.best import Best, Plan
from evfw_jax.steps.journal import Journal
from evfw_jax.steps.recourse import Recourse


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
        self.settings = settings
        self.devices = select_devices(settings.device, settings.cores)
        self.clock = Clock(settings.time_limit, should_stop)
        self.journal = Journal(self.clock, on_progress)
        self.memory = working_memory(settings.memory, instance.second_stage_cost.size, self.devices)
        self._lay_out(instance, backend)
        self.held_first_stage: Bool[np.ndarray, " resource"] | None = None
        self.random = np.random.Generator(np.random.PCG64(settings.seed))
        with self.step("buy-none"):
            self.restart_from(np.zeros(instance.resources, bool))
            self.buy_none = self.best.cost

    @property
    def prices(self) -> Prices:
        instance, held = self.instance, self.held_first_stage
        now = instance.first_stage_cost if held is None else np.where(held, 0, np.inf)
        return Prices(now, instance.second_stage_cost, instance.probability)

    def on_smaller(self, instance: Instance, best: Best) -> "Run":
        """The same run, with its clock, journal and random numbers, on a reduced instance."""
        run = copy.copy(self)
        run.best = best
        run._lay_out(instance, self.scenarios.backend)
        return run

    def _lay_out(self, instance: Instance, backend: str | None) -> None:
        settings, self.instance = self.settings, instance
        self.scenarios = Scenarios(
            instance, self.devices, self.clock, settings.params.population, self.memory, settings.cache, backend
        )
        self.recourse = Recourse(self.scenarios)

    def restart_from(self, first_stage: Bool[np.ndarray, " resource"]) -> None:
        """Forget the best plan, and complete this first stage with one call of the decoder."""
        chosen = self.recourse.decode(self.recourse.true_costs(), first_stage)
        self.best: Best = Best(self.instance, self.settings.gap, Plan.priced(self.instance, first_stage, chosen))

    def fresh_seeds(self) -> UInt[np.ndarray, "scenario 2"]:
        """64 new random bits for each scenario, from PCG64's raw stream, which NumPy keeps stable."""
        bits = np.asarray(self.random.bit_generator.random_raw(self.instance.scenarios), "<u8")
        return bits.view("<u4").reshape(-1, 2)

    @contextlib.contextmanager
    def step(self, name: str) -> Iterator[None]:
        self.journal.step = name
        yield
        self.journal.history.append(self.journal.report(self.best))

    def keep_going(self) -> bool:
        self.journal.report(self.best)
        return not self.clock.expired

    @property
    def stop_reason(self) -> str | None:
        """Why the search must end now, if it must."""
        if self.clock.interrupted:
            return "interrupted"
        if self.best.gap_closed:
            return "gap"
        return "time-limit" if self.clock.expired else None
