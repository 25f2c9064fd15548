import pytest

from evfw_jax import InputError
from evfw_jax.cli.parser import build_parser


def parsed(flag, text):
    return getattr(build_parser().parse_args(["solve", "a.stp", f"--{flag}={text}"]), flag.replace("-", "_"))


@pytest.mark.parametrize(
    ("flag", "text", "value"),
    [
        ("budget", "1.200.000 €", 1_200_000),
        ("budget", "3e6", 3_000_000),
        ("risk-tail", "20%", 0.2),
        ("elite-fraction", "0,2", 0.2),
        ("gap", "0.5%", 0.5),
        ("time-limit", "2min", 120),
        ("time-limit", "1.234", 1.234),
        ("memory", "500 MB", 0.5),
    ],
)
def test_a_flag_takes_an_amount_as_people_write_it(flag, text, value):
    assert parsed(flag, text) == value


@pytest.mark.parametrize(("flag", "text"), [("budget", "12.000"), ("budget", "12,345"), ("time-limit", "3.600")])
def test_a_flag_with_two_readings_is_refused(flag, text):
    with pytest.raises(InputError, match=f"--{flag}: expected a number with one reading"):
        parsed(flag, text)
