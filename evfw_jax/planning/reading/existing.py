"""A layer of pipes, which may be an earlier plan of ours."""

import numpy as np
from jaxtyping import Bool, Shaped

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted
from evfw_jax.planning.options import ACTIONS, EXISTING, KINDS, NOW
from evfw_jax.planning.reading.layer import Layer, counted
from evfw_jax.planning.reading.values import texts_in


def built_rows(layer: Layer, verb: str, notes: list[str]) -> Bool[np.ndarray, " row"]:
    """Which rows are built: all, or of a plan those that it builds now or found there. A note says what they `verb`."""
    actions = list(map(str.lower, words_in(layer, "action")))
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
            f"{layer.name} is a plan, so only its rows {NOW} and {EXISTING} {verb}, and"
            f" {counted(int((~is_built).sum()), 'other')} do not"
        )
    return is_built


def kinds_in(layer: Layer) -> Shaped[np.ndarray, " row"]:
    """Each row's kind of segment, or nothing if it is none of ours."""
    return np.array([kind if kind in KINDS else "" for kind in map(str.lower, words_in(layer, "kind"))], object)


def words_in(layer: Layer, name: str) -> Shaped[np.ndarray, " row"]:
    """Give the texts in a layer's column of this name, or empty ones if it has none."""
    if layer.find_column(name) is None:
        return np.full(len(layer.frame), "", object)
    return np.array(texts_in(layer, layer.column(name, layer.name)), object)
