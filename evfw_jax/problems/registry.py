"""The built-in problems. The command line reads this before NumPy is loaded."""

import re
from importlib import import_module
from types import ModuleType

PROBLEMS = {
    "steiner": "steiner",
    "set-cover": "set_cover",
    "facility-location": "facility_location",
    "tour": "tour",
}
"""Each problem's name, and the name of its folder here and of its module in `formats` and, if any, in `generate`."""
_ABBREVIATIONS = {"stp": "steiner", "scp": "set-cover", "ufl": "facility-location", "uflp": "facility-location"}
_ABBREVIATIONS |= dict.fromkeys(["tsp", "travelingsalesman", "travellingsalesman"], "tour")


def module_of(problem: str, package: str) -> ModuleType:
    """Import a built-in problem's module from one of our packages."""
    return import_module(f"evfw_jax.{package}.{PROBLEMS[problem]}")


def built_in_name(problem: object) -> str | None:
    """Name a built-in problem by its class, because a user's own problem may call itself anything."""
    homes = {kind.__module__ for kind in type(problem).__mro__}
    return next((name for name, folder in PROBLEMS.items() if f"evfw_jax.problems.{folder}.problem" in homes), None)


def spelled(name: str) -> str:
    """Our spelling of a problem's name, as in "Set Covering" or "facility_location". Any other text stays."""
    letters = re.sub("[^a-z]", "", name.lower())
    letters = re.sub("^(twostage)?(stochastic)?(uncapacitated|weighted)?|(ing|tree)?(problem)?$", "", letters)
    known = {problem.replace("-", ""): problem for problem in PROBLEMS} | _ABBREVIATIONS
    return known.get(letters, name)
