"""From the multipliers of a search to those of the user's instance, and so to bounds and certificates."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from evfw_jax.bound.verify import Checker
from evfw_jax.device.units import cost_unit
from evfw_jax.model.certificate import CertificateData, Division, Leaf
from evfw_jax.model.instance import Instance
from evfw_jax.model.multipliers import Multipliers, renumbered, restricted
from evfw_jax.model.objective import FirstStage, Fixed
from evfw_jax.model.terms import Terms
from evfw_jax.model.transformation import Transformation

LeastPaid = Callable[[Multipliers, FirstStage], Float[np.ndarray, " scenario"] | float]


class Proof(NamedTuple):
    """What multipliers prove without branching."""

    bound: float
    multipliers: Multipliers
    """Those of the user's instance."""
    least_recourse: Callable[[FirstStage], Float[np.ndarray, " scenario"]]
    """Bounds what each scenario of the search costs after a first stage, in the search's unit. It only steers."""


class Prover:
    """Hands the checker what a search of `transformation` finds. `instance` and the resolved `terms` are the user's."""

    def __init__(self, instance: Instance, terms: Terms, transformation: Transformation) -> None:
        self._instance = instance
        self._terms = terms
        self._numbering = transformation.numbering
        self.resources: Int[np.ndarray, " searched"] = self._numbering.get(
            "resource", np.arange(transformation.instance.resources)
        )
        """The checker's number for each resource of the search."""
        self._contracted = ~np.isin(np.arange(instance.resources), self.resources)
        self._unit = _common_unit(instance)
        self.checker = Checker(instance, terms, self._contracted, self._unit)

    def lifted(self, multipliers: Multipliers) -> Multipliers:
        """Give multipliers of the search as those of the user's instance."""
        return replace(multipliers, tables=renumbered(multipliers.tables, self._numbering))

    def restricted(self, multipliers: Multipliers) -> Multipliers:
        """Undo `lifted`."""
        return replace(multipliers, tables=restricted(multipliers.tables, self._numbering))

    def lifted_nodes(self, nodes: Int[np.ndarray, " some"]) -> Int[np.ndarray, " some"]:
        """Give nodes of the search as those of the user's instance."""
        return self._numbering["node"][nodes] if "node" in self._numbering else nodes

    def restricted_choices(self, fixed: Fixed) -> Fixed:
        """Give choices on the user's resources as those of the search."""
        places = np.searchsorted(self.resources, [resource for resource, _ in fixed]).tolist()
        return tuple((place, is_bought) for place, (_, is_bought) in zip(places, fixed, strict=True))

    def proof(self, multipliers: Multipliers, least_paid: LeastPaid = lambda *_: 0.0) -> Proof:
        """Check multipliers of the search. `least_paid` is that of their relaxation."""
        lifted = self.lifted(multipliers)
        sums = self.checker.sums(lifted)

        def least_recourse(first_stage: FirstStage) -> Float[np.ndarray, " scenario"]:
            is_free = np.ones(self.checker.resources, bool)
            is_free[self.resources] = first_stage
            weighted = sums.net_rewards - sums.capped[:, is_free].sum(axis=1)
            weighted += lifted.scale * least_paid(multipliers, first_stage)
            return np.divide(weighted, lifted.scale, out=np.zeros(len(weighted)), where=lifted.scale > 0)

        return Proof(self.checker.bound(sums), lifted, least_recourse)

    def certificate(
        self, root: Multipliers, leaves: tuple[Leaf, ...] | None = None, division: Division | None = None
    ) -> CertificateData:
        """Put lifted multipliers together. Without `leaves`, the root's prove the bound alone."""
        return CertificateData(
            instance=self._instance.name,
            fingerprint=self._instance.fingerprint,
            terms=self._terms,
            contracted=self._contracted,
            unit=self._unit,
            root=root,
            leaves=leaves or (Leaf((), root),),
            division=division,
        )


def _common_unit(instance: Instance) -> float | None:
    """With one scenario, propose a number of which all prices are whole multiples."""
    if instance.scenarios > 1:
        return None
    prized = instance.structure.prized
    prices = np.concatenate(
        [instance.first_stage_cost, *instance.second_stage_cost, *(prized.prizes if prized else ())]
    )
    return cost_unit(prices[None, np.isfinite(prices)])
