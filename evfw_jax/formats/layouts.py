"""Telling apart the layouts of a file that is only numbers, by which of them its counts and its lines fit."""

from collections.abc import Callable, Mapping

from evfw_jax.errors import InputError
from evfw_jax.files.tokens import EXACT, NONE, Tokens
from evfw_jax.model.instance import Instance

Layout = Callable[[Tokens], Instance]


def in_fitting_layout(text: str, source: str, layouts: Mapping[str, Layout]) -> Instance:
    """Read in the layout that fits best. The first is the usual one, and only its lines may break anywhere."""
    readings: list[tuple[int, str, Instance]] = []
    errors: list[tuple[tuple[int, int], InputError]] = []
    usual = next(iter(layouts))
    for name, read in layouts.items():
        tokens = Tokens(text, source)
        try:
            instance = read(tokens)
            readings.append((tokens.fit, name, instance))
        except InputError as error:
            # The layout that got furthest explains the error best.
            reached = tokens.line.number if tokens.fit == EXACT or name == usual else 0
            errors.append(((reached, tokens.fit), error))
    best_fit = max((fit for fit, _, _ in readings), default=NONE)
    best = {name: instance for fit, name, instance in readings if fit == best_fit}
    if best_fit == NONE and usual not in best:
        raise max(errors, key=lambda failure: failure[0])[1]
    if len({instance.fingerprint for instance in best.values()} if len(best) > 1 else best) > 1:
        raise InputError(
            f"{source}: expected one layout, found numbers and lines that fit both {' and '.join(best)};"
            " break the lines as OR-Library does for the one that you mean, or write it as evfw-instance JSON"
        )
    return next(iter(best.values()))
