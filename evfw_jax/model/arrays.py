"""Validation of the arrays that users hand in, and the padding that lets instances share kernels."""

import hashlib
import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from numpy.typing import ArrayLike

from evfw_jax.errors import InputError
from evfw_jax.limits import MAX_COST

Shape = tuple[int | None, ...]


def numbers(name: str, values: ArrayLike, shape: Shape) -> Float[np.ndarray, "..."]:
    """A read-only float64 copy. `None` in `shape` allows any length."""
    values = values.toarray() if hasattr(values, "toarray") else values
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name}: expected a rectangular array of real numbers") from None
    if array.size == 0 and array.ndim < len(shape):
        array = array.reshape([0, *(length or 0 for length in shape[1:])])
    fits = array.ndim == len(shape) and all(want in (None, got) for want, got in zip(shape, array.shape, strict=True))
    if not fits:
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise InputError(f"{name}: expected shape ({wanted}), found {array.shape}")
    array += 0.0  # -0.0 becomes 0.0, so that equal arrays have equal fingerprints
    return frozen(array)


def costs(name: str, values: ArrayLike, shape: Shape, allow_infinite: bool = False) -> Float[np.ndarray, "..."]:
    """Check and copy an array of prices of this shape. `name` is the argument's, for errors."""
    if hasattr(values, "toarray"):
        raise InputError(f"{name}: expected a dense array, found a sparse one, whose gaps could mean 0 or inf")
    array = numbers(name, values, shape)
    valid = (array >= 0) & ((array <= MAX_COST) | (allow_infinite & (array == np.inf)))
    way_out = ", or inf for what cannot be bought" if allow_infinite else ""
    _require(name, array, valid, f"a number from 0 to {MAX_COST:g}{way_out}")
    return array


def flags(name: str, values: ArrayLike, shape: Shape) -> Bool[np.ndarray, "..."]:
    """Check and copy a mask in the same way."""
    array = numbers(name, values, shape)
    _require(name, array, (array == 0) | (array == 1), "a mask of True or False")
    return frozen(array.astype(bool))


def indices(name: str, values: ArrayLike, shape: Shape, count: int) -> Int[np.ndarray, "..."]:
    """Check and copy indices below `count` in the same way."""
    array = numbers(name, values, shape)
    _require(name, array, (array >= 0) & (array < count) & (array == np.floor(array)), f"an index below {count}")
    return frozen(array.astype(np.int64))


def _require(name: str, array: Float[np.ndarray, "..."], valid: Bool[np.ndarray, "..."], expected: str) -> None:
    if not valid.all():
        place = np.unravel_index(np.argmin(valid), array.shape)
        raise InputError(f"{name}[{', '.join(map(str, place))}]: expected {expected}, found {array[place]:g}")


def first_place(mask: Bool[np.ndarray, "..."]) -> list[int]:
    """Find the first true entry, counted from 1 as in messages. Empty if there is none."""
    return np.ravel(np.argwhere(mask)[:1] + 1).tolist()


def frozen(array: Shaped[np.ndarray, "*shape"]) -> Shaped[np.ndarray, "*shape"]:
    """Make an array read-only, and give it back."""
    array.flags.writeable = False
    return array


def digest(arrays: Iterable[Shaped[np.ndarray, "..."]]) -> str:
    """A hash of shapes and values. Solution and batch files store it, so it must never change."""
    hasher = hashlib.sha256()
    for array in arrays:
        hasher.update(repr(array.shape).encode())
        hasher.update(np.ascontiguousarray(array, dtype="<f8").ravel().data)
    return hasher.hexdigest()[:32]


def bucket(size: int, step: int = 8) -> int:
    """Round up to a multiple of `step` and to one of eight sizes per doubling: at most an eighth more."""
    step = max(step, 1 << max((size - 1).bit_length() - 4, 0))
    return max(-(-size // step), 1) * step


def padded(array: Shaped[np.ndarray, "..."], length: int, fill: Any = 0, axis: int = -1) -> Shaped[np.ndarray, "..."]:
    """Lengthen an axis with `fill`."""
    shape = list(array.shape)
    shape[axis] = length - shape[axis]
    return np.concatenate([array, np.full(shape, fill, array.dtype)], axis=axis)


def check_same_order(what: str, **tables: tuple[Any, str]) -> None:
    """Refuse pandas tables whose axes have the same labels in different orders: arrays are matched by position."""
    sides: dict[str, Any] = {name: getattr(table, side, None) for name, (table, side) in tables.items()}
    axes = {name: list(axis) for name, axis in sides.items() if hasattr(axis, "is_unique")}
    for (first, ours), (second, theirs) in itertools.combinations(axes.items(), 2):
        if ours != theirs and set(ours) == set(theirs):
            raise InputError(
                f"{second}: expected the {what} in the order that {first} has them, found another; reindex it"
            )
