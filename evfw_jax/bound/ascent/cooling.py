"""How an ascent cools. If time runs short it cools faster, so that its last step is still cold."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from evfw_jax.device.clock import Clock, Pace
from evfw_jax.model.dual import Tuning

AVERAGED = 0.05  # the fractional solution is an average over about this share of the steps


class Cooling(NamedTuple):
    """The steps of one call of the kernel. Step i has the progress `progress + rate * i`, from 0 to 1."""

    hot: Float[Any, ""]
    span: Float[Any, ""]
    """The logarithm of the first temperature over the last."""
    progress: Float[Any, ""]
    rate: Float[Any, ""]
    smoothing: Float[Any, ""]
    """The weight of one step in the averages."""
    momentum: Float[Any, ""]
    stride: Float[Any, ""]
    start: Int[Any, ""]
    stop: Int[Any, ""]

    def heat(self, index: Int[Array, ""], holding: float) -> Float[Array, ""]:
        """Give a step's temperature, whose logarithm falls with the power `holding` of the progress."""
        progress = self.progress + self.rate * index.astype(jnp.float32)
        return self.hot * jnp.exp(-self.span * progress**holding)


class Phase(NamedTuple):
    """A part of an ascent from `hot` to `cold`: the steps in which its progress goes from `first` to `last`."""

    steps: int
    hot: float
    cold: float
    first: float
    last: float

    def first_temperature(self, tuning: Tuning) -> float:
        """Give the temperature at which this phase begins."""
        return float(self.hot * (self.cold / self.hot) ** (self.first**tuning.holding))

    def calls(self, tuning: Tuning, pace: Pace, clock: Clock) -> Iterator[Cooling]:
        """Split the phase into calls at this pace. It has fewer steps if the clock leaves no time for all."""
        progress = self.first
        rate = (self.last - self.first) / self.steps
        cold = self.cold
        origin = 0  # the step that has `progress`
        for start, stop in pace.spans(0, self.steps):
            affordable = max(clock.remaining / (pace.seconds_per_unit or 1e-9), stop - start)
            if affordable < self.steps - start or origin:
                progress = min(progress + rate * (start - origin), self.last)
                origin = start
                rate = (self.last - progress) / min(affordable, self.steps - start)
                if self.last == 1:  # a short ascent that ends as cold as a long one stops moving too early
                    cold = min(self.cold * max(self.steps / (start + affordable), 1), math.sqrt(self.hot * self.cold))
            momentum = np.clip(1 - tuning.lags * rate, *tuning.momentum)
            stride = np.interp(momentum, tuning.momentum, tuning.stride)
            floats = [
                self.hot,
                math.log(self.hot / cold),
                progress,
                rate,
                min(rate / AVERAGED, 1),
                momentum,
                stride,
            ]
            yield Cooling._make([*np.array(floats, np.float32), np.int32(start - origin), np.int32(stop - origin)])
