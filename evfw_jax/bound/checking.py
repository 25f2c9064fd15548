"""`check` and `verify`: holding a solution against its instance, and its bound against a certificate."""

from typing import TYPE_CHECKING, Any

import numpy as np

from evfw_jax.errors import CheckError, InputError
from evfw_jax.model.certificate import FROZEN, Alone, CertificateData, Leaf
from evfw_jax.model.check import TOLERANCE, check_plan, stated_terms
from evfw_jax.model.instance import Instance
from evfw_jax.model.multipliers import ROWS_OF, Multipliers
from evfw_jax.model.solution import SolutionData
from evfw_jax.model.terms import Terms
from evfw_jax.model.transformation import needless, thinned

if TYPE_CHECKING:
    from evfw_jax.bound.verify import Checker

LARGEST = 1e60  # no sum of products of such numbers overflows


def check(
    instance: Instance,
    solution: SolutionData,
    *,
    certificate: CertificateData | None = None,
    budget: float | None = None,
    risk: float | None = None,
    risk_tail: float | None = None,
    buy_now: Any = None,
    not_now: Any = None,
) -> float:
    """Work out a solution's cost again, on the host and in float64.

    Args:
        instance: The instance that was solved.
        solution: Its solution.
        certificate: The proof of the solution's `lower_bound`. Without one, the bound is only held against the cost.
        budget: A budget that the first stage must keep to, besides any of the solution's own.
        risk: The weight of the dearest scenarios in the value that is returned.
        risk_tail: The share of the probability that counts as dearest.
        buy_now: Labels or a mask of resources that must be bought now.
        not_now: Those that must not be.

    Returns:
        The expected cost, or with `risk` the objective at that risk.

    Raises:
        CheckError: The solution is infeasible, misstates a figure or breaks a term. Or it claims a higher bound than
            the certificate proves, or that is for another instance or other terms.
        InputError: The solution belongs to another instance, or the certificate is damaged.
    """
    value = check_plan(instance, solution, Terms.checked(budget, risk, risk_tail, buy_now, not_now))
    if certificate is not None:
        check_bound(instance, solution, certificate)
    return value


def check_bound(instance: Instance, solution: SolutionData, certificate: CertificateData) -> float:
    """Give the bound that a certificate proves, and raise `CheckError` if that is not the solution's claim or more."""
    require_same_question(instance, stated_terms(instance, solution), certificate)
    proven = verify(instance, certificate)
    if (solution.lower_bound or 0) > proven * (1 + TOLERANCE):
        raise CheckError(f"the stated lower bound is {solution.lower_bound!r}, and the certificate proves {proven!r}")
    return proven


def verify(instance: Instance, certificate: CertificateData) -> float:
    """Work out the lower bound that a certificate proves, with NumPy and SciPy.

    For its `leaves_on_highs`, HiGHS solves again what the fixing leaves. That can take as long as it did in the search.

    Args:
        instance: The instance that was solved.
        certificate: A solution's `certificate`, or one from `Certificate.load`.

    Returns:
        A value that no plan's objective lies below, under the certificate's own `terms`.

    Raises:
        CheckError: The certificate is for another instance, or its branches leave out a first stage.
        InputError: Its arrays do not fit each other or the instance.
    """
    from evfw_jax.bound.leaves import proven_bound

    _require_same_instance(instance, certificate)
    terms = certificate.terms
    masks = [
        mask for mask in (certificate.contracted, certificate.deleted, terms.buy_now, terms.not_now) if mask is not None
    ]
    _require(all(len(mask) == instance.resources for mask in masks), f"{instance.resources} resources")
    _require(certificate.unit is None or 0 < certificate.unit < LARGEST, "a unit above 0")
    if certificate.deleted.any() and (wrong := certificate.deleted & ~needless(instance, terms)).any():
        raise CheckError(f"the certificate deletes resource {wrong.argmax() + 1}, which an optimum may need")
    checker = checker_of(instance, certificate)
    widths = checker.inequalities.widths
    leaves = list(certificate.leaves)
    if division := certificate.division:
        in_districts = [leaf for tree in division.trees for leaf in tree]
        _require(not any(leaf.unless or leaf.solved for leaf in in_districts), "only branches in its districts")
        leaves += in_districts
        _require(len(division.of_node) == widths.get("potentials"), "a district for each node of a network")
        _require(_lie_within(division.of_node, FROZEN, len(division.trees)), "a tree for each district")
    _require(_fix_resources(leaves, instance.resources), f"branches on resources from 1 to {instance.resources}")
    for leaf in leaves:
        _require_sound_claims(leaf, instance.scenarios)
    for multipliers in {certificate.root, *(leaf.multipliers for leaf in leaves if leaf.multipliers)}:
        _require_sound(multipliers, instance.scenarios, widths)
    return proven_bound(checker, certificate)


def checker_of(instance: Instance, certificate: CertificateData) -> "Checker":
    """Make the checker for the terms and the reductions of a sound certificate."""
    from evfw_jax.bound.verify import Checker

    thinner = thinned(instance, certificate.deleted).instance
    return Checker(thinner, certificate.terms, certificate.contracted, certificate.unit)


def require_same_question(instance: Instance, terms: Terms, certificate: CertificateData) -> None:
    """Raise `CheckError` unless a certificate is for this instance and these resolved terms."""
    _require_same_instance(instance, certificate)
    ours, theirs = terms.given(), certificate.terms.given()
    if differing := [name for name in ours | theirs if not np.array_equal(ours.get(name), theirs.get(name))]:  # type: ignore[arg-type]
        raise CheckError(f"the certificate is for other terms: they differ in {' and '.join(differing)}")


def _require_same_instance(instance: Instance, certificate: CertificateData) -> None:
    if not isinstance(certificate, CertificateData):
        raise InputError(f"certificate: expected Certificate, found {type(certificate).__name__}")
    if certificate.fingerprint != instance.fingerprint:
        name = "of the same name" if certificate.instance == instance.name else f"({certificate.instance!r})"
        raise CheckError(f"the certificate is for another instance {name}")


def _require(holds: bool, expected: str) -> None:
    if not holds:
        raise InputError(f"expected a certificate with {expected}, found a damaged one")


def _lie_within(values: np.ndarray, least: float, stop: float) -> bool:
    return bool(values.size == 0 or (least <= values.min() and float(values.max()) < stop))


def _fix_resources(leaves: list[Leaf], resources: int) -> bool:
    return all(0 <= resource < resources for leaf in leaves for resource, _ in leaf.fixed + leaf.unless)


def _require_sound_claims(leaf: Leaf, scenarios: int) -> None:
    _require(
        leaf.multipliers is not None or not (leaf.solved or leaf.unless),
        "multipliers for each leaf that fixes or solves",
    )
    for part in leaf.solved:
        _require(0 <= part.depth <= len(leaf.fixed), "solved parts no deeper than their leaf")
        values = part.values if isinstance(part, Alone) else (part.value,)
        _require(_lie_within(np.array(values, float), 0, LARGEST), "finite values of what was solved")
        if isinstance(part, Alone):
            is_listed = len(set(part.scenarios)) == len(part.scenarios) == len(values) > 0
            is_listed &= all(0 <= scenario < scenarios for scenario in part.scenarios)
            _require(is_listed, f"one value for each solved scenario, from 1 to {scenarios}")


def _require_sound(multipliers: Multipliers, scenarios: int, widths: dict[str, int]) -> None:
    for name, values in (("scale", multipliers.scale), ("tail_shares", multipliers.tail_shares)):
        if values is not None:
            _require(values.shape == (scenarios,), f"a value of {name} for each of {scenarios} scenarios")
            _require(_lie_within(values, np.float64(-LARGEST), LARGEST), f"finite values of {name}")
    for name, table in multipliers.tables.items():
        _require(name in widths, f"no other tables than {', '.join(widths)}")
        starts = table.starts
        is_split = len(starts) == len(table.scenario) + 1 and starts[0] == 0 and bool((np.diff(starts) >= 0).all())
        _require(is_split and starts[-1] == len(table.columns) == len(table.values), f"whole rows of {name}")
        _require(_lie_within(table.scenario, 0, scenarios), f"{name} for scenarios from 1 to {scenarios}")
        _require(_lie_within(table.columns, 0, widths[name]), f"{name} in columns from 1 to {widths[name]}")
        _require(_lie_within(table.values, np.float64(-LARGEST), LARGEST), f"finite values of {name}")
    for name, leader in ROWS_OF.items():
        is_alike = np.array_equal(multipliers[name].scenario, multipliers[leader].scenario)
        _require(is_alike or len(multipliers[name].scenario) == 0, f"the rows of {leader} in {name}")
