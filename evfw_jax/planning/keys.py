"""What is said of each option of a plan, so that its flag, its key in a study and its line in the docs can follow."""

from dataclasses import MISSING, field, fields
from enum import Enum, auto
from typing import Any, NamedTuple


class Kind(Enum):
    """How an option is written."""

    TEXT = auto()
    SWITCH = auto()
    COUNT = auto()
    PATH = auto()
    PLACE = auto()
    """A path, or two coordinates."""
    PICK = auto()
    """A path, a column, or COLUMN=VALUE,VALUE."""
    AMOUNT = auto()
    """A number or a column."""
    FACTOR = auto()
    """The same, and never a thousand."""
    COLUMNS = auto()
    DATE = auto()
    CHANGE = auto()
    """A what-if, or nothing for the usual ones."""
    SHARE = auto()
    PERCENT = auto()
    METRES = auto()
    MONEY = auto()
    YEARS = auto()
    SECONDS = auto()
    GIGABYTES = auto()


class Key(NamedTuple):
    group: str
    """Its heading in --help."""
    kind: Kind | None
    """None for an option that only Python has."""
    meaning: str
    repeats: bool = False
    """Whether the flag may be given again, and the key takes a list."""
    replaces: tuple[str, ...] = ()
    """The keys of a study that this flag overrides besides its own."""
    spellings: tuple[str, ...] = ()
    """Its flags, if they are not just its name."""
    metavar: str | None = None
    choices: tuple[str, ...] | None = None


def option(group: str, kind: Kind | None, meaning: str, default: Any = None, **more: Any) -> Any:
    """Make a field of a dataclass with this default, and with a `Key` of the other arguments."""
    return field(default=default, metadata={"key": Key(group, kind, meaning, **more)})


def required(group: str, kind: Kind, meaning: str, **more: Any) -> Any:
    """Make such a field without a default."""
    return option(group, kind, meaning, MISSING, **more)


def keys_of(options: type) -> dict[str, Key]:
    """Give the keys of such a dataclass by the names of its fields."""
    return {entry.name: entry.metadata["key"] for entry in fields(options)}
