"""What both layouts are built from, and what they give."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.model.dual import MOST_STEPS, Dual, typical_cost
from evfw_jax.model.multipliers import Table, Tables
from evfw_jax.problems.steiner.dual.clusters import Clusters, single_linkage
from evfw_jax.problems.steiner.dual.core import Core

OUTSIDE, INSIDE, TOP = 0, 1, 2  # a variable's role: in no support, in one, or at its potential's top


class Model(NamedTuple):
    """A core with its costs, and the sizes of the cost differences that matter in it."""

    core: Core
    costs: Float[np.ndarray, "scenario resource"]
    lengths: Float[np.ndarray, " edge"]
    """The mean costs."""
    median: float
    edge_scale: Float[np.ndarray, " edge"]
    node_scale: Float[np.ndarray, " node"]
    clusters: Clusters

    @classmethod
    def of(cls, core: Core, costs: Float[np.ndarray, "scenario resource"]) -> "Model":
        """Find the scales: the geometric mean of the median cost and the local one, as a graph can mix 1 and 10^5."""
        mean = costs.mean(axis=0, dtype=np.float64)
        lengths = mean[core.edges]
        median = typical_cost(lengths if lengths.any() else mean)
        edge_scale = np.maximum(np.sqrt(median * np.maximum(lengths, median)), lengths / MOST_STEPS)
        node_scale = np.full(core.nodes, np.inf)
        np.minimum.at(node_scale, core.ends, edge_scale[:, None])
        clusters = single_linkage(core.ends, core.nodes, lengths, edge_scale, median)
        return cls(core, costs, lengths, median, edge_scale, np.nan_to_num(node_scale, posinf=0), clusters)

    @property
    def row_scale(self) -> Float[np.ndarray, " node+cluster"]:
        """The scale of each node's variables, and then of each cluster's."""
        return np.append(self.node_scale, self.core.style.cluster_stride * self.clusters.scale)

    def tables(self, potentials: Table, tops: Int[np.ndarray, " potential"], shares: Table | None = None) -> Tables:
        """Complete potentials and their tops, which have the instance's nodes. By default each top pays alone."""
        top_table = Table.of_ones(tops, potentials.scenario)
        roots = Table.of_ones(self.core.names[self.core.roots], np.arange(len(self.costs)))
        return {"potentials": potentials, "shares": shares or top_table, "tops": top_table, "roots": roots}


@dataclass(frozen=True, kw_only=True)
class SteinerDual(Dual):
    model: Model
    held: Callable[[Bool[np.ndarray, " node"]], Bool[np.ndarray, "..."]]
    """Marks the variables that must stand still, so that these nodes do and the rest bear on one node's terms each."""
