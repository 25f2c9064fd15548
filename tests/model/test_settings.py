import pytest
from helpers import FIGURE1

import evfw_jax
from evfw_jax import InputError, Params


@pytest.mark.parametrize(
    "wrong",
    [
        {"elite_fraction": 0.5, "mutant_fraction": 0.5},
        {"elite_fraction": 0},
        {"perturbation": 1.5},
        {"perturbation": float("nan")},
        {"population": 2.5},
        {"generations": 0},
    ],
)
def test_impossible_parameters_are_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Params(**wrong)


@pytest.mark.parametrize(
    "wrong",
    [
        {"seed": -1},
        {"seed": 2**63},
        {"time_limit": -1},
        {"method": "best"},
        {"cores": 0},
        {"gap": 101},
        {"memory": 0.1},
    ],
)
def test_impossible_options_are_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        evfw_jax.solve(evfw_jax.read(FIGURE1), **wrong)
