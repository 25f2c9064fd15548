"""Everything that one run is asked to do, validated."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from evfw_jax.errors import InputError
from evfw_jax.model.params import MAX_SEED, Params, real_number, whole_number
from evfw_jax.model.terms import Terms

DEVICES = ("auto", "cpu", "gpu")
DEFAULT_GAP = 0.01


@dataclass(frozen=True)
class Settings:
    method: str
    seed: int
    params: Params
    time_limit: float | None
    gap: float
    device: str
    cores: int | None
    memory: float | None
    cache: bool
    terms: Terms = field(default_factory=Terms)
    sweeps: float = math.inf
    """The most work for `guided` without a time limit, in visits of every resource in every scenario."""
    stake_of: Callable[[Any], float] | None = None
    """Gives for a priced plan the amount of which the wanted gap is a share, if that is not its whole cost."""
    certifies: bool = False
    """Whether the solution gets a certificate, for which the leaves of branches must keep their multipliers."""
    optimizer: Any = None
    """The ascent's `optax.GradientTransformation`, if not our own."""
    kernels: str | None = None
    """A GPU's form of the kernels, "xla" or "fused", if not the form that suits the devices."""

    def __post_init__(self) -> None:
        if self.certifies and self.method not in ("guided", "exact"):
            raise InputError(
                f"certificate: expected the method guided or exact, found {self.method}; it proves no bound"
            )

    @property
    def wants_optimum(self) -> bool:
        """Whether the search is to go on until no gap is left."""
        return self.gap == 0

    @classmethod
    def checked(
        cls,
        method: str = "guided",
        seed: int = 1,
        params: Params | None = None,
        time_limit: float | None = None,
        gap: float | None = None,
        device: str = "auto",
        cores: int | None = None,
        memory: float | None = None,
        cache: bool = True,
        terms: Terms | None = None,
    ) -> "Settings":
        """Check the arguments of `solve` that have these names, and fill in their defaults."""
        defaults = Params.for_method(method)
        if params is not None and not isinstance(params, Params):
            raise InputError(f"params: expected Params, found {type(params).__name__}")
        if device not in DEVICES:
            raise InputError(f"device: expected one of {', '.join(DEVICES)}, found {device!r}")
        if terms and terms.couples and method.startswith("paper"):
            asked = "risk" if terms.budget is None else "a budget"
            raise InputError(f"method: expected guided or exact with {asked}, found {method}, the published algorithm")
        if gap is None:
            gap = 0.0 if method == "exact" else DEFAULT_GAP
        return cls(
            method=method,
            seed=whole_number("seed", seed, 0, MAX_SEED),
            params=params or defaults,
            time_limit=None if time_limit is None else real_number("time_limit", time_limit, 0),
            gap=real_number("gap", gap, 0, 100),
            device=device,
            cores=None if cores is None else whole_number("cores", cores, 1, 4096),
            memory=None if memory is None else real_number("memory", memory, 0),
            cache=bool(cache),
            terms=terms or Terms(),
        )
