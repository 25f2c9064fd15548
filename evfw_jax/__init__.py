"""Two-stage stochastic planning with EvFW, the evolutionary framework of Hokama et al., in JAX.

`__all__` is the whole public interface. Names load on first use, so that `evfw --help` imports no JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from evfw_jax.model.check import check
    from evfw_jax.model.errors import CheckError, EvfwError, InputError, ProblemError
    from evfw_jax.model.instance import Instance
    from evfw_jax.model.params import Params
    from evfw_jax.model.problem import Problem, Tensors
    from evfw_jax.model.solution import Progress, Solution
    from evfw_jax.problems.facility_location.problem import facility_location_instance
    from evfw_jax.problems.formats import read, write
    from evfw_jax.problems.host import HostProblem
    from evfw_jax.problems.set_cover.problem import set_cover_instance
    from evfw_jax.problems.steiner.from_networkx import from_networkx
    from evfw_jax.problems.steiner.problem import steiner_instance
    from evfw_jax.search.solving import evaluate, solve

__version__ = "0.1.0"
__all__ = [
    "CheckError",
    "EvfwError",
    "HostProblem",
    "InputError",
    "Instance",
    "Params",
    "Problem",
    "ProblemError",
    "Progress",
    "Solution",
    "Tensors",
    "check",
    "evaluate",
    "facility_location_instance",
    "from_networkx",
    "read",
    "set_cover_instance",
    "solve",
    "steiner_instance",
    "write",
]

_HOMES = {
    "model.check": ["check"],
    "model.errors": ["CheckError", "EvfwError", "InputError", "ProblemError"],
    "model.instance": ["Instance"],
    "model.params": ["Params"],
    "model.problem": ["Problem", "Tensors"],
    "model.solution": ["Progress", "Solution"],
    "problems.facility_location.problem": ["facility_location_instance"],
    "problems.formats": ["read", "write"],
    "problems.host": ["HostProblem"],
    "problems.set_cover.problem": ["set_cover_instance"],
    "problems.steiner.from_networkx": ["from_networkx"],
    "problems.steiner.problem": ["steiner_instance"],
    "search.solving": ["evaluate", "solve"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
