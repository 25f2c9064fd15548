"""Solve each request on standard input, and answer with a line of JSON. It uses only what every release has."""

import functools
import hashlib
import json
import sys

import evfw_jax

read = functools.lru_cache(1)(evfw_jax.read)
for line in sys.stdin:
    request = json.loads(line)
    instance = read(request.pop("file"), request.pop("problem", None))
    solution = evfw_jax.solve(instance, **request)
    bought = hashlib.sha256(solution.first_stage.tobytes() + solution.second_stage.tobytes()).hexdigest()
    evfw_jax.check(instance, solution)
    answer = {"cost": getattr(solution, "objective", solution.cost), "gap": solution.gap, "bought": bought}
    print(json.dumps(answer | {"seconds": solution.seconds["search"]}), flush=True)
