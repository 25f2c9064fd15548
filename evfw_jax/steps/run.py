"""One solve of the user's instance: its devices, its clock, its answer, and what it tells its user."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from evfw_jax.device.clock import Clock
from evfw_jax.device.devices import available_cores, form_for, select_devices
from evfw_jax.device.kernel import DeviceGroup
from evfw_jax.device.memory import working_memory
from evfw_jax.model.instance import Instance, under
from evfw_jax.model.labels import resolved
from evfw_jax.model.multipliers import Multipliers
from evfw_jax.model.objective import FirstStage
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import Progress
from evfw_jax.steps.answer import Answer, checked_bound

MOST_THREADS = 8  # more would mostly wait for Python's lock


class Run:
    """`should_stop` is asked between kernels. With `hold`, the run keeps to that first stage."""

    def __init__(
        self,
        instance: Instance,
        settings: Settings,
        should_stop: Callable[[], bool] | None = None,
        hold: FirstStage | None = None,
    ) -> None:
        self.settings = replace(settings, terms=resolved(instance, settings.terms))
        self.instance = under(instance, settings.terms)
        terms = self.settings.terms
        self.bound_terms = terms if hold is None else replace(terms, buy_now=hold, not_now=~hold)
        """Those under which the run's bounds hold."""
        self.deleted = np.zeros(instance.resources, bool)
        """The needless resources that its searches, and so its bounds, leave out."""
        self.known: Multipliers | None = None
        """The multipliers of an earlier run, from which the first ascent starts."""
        self.answer = Answer(self.instance, settings)
        devices, self.notes = select_devices(settings.device, settings.cores, instance.second_stage_cost.shape)
        self.notes += instance.structure.remarks()
        self.notes += settings.terms.remarks()
        self.clock = Clock(settings.time_limit, should_stop)
        self.devices = DeviceGroup(devices, form_for(devices, settings.kernels), self.clock, settings.cache)
        self.threads = min(settings.cores or MOST_THREADS, available_cores(), MOST_THREADS)
        """For the host's work."""
        self.memory = working_memory(settings.memory, instance.second_stage_cost.size, devices)
        self.random = np.random.Generator(np.random.PCG64(settings.seed))
        self.listeners: list[Callable[[Progress], None]] = []
        self.history: list[Progress] = []
        self.buy_none: float | None = None
        self.cycle, self._step = 0, ""

    @contextlib.contextmanager
    def step(self, name: str) -> Iterator[None]:
        """Name what runs inside, check the best plan after it, and add both to the history."""
        self._step = name
        yield
        self.answer.plan()
        self.history.append(self._report())

    def keep_going(self) -> bool:
        """Report progress, and say whether there is time left."""
        self._report()
        return not self.clock.expired

    def _report(self) -> Progress:
        cost = self.answer.cost
        bound = checked_bound(self.instance, self.answer.bound, cost)
        progress = Progress(self._step, self.cycle, self.clock.seconds, cost, bound)
        for listener in self.listeners:
            listener(progress)
        return progress

    @property
    def stop_reason(self) -> str | None:
        """Why the search must end now, if it must."""
        if self.clock.interrupted:
            return "interrupted"
        if self.answer.gap_closed:
            return "optimal" if self.answer.proven_optimal else "gap"
        return "time-limit" if self.clock.expired else None
