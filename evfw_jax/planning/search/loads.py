"""The load that each segment carries in nearly all scenarios, and the size that carries it."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from evfw_jax.planning.reading.sizes import Sizes
from evfw_jax.planning.search.outcomes import Outcomes, Values
from evfw_jax.planning.search.pricing import PLAN
from evfw_jax.planning.town.demand import PerCustomer
from evfw_jax.planning.town.graph import TIE, Edges, PerEdge
from evfw_jax.planning.town.ways import Flows, Pairs

COVERED = 0.95


class Loads(NamedTuple):
    load: PerEdge
    design_load: PerEdge | None = None
    """With the simultaneity of its size, in the scenarios that use it. No segment that it feeds has more."""
    size: Int[np.ndarray, " edge"] | None = None
    """One past the last size where none is large enough."""


class _Peaks:
    """The highest loads of each edge so far, as many as the scenarios that need not be covered."""

    def __init__(self, edges: int) -> None:
        self._loads, self._probability = np.zeros((2, 1, edges))

    def add(self, loads: Flows, probability: Values) -> None:
        weights = np.vstack([self._probability, np.broadcast_to(probability[:, None], loads.shape)])
        order = np.argsort(-(loads := np.vstack([self._loads, loads])), axis=0)
        loads, weights = (np.take_along_axis(array, order, axis=0) for array in (loads, weights))
        kept = (weights.cumsum(axis=0) <= 1 - COVERED + TIE).sum(axis=0).max() + 1
        self._loads, self._probability = loads[:kept], weights[:kept]

    def covering(self, share: PerEdge | float) -> PerEdge:
        """Find the least load that is exceeded in no more than the uncovered part of this share of the scenarios."""
        is_covered = self._probability.cumsum(axis=0) > (1 - COVERED + TIE) * share
        return (self._loads * is_covered).max(axis=0)


def loads_of(outcomes: Outcomes, load: PerCustomer, sizes: Sizes | None, planned: Edges, chance: PerCustomer) -> Loads:
    """Find the plan's loads and sizes.

    `load` and `chance` are the customers'. The `planned` edges are those that exist, are built now or may be later.
    """
    graph = outcomes.graph
    shares: Float[np.ndarray, " share"] = np.unique([1, *([] if sizes is None else sizes.simultaneity)])
    peaks = {share: _Peaks(len(planned)) for share in shares}
    used = np.zeros(len(planned))
    feeds = []
    for probability, uses in outcomes.weighed(outcomes.uses(PLAN)):
        total, largest = graph.carried(uses, load)
        used += probability @ graph.routes(uses)
        for share, own in peaks.items():
            own.add(largest + share * (total - largest), probability)
        if sizes is not None:
            feeds.append(graph.feeds(graph.routes(uses)[probability > 0]))
    if sizes is None:
        return Loads(peaks[1].covering(1))

    # A dead end that no scenario has used is sized for all behind it who may yet be served.
    is_unseen = planned & graph.is_bridge & (used == 0)
    may_be_served = (chance > 0) & (graph.must_serve | np.isnan(outcomes.chance_served(PLAN)))
    unseen = np.zeros(len(planned))
    unseen[graph.is_bridge] = graph.behind((load * may_be_served)[None])[0]
    in_whole_plan = graph.feeds(planned[None])
    feeds.append(in_whole_plan[is_unseen[in_whole_plan[:, 1]]])

    pairs = np.unique(np.vstack(feeds), axis=0)
    by_share = {share: _raised(np.where(is_unseen, unseen, own.covering(used)), pairs) for share, own in peaks.items()}
    design = np.array([by_share[share] for share in sizes.simultaneity])
    fits = np.vstack([design <= sizes.capacity[:, None] * (1 + TIE), np.ones(len(planned), bool)])
    size = fits.argmax(axis=0)
    return Loads(peaks[1].covering(1), design[np.minimum(size, len(design) - 1), np.arange(len(planned))], size)


def _raised(design: PerEdge, feeds: Pairs) -> PerEdge:
    """Raise each edge's design load to that of all which it feeds, so that no pipe hangs on a smaller one."""
    feeder, fed = feeds.T
    while (is_lower := design[feeder] < design[fed]).any():
        np.maximum.at(design, feeder[is_lower], design[fed[is_lower]])
    return design
