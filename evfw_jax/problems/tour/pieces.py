"""The parts of two tours that can be exchanged one by one, as in the partition crossover of Tinós, Whitley and Ochoa.

The legs in which the tours differ fall into connected parts, between which run paths that both have. If both tours
leave a part, from each way in, by the same way out, then the rest of a tour cannot tell them apart. All other parts
together are one piece.
"""

import numpy as np
from jaxtyping import Bool, Int
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

Sets = Bool[np.ndarray, "pair leg"]
Links = Int[np.ndarray, "link 2"]


def pieces(ends: Int[np.ndarray, "leg 2"], nodes: int, old: Sets, new: Sets) -> Int[np.ndarray, " difference"]:
    """Label the differences of pairs of tours, as `Structure.pieces` describes."""
    size = len(old) * nodes
    pair, leg = np.divmod(np.flatnonzero(old | new), old.shape[1])
    links, in_old, in_new = ends[leg] + nodes * pair[:, None], old[pair, leg], new[pair, leg]
    common, differing = links[in_old & in_new], links[in_old != in_new]

    def components(*kinds: Links) -> Int[np.ndarray, " node"]:
        joined = np.vstack(kinds).astype(np.int32)
        return connected_components(coo_array((np.ones(len(joined)), joined.T), (size, size)), directed=False)[1]

    part, path = components(differing), components(common)
    tips = np.flatnonzero(np.bincount(common.ravel(), minlength=size) == 1)
    paths = tips[np.argsort(path[tips], kind="stable")].reshape(-1, 2)
    is_inner = part[paths[:, 0]] == part[paths[:, 1]]
    doors = paths[~is_inner].ravel()

    def door_sums(own: Links) -> np.ndarray:
        way = components(own, paths[is_inner])[doors]
        return np.bincount(way, doors)[way]

    is_tangled = np.zeros(size, bool)
    is_tangled[part[doors[door_sums(links[~in_new]) != door_sums(links[~in_old])]]] = True
    label = part[differing[:, 0]]
    return np.unique(np.where(is_tangled[label], size + differing[:, 0] // nodes, label), return_inverse=True)[1]
