"""What a planner lays over the streets: pipes that exist, closures, forced stretches and plans to compare."""

import os
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import shapely

from evfw_jax.errors import InputError
from evfw_jax.planning.network.drawing import CLOSED, FEED, FORCED, HOUSE, JOINT, SAME, STREET, Drawing
from evfw_jax.planning.network.drawn_plans import Lines, mark_plan
from evfw_jax.planning.network.legs import places_of
from evfw_jax.planning.network.pipes import lay_pipes
from evfw_jax.planning.network.sites import Sites
from evfw_jax.planning.network.streets import lines_of
from evfw_jax.planning.network.stretches import BY_HAND, mark_along, with_links
from evfw_jax.planning.reading.existing import built_rows, kinds_in, words_in
from evfw_jax.planning.reading.formats.hints import Hints
from evfw_jax.planning.reading.layer import Layer, Shapes
from evfw_jax.planning.reading.opening import open_layer
from evfw_jax.planning.reading.plane import Plane
from evfw_jax.planning.reading.selections import each_of, is_by_column, rows_by_column

ASTRAY = 0.02  # of a drawing's length; more than this off the streets is remarked on
NO_LINES = Lines(*np.zeros((3, 0), object))


class Compared(NamedTuple):
    """A plan of the user's, which is a mark of the drawing."""

    title: str
    is_by_hand: bool


class Overlays(NamedTuple):
    drawing: Drawing
    streets: Layer
    plane: Plane
    hints: Hints
    notes: list[str]

    def lay_existing(self, given: Any) -> tuple[Lines, Shapes]:
        """Add the pipes that exist. Returns the file's lines, and those of them that are long enough to be pipes."""
        name, lines = self._opened(given, "existing pipes", "exist")
        if len(lines.shapes) == 0:
            self.notes.append(f"{name} has no pipe that exists")
        # The connection of a site on the street is only there to carry its fee.
        pipes = lines.only(~np.isin(lines.kinds, (HOUSE, FEED)) | (shapely.length(lines.shapes) > SAME))
        if len(pipes.shapes):
            lay_pipes(self.drawing, pipes.shapes, ~np.isin(pipes.kinds, (HOUSE, FEED, JOINT)))
        return lines, pipes.shapes

    def mark_streets(self, mark: str, selections: Any) -> None:
        """Put a mark on the streets that an option picks, by columns or by lines."""
        for given in each_of(selections):
            if is_by_column(given, self.streets):
                self._mark_rows(mark, given)
            else:
                name, lines = self._opened(given, f"{mark} streets", "count")
                length = float(shapely.length(lines.shapes).sum())
                self._remark_on_fit(name, mark, length - mark_along(self.drawing, mark, lines.shapes), length)

    def mark_forced(self, selections: Any, sources: Sites, customers: Sites) -> None:
        """Mark what must be built now, and refuse it where it is closed."""
        for given in each_of(selections):
            if is_by_column(given, self.streets):
                self._mark_rows(FORCED, given)
            else:
                self._mark_plan(FORCED, FORCED, given, sources, customers)
        self._refuse_closed(FORCED, FORCED)

    def mark_compared(self, plans: Any, sources: Sites, customers: Sites) -> dict[str, Compared]:
        """Mark the segments of each plan to compare, and give those plans by their marks."""
        compared = {}
        for number, given in enumerate(each_of(plans), 1):
            mark = "compared" if number == 1 else f"compared_{number}"
            lines = self._mark_plan(mark, "compare", given, sources, customers)
            title = PurePath(given).name if isinstance(given, str | os.PathLike) else f"Your plan {number}"
            compared[mark] = Compared(title, not lines.kinds.any())
            if (barred := self.drawing.marked(mark) & ~self.drawing.diggable).any():
                metres = shapely.length(self.drawing.lines[barred]).sum()
                self.notes.append(f"{title} is priced without the {metres:,.0f} m that it lays in closed streets")
        return compared

    def _opened(self, given: Any, what: str, verb: str) -> tuple[str, Lines]:
        layer = open_layer(given, what, "lines", self.hints, True)
        self.notes.extend(layer.notes)
        layer = layer.with_rows(built_rows(layer, verb, self.notes))
        if layer.frame.empty:
            return layer.name, NO_LINES
        shapes, rows = lines_of(layer, self.plane.placed(layer), self.notes)
        return layer.name, Lines(shapes, kinds_in(layer)[rows], words_in(layer, "customer")[rows])

    def _mark_rows(self, mark: str, given: str) -> None:
        drawing, rows = self.drawing, np.flatnonzero(rows_by_column(given, mark, self.streets))
        street = np.where(drawing.of_kind(STREET), drawing.segments["street"], -1)
        drawing.mark(mark, with_links(drawing, np.isin(street, rows)))
        # Of lines that repeat each other only one is drawn, and the mark may be on the other.
        twins = shapely.get_parts(self.plane.streets[np.setdiff1d(rows, street)])
        if len(twins := twins[shapely.get_dimensions(twins) == 1]):
            mark_along(drawing, mark, twins)

    def _mark_plan(self, mark: str, option: str, given: Any, sources: Sites, customers: Sites) -> Lines:
        name, lines = self._opened(given, f"plan for {option}", "count as built now")
        astray = mark_plan(self.drawing, mark, lines, sources, customers)
        self._remark_on_fit(name, option, astray, float(shapely.length(lines.shapes).sum()))
        return lines

    def _remark_on_fit(self, name: str, option: str, astray: float, length: float) -> None:
        if length > 0 and astray >= length * (1 - 1e-9):
            raise InputError(
                f"{option}: expected lines within {BY_HAND} m of the streets and along them, found none in {name}"
            )
        if astray > max(ASTRAY * length, BY_HAND):
            self.notes.append(f"{name}: {astray:,.0f} m of its {length:,.0f} m follow no street, and are left out")

    def _refuse_closed(self, mark: str, option: str) -> None:
        if (both := self.drawing.marked(mark) & ~self.drawing.diggable).any():
            place = self.plane.described(places_of(shapely.centroid(self.drawing.lines[both]))[0])
            raise InputError(f"{option}: expected streets that are open, found a {CLOSED} one at {place}")
