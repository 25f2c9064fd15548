"""One scenario as linear constraints, for the `exact` method and for a bound."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Bool, Float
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
    whole_helpers = 0
    """@private So many of the first helpers may be taken to be 0 or 1."""
    helper_costs = np.zeros(0)
    """@private What the first helpers cost, at the scenario's probability. None is above 0."""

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

    def helper_names(self) -> list[tuple[Any, ...]] | None:
        """@private Give the words of each helper's name, if there are better ones than numbers."""
        return None

    def row_names(self) -> list[tuple[Any, ...]] | None:
        """@private The same for the rows."""
        return None

    def cheapest(self, prices: Float[np.ndarray, " resource"]) -> Bool[np.ndarray, " resource"] | None:
        """@private Find a cheapest feasible set, if there is one and a quicker way to it than HiGHS."""
        return None


class Covering(Formulation):
    """A formulation in which it never harms to have more, nor helps to have a resource twice.

    What is bought now and what is bought later can then stand in its rows directly, which spares HiGHS many columns.
    """


MAX_NONZEROS = 10_000_000  # HiGHS needs gigabytes here, and hours to solve even the relaxation


def check_model_size(nonzeros: int) -> None:
    """Raise `InputError` if an extensive form with so many nonzeros is too large."""
    if nonzeros > MAX_NONZEROS:
        raise InputError(
            f"the extensive form is too large: it has over {MAX_NONZEROS:,} nonzeros;"
            " the guided method proves a bound without it, and evfw export --reduced writes what that leaves"
        )


def within_size(parts: Iterable[Formulation]) -> list[Formulation]:
    """List the formulations of all scenarios, and raise `InputError` as soon as they are too large together."""
    listed, nonzeros = [], 0
    for part in parts:
        listed.append(part)
        nonzeros += part.matrix.nnz
        check_model_size(nonzeros)
    return listed
