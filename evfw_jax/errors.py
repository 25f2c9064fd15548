"""The errors that users see. Each message is one line that names the cause and the place."""

import contextlib
from collections.abc import Iterator


class EvfwError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(EvfwError, ValueError):
    """A file, an array or an option cannot be used."""


class OverwriteError(EvfwError):
    """A command's output is one of its inputs. No reader may take that for a fault of the file, and try another."""


class CheckError(EvfwError, ValueError):
    """A solution is infeasible or misstates its cost or bound."""


class ProblemError(EvfwError):
    """A `Problem` broke its contract, for instance by decoding to an infeasible set."""


@contextlib.contextmanager
def located(place: str) -> Iterator[None]:
    """Say where an error about arrays came from."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
