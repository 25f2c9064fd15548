"""A clear error where a package of an extra is missing."""

import contextlib
from collections.abc import Iterator

from evfw_jax.errors import InputError


@contextlib.contextmanager
def needing(extra: str) -> Iterator[None]:
    """Turn a failed import inside into advice to install this extra."""
    try:
        yield
    except ImportError as error:
        raise InputError(f"this needs {error.name}: install the extra evfw_jax[{extra}]") from None
