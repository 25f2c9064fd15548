"""Where the variables of the dual with prizes lie, and what shapes them. Any parameters give a valid bound.

A payer is a customer or a terminal. A customer who is alone at a dead end pays for its edge, its spur, directly, and
for hills at the spur's other end. What remains of the graph is the core.

A scenario's [row, layer] array has the core's nodes, then its clusters, and then two flat lists: what each customer
pays for their spur, and the bids that split each hill's price among its payers. A height's role is its hill's number,
and a bid's role is 1 + payer * layers + layer.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int


class PrizeParams(NamedTuple):
    """These suit streets, where hills must travel far and few of them meet."""

    shared_ranks: float = 0.25  # the earliest ranks, as a share of all, get a second hill that many pay for
    layers: float = 0.5  # for own hills and again for shared ones, as a share of those without prizes,
    slight_work: int = 2**17  # but more while scenarios times edges times layers stay below this
    bids: int = 4  # for shared hills, by each payer on average
    sure: float = 0.95  # a later hill stays 0 at a payer who is served this much
    floor: float = 6  # a hill's core is where it is higher than this many temperatures,
    hops: int = 3  # and its support reaches this much further
    regrowths: int = 5
    bid_scale: float = 30  # a bid is the logarithm of a share, and steps by this many temperatures
    best_bid: float = 9  # where a regrowth puts the highest bid for a hill,
    new_bid: float = 1  # and a newcomer's


PARAMS = PrizeParams()
MESHED = PrizeParams(layers=1, bids=12, floor=1, hops=1)  # with more hops, every support would fill the graph
STREETS = 1.4  # the most edges for each node of a graph that is not meshed


class Core(NamedTuple):
    ends: Int[np.ndarray, "core 2"]
    edges: Int[np.ndarray, " core"]
    """The resource that each of its edges is."""
    nodes: int
    root: int
    spurs: Int[np.ndarray, " customer"]
    """The resource, or -1."""
    homes: Int[np.ndarray, " payer"]
    """The customers' nodes, and then the terminals'."""
    pays: Bool[np.ndarray, "scenario payer"]

    @property
    def params(self) -> PrizeParams:
        return MESHED if len(self.ends) > STREETS * self.nodes else PARAMS


def core_of(
    ends: Int[np.ndarray, "edge 2"],
    terminals: Bool[np.ndarray, "scenario node"],
    root: int,
    homes: Int[np.ndarray, " customer"],
    asks: Bool[np.ndarray, "scenario customer"],
) -> Core:
    """Take the spurs off a graph. Node -1 is out of the root's reach, and its customers are put at the root."""
    nodes, homes = terminals.shape[1], np.where(homes < 0, root, homes)
    real = np.flatnonzero(ends[:, 0] != ends[:, 1])
    edge_at = np.zeros(nodes, int)
    edge_at[ends[real]] = real[:, None]
    is_alone = (np.bincount(ends[real].ravel(), minlength=nodes) == 1) & (np.bincount(homes, minlength=nodes) == 1)
    is_tip = is_alone & ~terminals.any(axis=0)
    spurs = np.where(is_tip[homes], edge_at[homes], -1)
    homes[spurs >= 0] = ends[spurs[spurs >= 0]].sum(axis=1) - homes[spurs >= 0]
    edges, number = np.setdiff1d(real, spurs), np.cumsum(~is_tip) - 1
    edges = edges[ends[edges].min(axis=1).argsort(kind="stable")]
    musts = np.setdiff1d(np.flatnonzero(terminals.any(axis=0)), [root])
    homes, pays = number[np.append(homes, musts)], np.hstack([asks, terminals[:, musts]])
    return Core(number[ends[edges]], edges, int(number[-1]) + 1, int(number[root]), spurs, homes, pays)


class Layout(NamedTuple):
    rows: int
    layers: int
    own_layers: int
    """The first layers have each stop's own hill, and the others the shared ones."""
    first_spur: int
    """This and the next are places in a scenario's flat array. The bids go on to its end."""
    first_bid: int
    hills: int
    """No hill has so high a number."""
