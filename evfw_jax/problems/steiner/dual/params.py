"""What shapes the hills. Any values give a valid bound."""

from typing import NamedTuple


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
    ramp: float = 0.5  # the width over which a rise is rounded off, in temperatures
    fine_levels: tuple[float, ...] = (1, 1.4, 2, 2.8, 4)  # of clusters: the longest edge that joins one, in medians
    level_ratio: int = 8  # the further levels are its powers


PARAMS = HillParams()
