"""One scenario's Steiner tree as directed flows from a root, one for each other terminal."""

import numpy as np
from jaxtyping import Bool, Int
from scipy import sparse

from evfw_jax.model.formulation import Formulation, check_model_size


def directed_flows(
    edges: Int[np.ndarray, "edge 2"], terminals: Bool[np.ndarray, " node"], root: int | None
) -> Formulation:
    """Formulate one scenario. Columns are edges, then arcs, then each commodity's flows on the arcs."""
    nodes, count = len(terminals), len(edges)
    root = root if root is not None and terminals[root] else int(terminals.argmax())
    targets = np.setdiff1d(np.flatnonzero(terminals), [root])
    if len(targets) == 0:
        return Formulation(sparse.csr_array((0, count)), np.zeros(0), np.zeros(0))
    check_model_size(8 * count * len(targets))
    arcs, flows = np.arange(2 * count), 2 * count * len(targets)
    sides = edges[:, ::-1].T.ravel(), edges.T.ravel()
    entering, leaving = (sparse.csr_array((np.ones(2 * count), (side, arcs)), (nodes, 2 * count)) for side in sides)
    identity = sparse.eye_array
    matrix = sparse.block_array(
        [
            [-identity(count), sparse.hstack([identity(count)] * 2), None],  # an edge serves one direction
            [None, -sparse.vstack([identity(2 * count)] * len(targets)), identity(flows)],  # flows need their arc
            [None, None, sparse.kron(identity(len(targets)), entering - leaving, "csr")],
        ]
    )
    balance = np.zeros((len(targets), nodes))
    balance[np.arange(len(targets)), targets], balance[:, root] = 1, -1
    lower, upper = (np.append(np.full(count + flows, side), balance) for side in (-np.inf, 0.0))
    return Formulation(matrix, lower, upper)
