"""The errors that users see. Each message is one line that names the cause and the place."""


class EvfwError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(EvfwError, ValueError):
    """A file, an array or an option cannot be used."""


class CheckError(EvfwError, ValueError):
    """A solution is infeasible or misstates its cost or bound."""


class ProblemError(EvfwError):
    """A `Problem` broke its contract, for instance by decoding to an infeasible set."""
