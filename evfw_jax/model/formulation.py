"""One scenario as linear constraints, for the `exact` method and for a bound."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike
from scipy import sparse

from evfw_jax.errors import InputError, ProblemError


@dataclass(frozen=True, init=False, eq=False)
class Formulation:
    """`lower <= matrix @ variables <= upper`, with every variable between 0 and 1.

    The first columns are 0 or 1, and say which resources the scenario uses, whenever they were bought. Any further
    columns are continuous helpers, such as flows. `matrix` is dense or sparse, and a limit is one number or one for
    each row.
    """

    matrix: sparse.csr_array
    lower: Float[np.ndarray, " row"]
    upper: Float[np.ndarray, " row"]

    def __init__(self, matrix: Any, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        try:
            matrix = sparse.csr_array(matrix if sparse.issparse(matrix) else np.asarray(matrix, float), dtype=float)
            is_sound = matrix.ndim == 2 and np.isfinite(matrix.data).all()
        except (TypeError, ValueError):
            is_sound = False
        if not is_sound:
            raise ProblemError("Formulation: expected a matrix [row, column] of finite numbers")
        object.__setattr__(self, "matrix", matrix)
        for name, limit in (("lower", lower), ("upper", upper)):
            try:
                object.__setattr__(self, name, np.broadcast_to(np.asarray(limit, float), matrix.shape[:1]))
            except (TypeError, ValueError):
                expected = f"one number, or one for each of the {matrix.shape[0]} rows"
                raise ProblemError(f"Formulation: expected as {name} {expected}") from None
        if not (is_met := (self.lower <= self.upper) & (self.lower < np.inf) & (self.upper > -np.inf)).all():
            row = is_met.argmin()
            found = f"{self.lower[row]:g} to {self.upper[row]:g} in row {row}"
            raise ProblemError(f"Formulation: expected limits that a number can meet, found {found}")


class Covering(Formulation):
    """A formulation in which it never harms to have more, nor helps to have a resource twice.

    What is bought now and what is bought later can then stand in its rows directly, which spares HiGHS many columns.
    """


MAX_NONZEROS = 10_000_000  # HiGHS needs gigabytes here, and hours to solve even the relaxation


def check_model_size(nonzeros: int) -> None:
    """Raise `InputError` if an extensive form with so many nonzeros is too large."""
    if nonzeros > MAX_NONZEROS:
        raise InputError(
            f"the model is too large for the exact method: it has over {MAX_NONZEROS:,} nonzeros;"
            " the guided method also proves a bound"
        )
