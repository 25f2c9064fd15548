"""The Steiner dual: a potential at each node for each commodity, a terminal that the root must reach.

Along the tree's path from the root, potential differences add up to the commodity's reward. All paths use
an edge in the same direction, so its load is the sum of the rises, or of the falls, whichever is larger.
"""

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse.csgraph import dijkstra

from evfw_jax.model.arrays import padded
from evfw_jax.model.dual import Dual, RewardAndLoad
from evfw_jax.problems.steiner.graph import adjacency, padded_sizes
from evfw_jax.problems.steiner.packing import Packing, pack
from evfw_jax.problems.steiner.potentials import Commodities, Edges, smoothed

MOST_STEPS = 50  # no edge is longer than this many of its own scale, or its potentials could not cross it
MOAT_SHARE = 0.9  # first-stage prices are lower than the scenario's, so moats start a little narrow


def steiner_dual(
    ends: Int[np.ndarray, "edge 2"],
    terminals: Bool[np.ndarray, "scenario node"],
    root: int | None,
    costs: Float[np.ndarray, "scenario edge"],
    devices: int,
    backend: str,
) -> Dual:
    nodes, width = padded_sizes(terminals.shape[1], len(ends))
    roots = terminals.argmax(axis=1)
    if root is not None:
        roots[terminals[:, root]] = root
    counts = np.maximum(terminals.sum(axis=1) - 1, 0)
    packing = pack(counts, len(ends), width, devices, backend)
    shape = (nodes, packing.depth, packing.members.shape[1])
    commodities = _commodities(packing, terminals, roots)
    lengths = costs.mean(axis=0, dtype=np.float64)
    moats = _Moats(ends, lengths, terminals)
    edge_scale, node_scale = _scales(ends, lengths, nodes)

    def start(block: int) -> Float[np.ndarray, "node commodity"]:
        potentials, members = np.zeros(shape, np.float32), packing.members[block]
        for scenario in np.unique(members[members >= 0]):
            target = commodities.target[block][:, members == scenario]
            height, owner = (array[:, None, None] for array in moats.around(scenario))
            shares = (owner == target) - ((owner == roots[scenario]) & (target >= 0)) / counts[scenario]
            potentials[: len(height), :, members == scenario] = height * shares
        return potentials.reshape(nodes, -1)

    def exact(block: int, potentials: Float[np.ndarray, "node commodity"]) -> RewardAndLoad:
        target, source, together = (array[block] for array in commodities)
        values = np.where(target >= 0, potentials.reshape(shape), 0).astype(np.float64)
        reward = (np.take_along_axis(values, target[None], 0) - np.take_along_axis(values, source[None], 0)).sum((0, 1))
        difference = values[ends[:, 1]] - values[ends[:, 0]]
        rises, falls = np.maximum(difference, 0).sum(axis=1), -np.minimum(difference, 0).sum(axis=1)

        def by_scenario(sums: Float[np.ndarray, "row slot"]) -> Float[np.ndarray, "row slot"]:
            groups = sums.reshape(len(sums), len(together), packing.group).swapaxes(0, 1)
            return (groups @ together).swapaxes(0, 1).reshape(sums.shape)

        return by_scenario(reward[None])[0], np.maximum(by_scenario(rises), by_scenario(falls))

    work = width * shape[1] * shape[2]
    return Dual(
        members=packing.members,
        shape=(nodes, shape[1] * shape[2]),
        start=start,
        exact=exact,
        smoothed=smoothed,
        shared=Edges(padded(ends.T, width).astype(np.uint32), np.array(len(ends), np.int32), backend == "cpu"),
        blocks=commodities,
        resource_scale=padded(edge_scale, width, 1),
        variable_scale=node_scale[:, None],
        work=work,
        useful_share=int(counts.sum()) * len(ends) / (work * len(packing.members)),
    )


def _commodities(
    packing: Packing, terminals: Bool[np.ndarray, "scenario node"], roots: Int[np.ndarray, " scenario"]
) -> Commodities:
    blocks, slots = packing.members.shape
    target, source = np.full((2, blocks, packing.depth, slots), -1, np.int32)
    for block, members in enumerate(packing.members):
        for scenario, first in zip(*np.unique(members, return_index=True), strict=True):
            if scenario >= 0:
                nodes = np.flatnonzero(terminals[scenario])
                nodes = nodes[nodes != roots[scenario]]
                slot, layer = np.divmod(np.arange(len(nodes)), packing.depth)
                target[block, layer, first + slot], source[block, layer, first + slot] = nodes, roots[scenario]
    groups = packing.members.reshape(blocks, -1, packing.group)
    return Commodities(target, source, (groups[..., None] == groups[..., None, :]).astype(np.float32))


def _scales(
    ends: Int[np.ndarray, "edge 2"], lengths: Float[np.ndarray, " edge"], nodes: int
) -> tuple[Float[np.ndarray, " edge"], Float[np.ndarray, " node"]]:
    """The geometric mean of the median cost and the local one, because one graph can mix 1 and 100,000."""
    median = float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0
    edge_scale = np.maximum(np.sqrt(median * np.maximum(lengths, median)), lengths / MOST_STEPS)
    node_scale = np.full(nodes, np.inf)
    np.minimum.at(node_scale, ends, edge_scale[:, None])
    return edge_scale, np.where(np.isfinite(node_scale), node_scale, 0)


class _Moats:
    """Around each terminal, a cone whose radius is half the distance to the next terminal."""

    def __init__(
        self,
        ends: Int[np.ndarray, "edge 2"],
        lengths: Float[np.ndarray, " edge"],
        terminals: Bool[np.ndarray, "scenario node"],
    ) -> None:
        self._ends, self._lengths, self._terminals = ends, MOAT_SHARE * lengths, terminals
        matrix = adjacency(ends, self._lengths, terminals.shape[1])
        self._matrix = (matrix + matrix.T).tocsr()

    def around(self, scenario: int) -> tuple[Float[np.ndarray, " node"], Int[np.ndarray, " node"]]:
        """Each node's height in the moat of its nearest terminal, and that terminal."""
        sources = np.flatnonzero(self._terminals[scenario])
        distance, _, owner = dijkstra(self._matrix, indices=sources, min_only=True, return_predecessors=True)
        sides = owner[self._ends]
        crossing = sides[:, 0] != sides[:, 1]
        radius = np.full(len(owner), np.inf)
        np.minimum.at(radius, sides[crossing], (distance[self._ends].sum(axis=1) + self._lengths)[crossing, None] / 2)
        height, reached = np.zeros(len(owner)), owner >= 0
        height[reached] = np.maximum(radius[owner[reached]] - distance[reached], 0)
        return height, owner
