"""The layer of existing pipes, which may be an earlier plan of ours."""

import numpy as np
from jaxtyping import Bool

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted
from evfw_jax.planning.options import ACTIONS, EXISTING, NOW
from evfw_jax.planning.reading.layer import Layer, counted
from evfw_jax.planning.reading.values import texts_in


def built_rows(layer: Layer, notes: list[str]) -> Bool[np.ndarray, " row"]:
    """Which rows exist: all, or of a plan those that it builds now or found there."""
    actions = _words(layer, "action")
    has_our_columns = all(layer.find_column(name) for name in ("segment", "kind", "action"))
    if not (has_our_columns and set(actions) & set(ACTIONS)) and not (any(actions) and set(actions) <= {*ACTIONS, ""}):
        return np.ones(len(actions), bool)
    for row, action in enumerate(actions):
        if action and action not in ACTIONS:
            raise InputError(
                f"{layer.place(row)}: action: expected one of {', '.join(ACTIONS)}, found {quoted(action)}"
            )
    is_built = np.isin(actions, (NOW, EXISTING, ""))
    if not is_built.all():
        notes.append(
            f"{layer.name} is a plan, so only its rows {NOW} and {EXISTING} exist, and"
            f" {counted(int((~is_built).sum()), 'other')} do not"
        )
    return is_built


def rows_of_kind(layer: Layer, *kinds: str) -> Bool[np.ndarray, " row"]:
    return np.isin(_words(layer, "kind"), kinds)


def _words(layer: Layer, name: str) -> list[str]:
    column = layer.find_column(name)
    return [""] * len(layer.frame) if column is None else [text.lower() for text in texts_in(layer, column)]
