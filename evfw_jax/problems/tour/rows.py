"""One scenario's tour as linear constraints: two legs at each stop, and cuts as they turn out to be needed."""

import numpy as np
from jaxtyping import Bool
from scipy import sparse

from evfw_jax.model.formulation import Formulation
from evfw_jax.problems.tour.cuts import Amounts, violated_cuts
from evfw_jax.problems.tour.cycles import Ends


def degree_rows(edges: Ends, stops: Bool[np.ndarray, " node"]) -> Formulation:
    """Require two legs at each stop."""
    legs = np.flatnonzero(stops[edges].all(axis=1) & (edges[:, 0] != edges[:, 1]))
    places = edges[legs].ravel(), legs.repeat(2)
    return Formulation(sparse.csr_array((np.ones(2 * len(legs)), places), (len(stops), len(edges)))[stops], 2, 2)


def flow_rows(edges: Ends, stops: Bool[np.ndarray, " node"]) -> Formulation:
    """Rule out subtours by a flow from the first stop to all others.

    That needs no further rows, but its relaxation is much weaker than that of the cuts.
    """
    degrees = degree_rows(edges, stops)
    legs = np.unique(degrees.matrix.indices)
    others = np.flatnonzero(stops)[1:]
    places = edges[legs].ravel(), np.arange(len(legs)).repeat(2)
    entering = sparse.csr_array((np.tile([-1.0, 1.0], len(legs)), places), (len(stops), len(legs)))[others]
    each = sparse.eye_array(len(legs))
    uses = sparse.eye_array(len(edges), format="csr")[legs]
    matrix = sparse.block_array([[degrees.matrix, None, None], [-uses, each, each], [None, entering, -entering]])
    delivered = np.full(len(others), 1 / max(len(others), 1))
    lower = np.concatenate([degrees.lower, np.full(len(legs), -np.inf), delivered])
    return Formulation(matrix, lower, np.concatenate([degrees.upper, np.zeros(len(legs)), delivered]))


def violated_rows(edges: Ends, stops: Bool[np.ndarray, " node"], used: Amounts) -> Formulation:
    """Write each cut by the legs inside its handle, which are fewer than those that leave it."""
    rows, limits = [sparse.csr_array((0, len(edges)))], []
    for cut in violated_cuts(edges, stops, used):
        row = cut.handle[edges[:, 0]] & cut.handle[edges[:, 1]] & (edges[:, 0] != edges[:, 1])
        row[cut.teeth] = True
        rows.append(sparse.csr_array(row[None]))
        limits.append(cut.handle.sum() - cut.least / 2)
    return Formulation(sparse.vstack(rows), upper=limits)
