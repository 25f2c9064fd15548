"""Holding a problem's JAX functions to their shapes and types. It happens while tracing, and costs no search time."""

from typing import Any

import jax

from evfw_jax.errors import ProblemError


def checked_result(function: Any, result: Any, what: str, shape: tuple[int, ...], dtype: Any) -> jax.Array:
    """Return what a problem's function gave, if it is an array of this shape and type."""
    import chex  # a solve whose kernels are on disk does without

    try:
        chex.assert_tree_has_only_ndarrays(result)
        chex.assert_shape(result, shape)
        chex.assert_type(result, dtype)
    except (AssertionError, AttributeError, TypeError):
        name = getattr(function, "__qualname__", type(function).__name__)
        found = f"{result.dtype} of shape {result.shape}" if hasattr(result, "shape") else type(result).__name__
        raise ProblemError(f"{name}: expected it to return {what} of shape {shape}, found {found}") from None
    return result
