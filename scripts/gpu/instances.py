"""The instances of the GPU's checks."""

import os
from collections.abc import Callable

from evfw_jax import Instance, read
from evfw_jax.generate.instances import generate, random_base
from evfw_jax.generate.recipe import Recipe
from scripts.common.data import dimacs_file

FEW, MANY = 10, 1000  # scenarios


def drawn(base: str, scenarios: int = FEW, terminals: int | None = None, prize: float = 0) -> Instance:
    """Generate an instance, always the same."""
    instance = generate(random_base(base, 1, terminals), Recipe(scenarios=scenarios, prize=prize))
    instance.name += " with prizes" if prize else ""
    return instance


def has_data() -> bool:
    return bool(os.environ.get("EVFW_DATA"))


def large() -> Instance:
    """Give lin10-1000s, or without the benchmark files a grid of its size."""
    return read(dimacs_file("lin10-1000s")) if has_data() else drawn("grid:18x17", MANY, terminals=20)


def small() -> Instance:
    """Give K100-5s, whose nodes have many edges, or without the benchmark files a graph of its size."""
    return read(dimacs_file("K100-5s")) if has_data() else drawn("geometric:45", 5)


BY_NAME: dict[str, Callable[[], Instance]] = {
    "large": large,
    "small": small,
    "medium": lambda: drawn("grid:18x17", 100, terminals=20),
    "prizes": lambda: drawn("grid:6x6", prize=3),
    "set-cover": lambda: drawn("set-cover:40x60"),
    "facility-location": lambda: drawn("facility-location:10x30"),
    "tour": lambda: drawn("tour:30"),
}
