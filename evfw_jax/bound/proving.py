"""From the multipliers of a search to those of the user's instance, and so to bounds and certificates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from evfw_jax.bound.evidence import Evidence
from evfw_jax.bound.verify import Checker
from evfw_jax.device.units import cost_unit
from evfw_jax.model.certificate import CertificateData, Division, Leaf
from evfw_jax.model.instance import Instance
from evfw_jax.model.multipliers import Multipliers, renumbered, restricted
from evfw_jax.model.objective import Choices, FirstStage, Fixed
from evfw_jax.model.terms import Terms
from evfw_jax.model.transformation import Purchases, Transformation, thinned

SAMPLE = 256  # scenarios, from whose prices a unit is proposed


class Proof(NamedTuple):
    """What multipliers prove without branching."""

    bound: float
    evidence: Evidence

    @property
    def multipliers(self) -> Multipliers:
        """Those of the user's instance."""
        return self.evidence.multipliers


class Prover:
    """Hands the checker what a search of `transformation` finds, which lacks the `deleted` resources.

    `instance` and the resolved `terms` are the user's. The checker may use so many `threads`.
    """

    def __init__(
        self, instance: Instance, terms: Terms, transformation: Transformation, deleted: FirstStage, threads: int = 1
    ) -> None:
        self._deleted = deleted
        self._instance = instance
        self._terms = terms
        self._numbering = transformation.numbering
        self.resources: Int[np.ndarray, " searched"] = self._numbering.get(
            "resource", np.arange(transformation.instance.resources)
        )
        """The checker's number for each resource of the search."""
        self._contracted = ~np.isin(np.arange(instance.resources), self.resources)
        self._unit = _common_unit(instance)
        self.checker = Checker(thinned(instance, deleted).instance, terms, self._contracted, self._unit, threads)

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

    def lifted_plan(self, plan: Purchases) -> Purchases:
        """Give a plan of the search with the checker's resources. Of the others, it buys none now."""
        first_stage = np.zeros(self.checker.resources, bool)
        needed = self.checker.inequalities.needed
        chosen = np.zeros((len(plan[1]), len(first_stage)), bool) if needed is None else needed.copy()
        first_stage[self.resources], chosen[:, self.resources] = plan
        return first_stage, chosen

    def proof(self, multipliers: Multipliers) -> Proof:
        """Check multipliers of the search."""
        evidence = Evidence(self.checker, self.lifted(multipliers))
        return Proof(evidence.bound(()), evidence)

    def least_recourse(self, proof: Proof, first_stage: FirstStage) -> Float[np.ndarray, " scenario"]:
        """Bound what each scenario of the search costs after a first stage."""
        is_free = np.ones(self.checker.resources, bool)
        is_free[self.resources] = first_stage
        return proof.evidence.floors(Choices(is_free, np.zeros_like(is_free)))

    def certificate(
        self, root: Multipliers, leaves: tuple[Leaf, ...] | None = None, division: Division | None = None
    ) -> CertificateData:
        """Put lifted multipliers together. Without `leaves`, the root's prove the bound alone."""
        return CertificateData(
            instance=self._instance.name,
            fingerprint=self._instance.fingerprint,
            terms=self._terms,
            contracted=self._contracted,
            deleted=self._deleted,
            unit=self._unit,
            root=root,
            leaves=leaves or (Leaf((), root),),
            division=division,
        )


def _common_unit(instance: Instance) -> float:
    """Propose a number of which all later prices are whole multiples, and with one scenario today's too."""
    prices = [instance.second_stage_cost[:SAMPLE].ravel()]
    if prized := instance.structure.prized:
        prices.append(prized.prizes[:SAMPLE].ravel())
    if instance.scenarios == 1:
        prices.append(instance.first_stage_cost)
    listed = np.concatenate(prices)
    return cost_unit(listed[None, np.isfinite(listed)])
