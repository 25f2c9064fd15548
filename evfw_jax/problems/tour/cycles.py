"""Tours on the host: reading one off its legs, and finding one among more legs than it needs.

The second is NP-complete. Pósa's rotations settle most graphs at once, and HiGHS gets a limited try at the others.
"""

import numpy as np
from jaxtyping import Int

Ends = Int[np.ndarray, "leg 2"]
Order = Int[np.ndarray, " stop"]
ROTATIONS = 300  # for each stop
ROUNDS, BRANCHES = 200, 2000  # HiGHS's solves, and its branches in each: counted, not timed, so that a run repeats


def neighbours_of(ends: Ends, stops: int) -> list[list[int]]:
    """List the neighbours of each of so many stops, along legs with these ends."""
    neighbours: list[list[int]] = [[] for _ in range(stops)]
    for one, other in ends.tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)
    return neighbours


def tour_among(ends: Ends, stops: int) -> Order | None:
    """Find a cycle through all the stops, numbered from 0. None need not mean that there is none."""
    if np.bincount(ends.ravel(), minlength=stops).min() < 2:
        return None
    if len(ends) == stops * (stops - 1) // 2:
        return np.arange(stops)
    neighbours = neighbours_of(ends, stops)
    order = _walked(neighbours) if len(ends) == stops else _rotated(neighbours) or _by_highs(ends, stops)
    return np.array(order) if len(order) == stops else None


def _walked(neighbours: list[list[int]]) -> list[int]:
    """Follow the cycle through stop 0, where each stop has two neighbours."""
    order = [0, min(neighbours[0])]
    while following := sum(neighbours[order[-1]]) - order[-2]:
        order.append(following)
    return order


def _rotated(neighbours: list[list[int]]) -> list[int]:
    """Extend a path to the stop with the fewest ways left. At a dead end, join it to itself and turn the loop round."""
    stops, random = len(neighbours), np.random.default_rng(0)
    path, ways, is_visited = [0], list(map(len, neighbours)), [True] + [False] * (len(neighbours) - 1)
    for _ in range(ROTATIONS * stops):
        near = neighbours[path[-1]]
        if len(path) == stops and path[0] in near:
            return path
        if free := [stop for stop in near if not is_visited[stop]]:
            for stop in free:
                ways[stop] -= 1
            path.append(min(free, key=ways.__getitem__))
            is_visited[path[-1]] = True
        else:
            # Joined to the stop before it, the end would not change: then the whole path turns round.
            pivot = path.index(near[int(random.random() * len(near))]) + 1
            pivot = 0 if pivot == len(path) - 1 else pivot
            path[pivot:] = reversed(path[pivot:])
    return []


def _by_highs(ends: Ends, stops: int) -> list[int]:
    """Give each stop two legs, and forbid the shorter cycles that this makes, until there is only one."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse.csgraph import connected_components

    legs = len(ends)
    incidence = sparse.csr_matrix((np.ones(2 * legs), (ends.ravel(), np.arange(legs).repeat(2))), (stops, legs))
    rules = [LinearConstraint(incidence, 2, 2)]
    for _ in range(ROUNDS):
        options = {"node_limit": BRANCHES}
        found = milp(np.zeros(legs), integrality=1, bounds=Bounds(0, 1), constraints=rules, options=options)
        if found.x is None:
            break
        used = ends[found.x > 0.5]
        count, cycle = connected_components(sparse.coo_matrix((np.ones(stops), used.T), (stops, stops)), directed=False)
        if count == 1:
            return _walked(neighbours_of(used, stops))
        is_inside = cycle[ends] == np.arange(count)[:, None, None]
        rules.append(LinearConstraint(sparse.csr_matrix(is_inside[..., 0] != is_inside[..., 1], dtype=float), 2))
    return []
