"""What shapes the potentials. Any values give a valid bound."""

from typing import NamedTuple

from evfw_jax.model.dual import REGROWING, Tuning

TUNING = Tuning(
    hot=0.2,  # any cooler, and a potential that starts far too low may never get its height
    warm=0.04,
    cold=0.0004,
    in_a_branch=(300, 0.03, 0.0002),
    holding=2,
    knee=2.2,
    centring=0.6,  # at 1 it can swing for long about a fractional purchase
    momentum=(0.9, 0.99),
    lags=9,
    stride=(0.9, 1.4),
    decay=0.84,
)
SLAB_TUNING = TUNING._replace(
    steps=120,
    hot=0.125,
    cold=0.00025,
    in_a_branch=(150, 0.03, 0.0003),
    holding=3,
    knee=1,
    lags=7.5,
    stride=(0.7, 1.3),
    decay=0.67,
    eps=0.035,
    next_gain=0.125,
    starts_near=True,
)


class PotentialParams(NamedTuple):
    layers: tuple[int, int] = 16, 64  # the fewest and the most
    layers_per_doubling: int = 3  # of the stops; about this many potentials of each round of the ranking overlap
    layers_per_degree: int = 4  # in a dense graph, more potentials touch
    whole_nodes: int = 512  # up to here, a potential with a layer to itself may rise anywhere,
    whole_radius: float = 0.45  # and its first cone goes this share of the way to the nearest earlier terminal
    cone_share: float = 0.9  # otherwise cones rise at this share of the later prices, since today's are lower
    together: float = 0.1  # the share of the remaining potentials that take their cones at once
    sharers: int = 12  # potentials that one cell or cluster surrounds, at most
    fine_levels: tuple[float, ...] = (1, 1.4, 2, 2.8, 4)  # of clusters: the longest edge that joins one, in medians
    level_ratio: int = 8  # the further levels are its powers
    slab_scenarios: int = 5  # potentials go in slabs from this many scenarios on,
    slab_terminals: int = 30  # with up to this many terminals on average, on up to `whole_nodes` nodes
    slab_shape: tuple[int, int] = 8, 8  # its layers and slots on a CPU
    listed_layers: int = 8  # a GPU has room for a multiple of this many potentials in each slot, on average
    offset_stride: float = 1.15  # the length of the step of an offset as high as the median cost, over a node's
    least_offset: float = 0.3  # the height in such medians at which an offset of 0 takes its steps
    offset_rim: float = 8  # a node rises fully with the offset if it is this many temperatures high
    slight_work: int = 2**17  # shared potentials get more layers while scenarios times edges times layers are fewer
    sure: float = 0.95  # a later potential stays 0 at a payer who is served this much
    bid_scale: float = 30  # a bid is the logarithm of a share, and steps by this many temperatures
    best_bid: float = 9  # where a regrowth puts the highest bid for a potential,
    new_bid: float = 1  # and a newcomer's


class Style(NamedTuple):
    """The parameters that depend on who pays, and on the graph."""

    floor: float = 2  # a potential's centre is where it is higher than this many temperatures,
    hops: int = 2  # and its support reaches this much further
    ramp: float = 0.2  # the width over which a rise is rounded off, in temperatures
    cluster_stride: float = 0.5  # the length of a cluster's step over a node's
    layers: float = 1  # as a share of those that `PotentialParams` gives
    shared_ranks: float = 0  # the earliest ranks, as a share of all, get a second potential that many pay for
    bids: int = 0  # for those, by each payer on average
    tuning: Tuning = TUNING


PARAMS = PotentialParams()
TERMINALS = Style()
STREETS = Style(6, 3, 0.5, 1, layers=0.5, shared_ranks=0.25, bids=4, tuning=REGROWING._replace(regrowths=5))
"""For customers along streets, where potentials must travel far and few of them meet."""
MESHED = STREETS._replace(floor=1, hops=1, layers=1, bids=12)  # with more hops, every support would fill the graph
MOST_STREET_EDGES = 1.4  # for each node of a graph that is not meshed
