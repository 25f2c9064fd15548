"""The checker's reading of facility location: a multiplier of at least 0 for each client whom a scenario must serve."""

import numpy as np
from jaxtyping import Bool, Float

from evfw_jax.model.multipliers import Inequalities, Loads, Multipliers


class FacilityInequalities(Inequalities):
    """A client's multiplier loads each of their links up to its price, and the link's facility with the rest."""

    def __init__(self, facilities: int, demand: Bool[np.ndarray, "scenario client"]) -> None:
        self._facilities = facilities
        self._demand = demand
        self.widths = {"clients": demand.shape[1]}

    def loads(
        self,
        multipliers: Multipliers,
        scenarios: range,
        now: Float[np.ndarray, " resource"],
        later: Float[np.ndarray, "scenario resource"],
        origin: int,
    ) -> Loads:
        demand = self._demand[scenarios]
        values = multipliers.scaled("clients", demand.shape[1])
        rewards = np.where(demand, np.maximum(values, 0), 0)
        on_links = np.minimum(rewards[..., None], later[:, self._facilities :].reshape(*demand.shape, -1))
        on_facilities = (rewards[..., None] - on_links).sum(axis=1)
        return Loads(rewards, np.hstack([on_facilities, on_links.reshape(len(demand), -1)]))
