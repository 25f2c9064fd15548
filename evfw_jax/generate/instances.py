"""Random deterministic instances, named like grid:20x20, and stochastic instances from deterministic ones.

A problem that can be generated has a module in this package, with `FORMS`, `random_base` and `with_scenarios`.
"""

import re
from importlib.util import find_spec
from types import ModuleType

import numpy as np

from evfw_jax.errors import InputError
from evfw_jax.generate.draws import Draws
from evfw_jax.generate.recipe import Recipe
from evfw_jax.limits import check_limit
from evfw_jax.model.instance import Instance
from evfw_jax.problems.registry import PROBLEMS, built_in_name, module_of


def _generators() -> dict[str, ModuleType]:
    return {
        name: module_of(name, "generate") for name, module in PROBLEMS.items() if find_spec(f"{__package__}.{module}")
    }


def _generator_of(text: str) -> ModuleType | None:
    return next((module for module in _generators().values() if text.partition(":")[0] in module.FORMS), None)


def is_random_base(text: str) -> bool:
    """Say whether a text such as grid:8x6 names a random base, and no file."""
    return _generator_of(text) is not None


def random_base(text: str, seed: int, terminals: int | None = None) -> Instance:
    """Draw the deterministic instance that such a text names, with so many terminals if it is a graph."""
    kind, _, rest = text.partition(":")
    module = _generator_of(text)
    assert module, "see is_random_base"
    form = module.FORMS[kind]
    if not re.fullmatch("x".join("[1-9][0-9]{0,8}" for _ in form.partition(":")[2].split("x")), rest):
        raise InputError(f"expected {form}, found {text!r}")
    sizes = [int(size) for size in rest.split("x")]
    base: Instance = module.random_base(kind, sizes, np.random.default_rng([seed, 1]), terminals)
    base.name = kind + rest
    return base


def generate(base: Instance, recipe: Recipe) -> Instance:
    """Draw a stochastic instance from a deterministic base, by a recipe."""
    if base.scenarios != 1:
        raise InputError(
            f"{base.name}: expected a deterministic instance as the base, found {base.scenarios} scenarios"
        )
    check_limit("cost", recipe.scenarios * base.resources)
    module = _generators().get(built_in_name(base.problem) or "")
    if module is None:
        raise InputError(f"{base.name}: no generator for the problem {base.problem.name!r}")
    instance: Instance = module.with_scenarios(base, Draws(recipe))
    if recipe.prize and instance.structure.prized is None:
        raise InputError(f"prize: expected it only for a Steiner tree, found a {base.problem.name} instance")
    instance.name = f"{base.name}-{recipe.scenarios}s"
    return instance
