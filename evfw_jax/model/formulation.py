"""One scenario as linear constraints, for the `exact` method."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float
from scipy.sparse import sparray

from evfw_jax.errors import InputError


@dataclass(frozen=True)
class Formulation:
    """`lower <= matrix @ variables <= upper`, with every variable between 0 and 1.

    The first columns say which resources the scenario has, whenever they were bought. Any further
    columns are continuous helpers, such as flows.
    """

    matrix: sparray
    lower: Float[np.ndarray, " row"]
    upper: Float[np.ndarray, " row"]


MAX_NONZEROS = 10_000_000  # HiGHS needs gigabytes here, and hours to solve even the relaxation


def check_model_size(nonzeros: int) -> None:
    if nonzeros > MAX_NONZEROS:
        raise InputError(
            f"the model is too large for the exact method: it has over {MAX_NONZEROS:,} nonzeros;"
            " the guided method also proves a bound"
        )
