"""What `plan` returns."""

from evfw_jax.files.names import PathLike
from evfw_jax.planning.summary.data import PlanData


class Plan(PlanData):
    """What to build now, and what that is worth. Row i of `network` is resource i of `instance`."""

    def save(self, path: PathLike) -> None:
        """Write a .gpkg, .geojson, .csv, .html or .json file."""
        from evfw_jax.planning.writing.files import save

        save(self, path)
