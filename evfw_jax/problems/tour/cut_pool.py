"""Each scenario's cuts and the list of legs, as the host keeps them for the tour's dual."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.dual import Constants, Given, KeepGoing, Roles, Situation, Variables
from evfw_jax.model.multipliers import EMPTY, Multipliers, Table, Tables
from evfw_jax.problems.tour.cuts import Cut, violated_cuts
from evfw_jax.problems.tour.cycles import Ends
from evfw_jax.problems.tour.listing import ByLeg, relisted
from evfw_jax.problems.tour.proof import TourInequalities


class Matrices(NamedTuple):
    joins_stops: Bool[Any, "*block slot leg"]
    coefficients: Int[Any, "*block slot cut leg"]


class CutPool:
    """Holds at most so many `cuts` for each scenario of `members`, and keeps `constants` up to date in place.

    `listed` is the first list of legs, and `first` has the first multipliers of the degrees.
    """

    def __init__(
        self,
        edges: Ends,
        stops: Bool[np.ndarray, "scenario node"],
        costs: ByLeg,
        members: Int[np.ndarray, "block slot"],
        cuts: int,
        listed: Int[np.ndarray, " place"],
        first: Float[np.ndarray, "scenario node"],
    ) -> None:
        self._edges = edges
        self._stops = stops
        self._costs = costs
        self._members = members
        self._first = first
        self._slots = [(*place, scenario) for place, scenario in np.ndenumerate(members) if scenario >= 0]
        self._first_cut = 2 * bucket(stops.shape[1])
        self._cuts: list[dict[int, Cut]] = [{} for _ in stops]
        self._lists_all = len(listed) >= len(edges)
        joins_stops = np.zeros((*members.shape, len(listed)), bool)
        self._matrices = Matrices(joins_stops, np.zeros((*members.shape, cuts, len(listed)), np.int8))
        self.constants = Constants(Given(np.zeros((2, len(listed)), np.int32), self._matrices), listed)
        self._list(listed)

    def start(self, known: Tables | None, _: KeepGoing) -> tuple[Roles, Variables]:
        """Give the first roles and variables: without cuts, or from `known` multipliers."""
        degrees = known.get("degrees", EMPTY).by_scenario(*self._stops.shape) * self._stops if known else self._first
        roles = self._by_slot(2.0 * self._stops, -2.0 * self._stops)
        variables = self._by_slot(np.maximum(degrees, 0), np.maximum(-degrees, 0))
        if known:
            self._take_cuts(Multipliers(np.ones(len(self._stops)), known), roles, variables)
            tightness = (self._loads(roles, variables) / np.maximum(self._costs, 1e-30)).max(axis=0)
            listed = self.constants.listed
            self._list(listed if self._lists_all else np.argsort(-tightness, kind="stable")[: len(listed)])
        return roles, variables

    def _by_slot(self, up: np.ndarray, down: np.ndarray) -> Float[np.ndarray, "block slot variable"]:
        width, cuts = self._first_cut // 2, self._matrices.coefficients.shape[2]
        rows = np.hstack([padded(up, width), padded(down, width + cuts)]).astype(np.float32)
        return np.where(self._members[..., None] >= 0, rows[self._members], 0)

    def _take_cuts(self, known: Multipliers, roles: Roles, variables: Variables) -> None:
        if not len(known["cuts"].scenario) == len(known["handles"].scenario) == len(known["teeth"].scenario):
            return
        values = known["cuts"].matrix(1).toarray()[:, 0]
        handles = known["handles"].matrix(self._stops.shape[1]).toarray() != 0
        teeth = np.split(known["teeth"].columns, known["teeth"].starts[1:-1])
        for block, slot, scenario in self._slots:
            rows = np.flatnonzero((known["cuts"].scenario == scenario) & (values > 0))
            for place, row in enumerate(rows[: self._matrices.coefficients.shape[2]]):
                cut = self._cuts[scenario][place] = Cut(handles[row], teeth[row])
                roles[block, slot, self._first_cut + place] = cut.least
                variables[block, slot, self._first_cut + place] = values[row]

    def tables(self, roles: Roles, variables: Variables) -> Tables:
        """Give the multipliers for which these variables stand."""
        nodes, is_real = self._stops.shape[1], self._members >= 0
        scenarios = self._members[is_real]
        up, down, of_cuts = np.split(variables[is_real], [self._first_cut // 2, self._first_cut], axis=1)
        row, place = np.nonzero(of_cuts)
        owners = scenarios[row]
        cuts = [self._cuts[scenario][own] for scenario, own in zip(owners.tolist(), place.tolist(), strict=True)]
        teeth = np.concatenate([EMPTY.columns, *(cut.teeth for cut in cuts)])
        starts = np.cumsum([0, *(len(cut.teeth) for cut in cuts)])
        return {
            "degrees": Table.of_dense((up - down)[:, :nodes], scenarios),
            "cuts": Table.of_dense(of_cuts[row, place, None], owners),
            "handles": Table.of_dense(np.array([cut.handle for cut in cuts], np.float32).reshape(-1, nodes), owners),
            "teeth": Table(owners, starts, teeth, np.ones(len(teeth), np.float32)),
        }

    def _loads(self, roles: Roles, variables: Variables) -> ByLeg:
        """Compute the loads of all legs, listed or not."""
        scenarios = range(len(self._stops))
        multipliers = Multipliers(np.ones(len(scenarios)), self.tables(roles, variables))
        inequalities = TourInequalities(self._edges, self._stops)
        return inequalities.loads(multipliers, scenarios, self._costs[0], self._costs, 0).loads

    def regrow(self, roles: Roles, arrays: list[Variables], situation: Situation) -> Constants:
        """Put violated cuts in the empty places, then in those of the slackest idle cuts. Then list the legs anew."""
        used, listed = situation.used(), self.constants.listed
        for block, slot, scenario in self._slots:
            if not situation.keep_going():
                break
            cuts = self._cuts[scenario]
            least, values = (array[block, slot, self._first_cut :] for array in (roles, arrays[0]))
            crossing = np.einsum("cl,l->c", self._matrices.coefficients[block, slot], used[scenario, listed])
            slack = np.where(least == 0, np.inf, crossing - least)
            free = [place for place in np.argsort(-slack, kind="stable").tolist() if values[place] == 0]
            held = {cut.key for cut in cuts.values()}
            found = violated_cuts(self._edges, self._stops[scenario], used[scenario])
            for place, cut in zip(free, (cut for cut in found if cut.key not in held), strict=False):
                cuts[place] = cut
                least[place] = cut.least
        self._list(
            listed if self._lists_all else relisted(listed, self._loads(roles, arrays[0]), used, situation.prices)
        )
        return self.constants

    def _list(self, listed: Int[np.ndarray, " place"]) -> None:
        """Fill the matrices for these legs."""
        self.constants.listed[:] = listed
        one, other = self.constants.given.shared[:] = self._edges[listed].T
        places = np.full(len(self._edges) + 1, len(listed))
        places[listed] = np.arange(len(listed))
        for block, slot, scenario in self._slots:
            cuts, stops = self._cuts[scenario], self._stops[scenario]
            joins = self._matrices.joins_stops[block, slot] = stops[one] & stops[other] & (one != other) & (listed >= 0)
            if cuts:
                handles = np.array([cut.handle for cut in cuts.values()])
                teeth = [cut.teeth for cut in cuts.values()]
                table = padded(((handles[:, one] != handles[:, other]) & joins).astype(np.int8), len(listed) + 1)
                table[np.arange(len(cuts)).repeat(list(map(len, teeth))), places[np.concatenate(teeth)]] = -1
                self._matrices.coefficients[block, slot, list(cuts)] = table[:, :-1]
