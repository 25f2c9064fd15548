"""What a planner asks for, with its defaults. The command line reads this before NumPy is loaded."""

from types import SimpleNamespace

DEFAULTS = {"chance": 0.5, "price": 1, "later": 2}
SNAP, GAP = 0.5, 0.1
SCENARIOS, FEWEST_SCENARIOS, FRESH, FEWEST_FRESH = 200, 50, 1000, 200
MOST_OUTCOMES = 256  # up to this many are all listed, and none is drawn
OUTPUTS = (".gpkg", ".geojson", ".csv", ".html", ".json")
NOW, LATER, EXISTING, NEVER = ACTIONS = "now", "later", "existing", "never"
KINDS = "street", "joint", "pipe", "house connection", "source connection"
MOST_CHOICES = 5  # of a street, for one house connection
USUAL = "usual"  # as a what-if, this stands for some common wrong guesses


class Options(SimpleNamespace):
    """The arguments of `plan`, not yet checked. Its signature is their one list."""

    def value(self, option: str) -> float | str:
        given: float | str | None = getattr(self, option)
        return DEFAULTS[option] if given is None else given
