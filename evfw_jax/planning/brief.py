"""What a planner asks for, with its defaults. The command line reads this before NumPy is loaded."""

from dataclasses import dataclass
from typing import Any

DEFAULTS = {"chance": 0.5, "price": 1, "later": 2}
SNAP, GAP = 0.5, 0.1
SCENARIOS, FEWEST_SCENARIOS, FRESH, FEWEST_FRESH = 200, 50, 1000, 200
MOST_OUTCOMES = 256  # up to this many are all listed, and none is drawn
OUTPUTS = (".gpkg", ".geojson", ".csv", ".html", ".json")
NOW, LATER, EXISTING, NEVER = ACTIONS = "now", "later", "existing", "never"


@dataclass(frozen=True, kw_only=True)
class Brief:
    """`plan` explains these."""

    streets: Any
    customers: Any
    source: Any
    chance: float | str | None = None
    price: float | str | None = None
    later: float | str | None = None
    existing: Any = None
    correlation: float | None = None
    demand: Any = None
    snap: float = SNAP
    join_crossings: bool = False
    crs: Any = None
    id_column: str | None = None
    encoding: str | None = None
    coordinates: Any = None
    scenarios: int | None = None
    fresh: int | None = None

    def value(self, option: str) -> float | str:
        given: float | str | None = getattr(self, option)
        return DEFAULTS[option] if given is None else given
