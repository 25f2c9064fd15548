"""The types of the flags that take an amount. A study's keys are read by the same."""

from argparse import ArgumentTypeError
from dataclasses import dataclass

from evfw_jax.errors import InputError
from evfw_jax.files import units
from evfw_jax.files.amounts import Quantity, point_unless_round, read_amount


@dataclass(frozen=True, eq=False)
class AmountFlag:
    """Reads a flag's text. Its range is checked where the value is used, as it is for Python."""

    quantity: Quantity
    is_often_computed: bool = False
    """Scripts write such values, and their 1.234 is a decimal."""

    def __call__(self, text: str) -> float:
        decimal_mark = point_unless_round(text) if self.is_often_computed else lambda: None
        try:
            return read_amount(text, self.quantity, "", decimal_mark).number
        except InputError as error:
            raise ArgumentTypeError(str(error).removeprefix(": ")) from None


_ANY = Quantity("", "a number", lowest=-float("inf"))
SHARE = AmountFlag(_ANY._replace(units=units.SHARES, has_thousands=False))
PERCENT = AmountFlag(_ANY._replace(units=units.PERCENTS, has_thousands=False))
YEARS = AmountFlag(_ANY._replace(units=units.YEARS, has_thousands=False))
GIGABYTES = AmountFlag(_ANY._replace(units=units.MEMORY, has_thousands=False))
MONEY = AmountFlag(_ANY._replace(units=units.CURRENCIES))
METRES = AmountFlag(_ANY._replace(units=units.LENGTHS))
SECONDS = AmountFlag(_ANY._replace(units=units.DURATIONS), is_often_computed=True)
