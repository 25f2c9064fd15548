"""One scenario's Steiner tree as directed flows from a root, one for each other terminal."""

import numpy as np
from jaxtyping import Bool, Int
from scipy import sparse

from evfw_jax.model.formulation import Covering, Formulation, check_model_size

_NOBODY = np.zeros(0, int)


def directed_flows(
    edges: Int[np.ndarray, "edge 2"],
    terminals: Bool[np.ndarray, " node"],
    root: int | None,
    homes: Int[np.ndarray, " customer"] = _NOBODY,
    asks: Bool[np.ndarray, " customer"] = _NOBODY,
) -> Formulation:
    """Formulate one scenario. Columns are edges, penalties, arcs, and then each commodity's flows on the arcs.

    A customer who asks is a commodity too, whose penalty carries its flow from the root to its home.
    """
    nodes, count, asking = len(terminals), len(edges), np.flatnonzero(asks)
    root = root if root is not None and terminals[root] else int(terminals.argmax())
    targets = np.append(homes[asking], np.setdiff1d(np.flatnonzero(terminals), [root]))
    if len(targets) == 0:
        return Covering(sparse.csr_array((0, count + len(homes))), np.zeros(0), np.zeros(0))
    check_model_size(8 * count * len(targets))
    arcs, flows = np.arange(2 * count), 2 * count * len(targets)
    sides = edges[:, ::-1].T.ravel(), edges.T.ravel()
    entering, leaving = (sparse.csr_array((np.ones(2 * count), (side, arcs)), (nodes, 2 * count)) for side in sides)
    identity, first_rows = sparse.eye_array, nodes * np.arange(len(asking))
    places = np.append(first_rows + homes[asking], first_rows + root), np.tile(asking, 2)
    penalties = sparse.csr_array((np.repeat([1.0, -1.0], len(asking)), places), (nodes * len(targets), len(homes)))
    matrix = sparse.block_array(
        [
            [-identity(count), None, sparse.hstack([identity(count)] * 2), None],  # an edge serves one direction
            [None, None, -sparse.vstack([identity(2 * count)] * len(targets)), identity(flows)],  # flows need their arc
            [None, penalties, None, sparse.kron(identity(len(targets)), entering - leaving, "csr")],
        ]
    )
    balance = np.zeros((len(targets), nodes))
    balance[np.arange(len(targets)), targets], balance[:, root] = 1, -1
    lower, upper = (np.append(np.full(count + flows, side), balance) for side in (-np.inf, 0.0))
    return Covering(matrix, lower, upper)
