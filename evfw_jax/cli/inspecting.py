"""`evfw check` and `evfw info`. Neither starts JAX."""

import dataclasses
import json
from argparse import Namespace
from typing import Any

import evfw_jax
from evfw_jax.cli.main import DONE
from evfw_jax.cli.output import number, print_rows
from evfw_jax.errors import located
from evfw_jax.files.names import shown
from evfw_jax.formats.solution_file import Solution
from evfw_jax.model.instance import Instance


def checked_solution(instance: Instance, path: str) -> Solution:
    """The solution in a file, with its recomputed cost."""
    solution = Solution.load(path, instance)
    with located(shown(path)):
        return dataclasses.replace(solution, cost=evfw_jax.check(instance, solution))


def check(options: Namespace) -> int:
    instance = evfw_jax.read(options.file, options.problem)
    cost = checked_solution(instance, options.solution).cost
    print(json.dumps({"feasible": True, "cost": cost}) if options.json else f"feasible, cost {number(cost)}")
    return DONE


def info(options: Namespace) -> int:
    instance = evfw_jax.read(options.file, options.problem)
    facts: dict[str, Any] = {"instance": instance.name, "problem": instance.problem.name, **instance.problem.sizes()}
    facts["fingerprint"] = instance.fingerprint
    if options.json:
        print(json.dumps(facts))
    else:
        print_rows({key.replace("_", " "): value for key, value in facts.items()})
    return DONE
