"""What shapes the hills. Any values give a valid bound."""

from typing import NamedTuple

from evfw_jax.model.dual import Tuning


class HillParams(NamedTuple):
    layers: tuple[int, int] = 16, 64  # the fewest and the most
    layers_per_doubling: int = 3  # of the terminals; about this many hills of each round of the ranking overlap
    layers_per_degree: int = 4  # in a dense graph, more hills touch
    whole_nodes: int = 512  # up to here, a hill with a layer to itself may rise anywhere,
    whole_radius: float = 0.45  # and its first cone goes this share of the way to the nearest earlier terminal
    cone_share: float = 0.9  # otherwise cones rise at this share of the later prices, since today's are lower
    together: float = 0.1  # the share of the remaining commodities that take their cones at once
    sharers: int = 12  # commodities that one cell or cluster surrounds, at most
    floor: float = 2  # a hill's core is where it is higher than this many temperatures
    ramp: float = 0.2  # the width over which a rise is rounded off, in temperatures
    fine_levels: tuple[float, ...] = (1, 1.4, 2, 2.8, 4)  # of clusters: the longest edge that joins one, in medians
    level_ratio: int = 8  # the further levels are its powers
    slab_scenarios: int = 32  # hills go in slabs from this many scenarios on,
    slab_terminals: int = 30  # with up to this many terminals on average, on up to `whole_nodes` nodes
    slab_slots: tuple[int, int] = 32, 64  # on a CPU; the first if a core has no more scenarios than the second
    cluster_stride: float = 0.5  # the length of a cluster's step over a node's,
    plinth_stride: float = 1.15  # and that of a plinth as high as the median cost
    least_plinth: float = 0.3  # the height in such medians at which a plinth of 0 takes its steps
    plinth_rim: float = 8  # a node rises fully with the plinth if it is this many temperatures high


PARAMS = HillParams()
TUNING = Tuning(
    hot=0.2,  # any cooler, and a hill that starts far too low may never get its height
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
)
