"""`evfw check` and `evfw info`. Neither starts JAX."""

import json
import sys
from argparse import Namespace
from typing import Any

import evfw_jax
from evfw_jax.bound.checking import check_bound
from evfw_jax.cli.inputs import given_instance, given_terms
from evfw_jax.cli.main import DONE, say
from evfw_jax.cli.output import number, print_rows
from evfw_jax.errors import located
from evfw_jax.files.names import shown
from evfw_jax.formats.certificate_file import Certificate
from evfw_jax.formats.solution_file import Solution
from evfw_jax.model.check import masks_for
from evfw_jax.model.solution import percent_below
from evfw_jax.model.terms import Terms


def check(options: Namespace) -> int:
    """Run `evfw check` with its parsed flags, and give the exit status."""
    instance, terms = given_instance(options), given_terms(options)
    solution = Solution.load(options.solution, instance)
    if solution.risk:
        terms |= {name: getattr(solution, name) for name in ("risk", "risk_tail") if terms[name] is None}
    with located(shown(options.solution)):
        value = evfw_jax.check(instance, solution, **terms)
    figures = {"cost": value}
    if terms["risk"]:
        for remark in Terms.checked(risk=terms["risk"], risk_tail=options.risk_tail).remarks():
            say(f"note: {remark}")
        figures = {"cost": instance.cost(*masks_for(instance, solution)), "objective": value}
    if options.certificate is not None:
        certificate = Certificate.load(options.certificate)
        with located(shown(options.certificate)):
            proven = check_bound(instance, solution, certificate)
        on_highs = [leaf + 1 for leaf in certificate.leaves_on_highs]
    else:
        proven = None
    if options.json:
        print(
            json.dumps(
                {"feasible": True, **figures}
                | ({} if proven is None else {"proven_bound": proven, "leaves_on_highs": on_highs})
            )
        )
    else:
        print(", ".join(["feasible", *(f"{name} {number(figure)}" for name, figure in figures.items())]))
        if proven is not None:
            gap = max(percent_below(proven, solution.objective) or 0, 0)
            print(f"the certificate proves the lower bound {number(proven)} (gap {gap:.4f}%)")
            if on_highs:
                print(
                    f"HiGHS solved again what fixing leaves in {len(on_highs)} of its {len(certificate.leaves)} leaves"
                )
    if proven is None and solution.lower_bound is not None:
        sys.stdout.flush()
        say(f"the lower bound {number(solution.lower_bound)} was not checked: {_why_unchecked(solution)}")
    return DONE


def _why_unchecked(solution: Solution) -> str:
    if solution.method == "evaluate":
        return "evfw evaluate gives no certificate"
    return "that takes --certificate FILE, as written by evfw solve --certificate FILE"


def info(options: Namespace) -> int:
    """Run `evfw info` with its parsed flags, and give the exit status."""
    instance = given_instance(options)
    facts: dict[str, Any] = {"instance": instance.name, "problem": instance.problem.name, **instance.problem.sizes()}
    facts["fingerprint"] = instance.fingerprint
    if options.json:
        print(json.dumps(facts))
    else:
        print_rows({key.replace("_", " "): value for key, value in facts.items()})
    return DONE
