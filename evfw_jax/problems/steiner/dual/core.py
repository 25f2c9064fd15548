"""The graph on which the potentials lie, and who pays for them.

A payer is a customer or a terminal. A customer who is alone at a dead end, its tip, pays for that pendant edge
directly, and for potentials at its other end. What remains of the graph is the core. Its nodes have numbers of their
own.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from evfw_jax.model.arrays import bucket, padded
from evfw_jax.problems.steiner.dual.params import MESHED, MOST_STREET_EDGES, STREETS, TERMINALS, Style


class Payers(NamedTuple):
    """The customers, padded, and then the terminals."""

    homes: Int[np.ndarray, " payer"]
    """The node of the core at which each pays."""
    pays: Bool[np.ndarray, "scenario payer"]
    columns: Int[np.ndarray, " payer"]
    """Each one's column in a table of shares. The instance's nodes come first there, and then its customers."""
    penalties: Int[np.ndarray, " customer"]
    pendants: Int[np.ndarray, " customer"]
    """Like `penalties`, a resource. It is -1 for a customer without a pendant edge."""
    tips: Int[np.ndarray, " customer"]
    """Their nodes in the instance."""
    pays_directly: Bool[np.ndarray, " customer"]
    """Those with a pendant edge, and those out of the root's reach, who so load nothing but their penalty."""


class Core(NamedTuple):
    ends: Int[np.ndarray, "edge 2"]
    """The lower first, and in the order of the nodes: a pass over the edges then reads from the cache."""
    edges: Int[np.ndarray, " edge"]
    """The resource that each edge is."""
    names: Int[np.ndarray, " node"]
    """What each node is in the instance."""
    terminals: Bool[np.ndarray, "scenario node"]
    roots: Int[np.ndarray, " scenario"]
    """The terminal away from which each scenario's tree is directed."""
    payers: Payers | None
    """None if all prizes are infinite. Each potential's only payer is then its top."""

    @property
    def nodes(self) -> int:
        """Their number."""
        return len(self.names)

    @property
    def style(self) -> Style:
        """The parameters that suit it."""
        if self.payers is None:
            return TERMINALS
        return MESHED if len(self.ends) > MOST_STREET_EDGES * self.nodes else STREETS

    def stops(self, scenarios: slice) -> Bool[np.ndarray, "some node"]:
        """Mark the nodes where someone pays in these scenarios, but for their roots."""
        stops = self.terminals[scenarios].copy()
        if self.payers:
            scenario, payer = np.nonzero(self.payers.pays[scenarios])
            stops[scenario, self.payers.homes[payer]] = True
        stops[np.arange(len(stops)), self.roots[scenarios]] = False
        return stops

    def ends_of(self, resources: int) -> Int[np.ndarray, "resource 2"]:
        """Give ends to all resources. Both of a pendant edge's or a penalty's are its customer's home."""
        ends = np.full((resources, 2), self.roots[0])
        ends[self.edges] = self.ends
        if payers := self.payers:
            homes = payers.homes[: len(payers.penalties), None]
            ends[payers.penalties] = homes
            ends[payers.pendants[payers.pendants >= 0]] = homes[payers.pendants >= 0]
        return ends


def core_of(
    edges: Int[np.ndarray, "edge 2"],
    order: Int[np.ndarray, " kept"],
    terminals: Bool[np.ndarray, "scenario node"],
    root: int | None,
    homes: Int[np.ndarray, " customer"] | None = None,
    asks: Bool[np.ndarray, "scenario customer"] | None = None,
) -> Core:
    """Take the pendant edges and the loops off an instance's graph.

    Args:
        edges: Its edges.
        order: The nodes to keep, in the order that the kernels like. Customers at others are out of reach.
        terminals: Its terminals.
        root: The preferred root. With customers, it is a terminal of every scenario.
        homes: Each customer's node.
        asks: Whether each has a prize in each scenario.
    """
    nodes = terminals.shape[1]
    homes = np.zeros(0, int) if homes is None else homes
    is_kept = np.isin(np.arange(nodes), order)
    real = np.flatnonzero((edges[:, 0] != edges[:, 1]) & is_kept[edges[:, 0]])
    is_alone = (np.bincount(edges[real].ravel(), minlength=nodes) == 1) & (np.bincount(homes, minlength=nodes) == 1)
    is_tip = is_alone & ~terminals.any(axis=0)
    edge_at = np.zeros(nodes, int)
    edge_at[edges[real]] = real[:, None]
    pendants = np.where(is_tip[homes], edge_at[homes], -1)

    names = order[~is_tip[order]]
    number = np.full(nodes, -1)
    number[names] = np.arange(len(names))
    inner = np.setdiff1d(real, pendants)
    inner = inner[number[edges[inner]].min(axis=1).argsort(kind="stable")]
    terminals = terminals[:, names]
    popularity = terminals.sum(axis=0) + len(terminals) * (names == root)
    core = Core(
        np.sort(number[edges[inner]], axis=1), inner, names, terminals, (terminals * popularity).argmax(axis=1), None
    )
    if asks is None:
        return core

    paying_at = np.where(is_kept[homes], homes, names[core.roots[0]])
    paying_at[pendants >= 0] = edges[pendants[pendants >= 0]].sum(axis=1) - homes[pendants >= 0]
    musts = np.setdiff1d(np.flatnonzero(terminals.any(axis=0)), core.roots[:1])
    customers = np.arange(len(homes))
    width = bucket(len(homes))
    payers = Payers(
        homes=np.append(padded(number[paying_at], width, core.roots[0]), musts),
        pays=np.hstack([padded(asks, width), terminals[:, musts]]),
        columns=np.append(padded(nodes + customers, width), names[musts]),
        penalties=len(edges) + customers,
        pendants=pendants,
        tips=homes,
        pays_directly=~is_kept[homes] | (pendants >= 0),
    )
    return core._replace(payers=payers)
