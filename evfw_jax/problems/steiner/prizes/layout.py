"""Where the variables of the dual with prizes lie, and what shapes them. Any parameters give a valid bound.

A payer is a customer or a terminal. A customer who is alone at a dead end pays for its edge, its spur, directly, and
for hills at the spur's other end. What remains of the graph is the core.

A scenario's [row, layer] array has the core's nodes, then its clusters, and then two flat lists: what each customer
pays for their spur, and the bids that split each hill's price among its payers. A height's role is its hill's number,
and a bid's role is 1 + payer * layers + layer.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from evfw_jax.model.arrays import bucket, padded
from evfw_jax.problems.steiner.dual import params
from evfw_jax.problems.steiner.dual.assembly import layers_for


class PrizeParams(NamedTuple):
    """These suit streets, where hills must travel far and few of them meet."""

    shared_ranks: float = 0.25  # the earliest ranks, as a share of all, get a second hill that many pay for
    layers: float = 0.5  # for own hills and again for shared ones, as a share of those without prizes,
    slight_work: int = 2**17  # but more while scenarios times edges times layers stay below this
    bids: int = 4  # for shared hills, by each payer on average
    sure: float = 0.95  # a later hill stays 0 at a payer who is served this much
    floor: float = 6  # a hill's core is where it is higher than this many temperatures,
    hops: int = 3  # and its support reaches this much further
    ramp: float = 0.5  # the width over which a rise is rounded off, in temperatures
    regrowths: int = 5
    bid_scale: float = 30  # a bid is the logarithm of a share, and steps by this many temperatures
    best_bid: float = 9  # where a regrowth puts the highest bid for a hill,
    new_bid: float = 1  # and a newcomer's


PARAMS = PrizeParams()
MESHED = PrizeParams(layers=1, bids=12, floor=1, hops=1)  # with more hops, every support would fill the graph
HIGHEST_BID = 60  # whose exponential float32 still holds
STREETS = 1.4  # the most edges for each node of a graph that is not meshed


class Core(NamedTuple):
    ends: Int[np.ndarray, "core 2"]
    edges: Int[np.ndarray, " core"]
    """The resource that each of its edges is."""
    nodes: int
    root: int
    spurs: Int[np.ndarray, " customer"]
    """The resource, or -1."""
    pays_directly: Bool[np.ndarray, " customer"]
    """Those with a spur, and those out of the root's reach, who so load nothing but their waiver."""
    homes: Int[np.ndarray, " payer"]
    """The customers' nodes, padded, and then the terminals'."""
    pays: Bool[np.ndarray, "scenario payer"]

    @property
    def params(self) -> PrizeParams:
        return MESHED if len(self.ends) > STREETS * self.nodes else PARAMS

    def ends_of(self, resources: int) -> Int[np.ndarray, "resource 2"]:
        """Give all resources ends. Both of a spur's or a waiver's are its customer's home, and a loop's the root."""
        ends, homes = np.full((resources, 2), self.root), self.homes[: len(self.spurs), None]
        ends[self.edges], ends[-len(homes) :] = self.ends, homes
        ends[self.spurs[self.spurs >= 0]] = homes[self.spurs >= 0]
        return ends


def core_of(
    ends: Int[np.ndarray, "edge 2"],
    terminals: Bool[np.ndarray, "scenario node"],
    root: int,
    homes: Int[np.ndarray, " customer"],
    asks: Bool[np.ndarray, "scenario customer"],
) -> Core:
    """Take the spurs off a graph. Node -1 is out of the root's reach, and its customers are put at the root."""
    nodes, is_lost, homes = terminals.shape[1], homes < 0, np.where(homes < 0, root, homes)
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
    room = bucket(len(homes))
    homes = number[np.append(padded(homes, room, root), musts)]
    pays = np.hstack([padded(asks, room), terminals[:, musts]])
    is_direct = is_lost | (spurs >= 0)
    return Core(number[ends[edges]], edges, int(number[-1]) + 1, int(number[root]), spurs, is_direct, homes, pays)


class Layout(NamedTuple):
    rows: int
    layers: int
    """The first half has each stop's own hill, and the other the shared ones."""
    first_spur: int
    """This and the next are places in a scenario's flat array. The bids go on to its end."""
    first_bid: int
    hills: int
    """No hill has so high a number."""

    @property
    def size(self) -> int:
        return self.rows * self.layers


def layout_of(core: Core, clusters: int) -> Layout:
    payers, customers = int(core.pays.sum(axis=1).max()), bucket(len(core.spurs))
    needed = core.params.layers * layers_for(payers + 1, 2 * len(core.ends) / core.nodes)
    affordable = min(PARAMS.slight_work / max(len(core.pays) * len(core.ends), 1), payers)
    layers = 2 * int(np.clip(8 * math.ceil(max(needed, affordable) / 8), *params.PARAMS.layers))
    hill_rows, flat = bucket(core.nodes + clusters), customers + bucket(payers) * (1 + core.params.bids)
    rows, first_spur = hill_rows + bucket(-(-flat // layers)), hill_rows * layers
    return Layout(rows, layers, first_spur, first_spur + customers, bucket(2 * payers + 1))
