"""The bound of a whole certificate: the least of its leaves, if those hold every first stage between them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from evfw_jax.bound.districts import DistrictBound, DistrictChecker
from evfw_jax.bound.evidence import Evidence
from evfw_jax.bound.verify import Checker
from evfw_jax.errors import CheckError
from evfw_jax.model.certificate import Alone, CertificateData, Division, Leaf, Together
from evfw_jax.model.multipliers import Multipliers
from evfw_jax.model.objective import Fixed


def proven_bound(checker: Checker, certificate: CertificateData) -> float:
    """Work out the bound of a certificate whose arrays fit the instance. It is the least bound of any leaf."""
    _require_a_tree(certificate.leaves)
    bounds = []
    for multipliers, leaves in _by_multipliers(certificate.leaves).items():
        if multipliers is not None:
            bounds += _bounds(Evidence(checker, multipliers), leaves)
        elif certificate.division:
            bound = _district_bound(checker, certificate.root, certificate.division)
            bounds += [bound(leaf.fixed) for leaf in leaves]
        else:
            raise CheckError("the certificate has a leaf that rests on districts, and no districts")
    return min(bounds)


def _bounds(evidence: Evidence, leaves: Sequence[Leaf]) -> list[float]:
    """Bound leaves that share their multipliers. What they say was solved counts as far as it is found again."""
    claims = {(leaf.fixed[: part.depth], part) for leaf in leaves for part in leaf.solved}
    found: dict[tuple[Fixed, Alone | Together], Alone | Together] = {}
    if claims:
        from evfw_jax.bound.solving import solved_again

        found = {claim: solved_again(evidence, *claim) for claim in claims}
    if any(again.rests_on_highs and not part.rests_on_highs for (_, part), again in found.items()):
        raise CheckError("the certificate has a leaf that rests on HiGHS, and does not say so")
    bounds = []
    for leaf in leaves:
        solved = tuple(found[leaf.fixed[: part.depth], part] for part in leaf.solved)
        bounds.append(evidence.bound(leaf.fixed, solved, leaf.unless))
    return bounds


def _district_bound(checker: Checker, root: Multipliers, division: Division) -> DistrictBound:
    districts = DistrictChecker(checker, root, division.of_node, len(division.trees))
    homes = defaultdict(list)
    for district, tree in enumerate(division.trees):
        _require_a_tree(tree)
        for leaf in tree:
            homes[leaf.multipliers or root].append((district, leaf.fixed))
    trees: list[list[tuple[float, Fixed]]] = [[] for _ in division.trees]
    for multipliers, leaves in homes.items():
        sums = districts.sums(multipliers)
        for district, fixed in leaves:
            trees[district].append((districts.values(sums, fixed)[district], fixed))
    return DistrictBound(checker, districts.frozen, trees)


def _by_multipliers(leaves: Iterable[Leaf]) -> dict[Multipliers | None, list[Leaf]]:
    groups = defaultdict(list)
    for leaf in leaves:
        groups[leaf.multipliers].append(leaf)
    return groups


def _require_a_tree(leaves: Sequence[Leaf]) -> None:
    """Require that every first stage is in some leaf: merging siblings into their parents must leave just the root.

    The sibling of a leaf with an `unless` is the one that makes those choices.
    """
    if any(len(dict(leaf.fixed + leaf.unless)) < len(leaf.fixed + leaf.unless) for leaf in leaves):
        raise CheckError("the certificate has a leaf that fixes a resource twice")
    parents = {leaf.fixed + leaf.unless: leaf.fixed for leaf in leaves if leaf.unless}
    unmerged: set[Fixed] = set()
    for path in (leaf.fixed for leaf in leaves if not leaf.unless):
        while path:
            if path in parents:
                path = parents.pop(path)
            elif (sibling := (*path[:-1], (path[-1][0], not path[-1][1]))) in unmerged:
                unmerged.remove(sibling)
                path = path[:-1]
            else:
                break
        unmerged.add(path)
    if unmerged != {()}:
        raise CheckError("the certificate's leaves do not hold every first stage")
