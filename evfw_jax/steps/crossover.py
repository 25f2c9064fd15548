"""Taking the better parts of two sets, or of two plans.

On a large instance a new set is better in some places and worse in others, and hardly ever better as a whole. A problem
that has `pieces` says which of the differences can be taken on their own. For any other, a set is one piece.
"""

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from evfw_jax.model.objective import TIE, Chosen, Objective
from evfw_jax.model.problem import Problem
from evfw_jax.model.structure import structure_of

ENTRIES_PER_PASS = 2**21
Pairs = Bool[np.ndarray, "pair resource"]


def _pieces(
    problem: Problem, scenarios: Int[np.ndarray, " pair"], old: Pairs, new: Pairs
) -> tuple[Int[np.ndarray, " difference"], Int[np.ndarray, " difference"], Int[np.ndarray, " difference"]]:
    """Find the pair, the resource and the piece of each difference."""
    pair, resource = np.divmod(np.flatnonzero(old != new), max(old.shape[1], 1))
    structure = structure_of(problem)
    if not structure.tuning.has_pieces or len(pair) == 0:
        return pair, resource, pair
    differing, size, labels, used = np.unique(pair), max(ENTRIES_PER_PASS // old.shape[1], 1), [], 0
    for part in np.split(differing, range(size, len(differing), size)):
        labels.append(used + structure.pieces(scenarios[part], old[part], new[part]))
        used = labels[-1].max() + 1
    return pair, resource, np.concatenate(labels)


def with_cheaper_pieces(
    problem: Problem,
    scenarios: Int[np.ndarray, " pair"],
    old: Pairs,
    new: Pairs,
    costs: Float[np.ndarray, "scenario resource"],
) -> Pairs:
    """Put into the old sets each piece of the new that costs no more. Equal ones let a search cross plateaus."""
    pair, resource, piece = _pieces(problem, scenarios, old, new)
    change = np.bincount(piece, np.where(new[pair, resource], 1, -1 - TIE) * costs[scenarios[pair], resource])
    taken, merged = change[piece] <= 0, old.copy()
    merged[pair[taken], resource[taken]] ^= True
    return merged


def crossed(problem: Problem, objective: Objective, old: Chosen, new: Chosen) -> Chosen:
    """Take each region from the plan where it is cheaper, so the child costs no more than either parent.

    A resource's cost depends on all its users. So pieces that share a resource, in any scenarios, form one region.
    """
    _, resource, piece = _pieces(problem, np.arange(len(old)), old, new)
    resources = old.shape[1]
    size = resources + piece.max(initial=0) + 1
    links = coo_array((np.ones(len(piece)), np.array([resource, resources + piece], np.int32)), (size, size))
    region = connected_components(links, directed=False)[1][:resources]
    return objective.cheaper_regions(region, old, new)
