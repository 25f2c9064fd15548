"""Random instances of fixed sizes, which share kernels, and oracles that share no code with the solver."""

import csv
import functools
import itertools
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from vertex_cover import VertexCover

import evfw_jax
from evfw_jax.bound.relaxation import Relaxation
from evfw_jax.bound.tree import BoundedLeaf
from evfw_jax.cli.parser import build_parser
from evfw_jax.methods.fixing import searched
from evfw_jax.methods.guided import guided_steps
from evfw_jax.methods.result import solution_of
from evfw_jax.methods.solving import find_plan
from evfw_jax.model.arrays import padded
from evfw_jax.model.multipliers import Multipliers
from evfw_jax.model.settings import Settings
from evfw_jax.model.terms import Terms
from evfw_jax.model.transformation import Transformation, with_penalties
from evfw_jax.problems.steiner.dual.in_degree import InDegreeTerm
from evfw_jax.steps.branches import Branching
from evfw_jax.steps.opening import with_first_plan
from evfw_jax.steps.run import Run
from evfw_jax.steps.search import Search
from scripts.common import solving

ROOT = Path(__file__).parents[1]
CASES, SAMPLES, FIGURE1 = ROOT / "tests/cases", ROOT / "tests/samples", ROOT / "instances/figure1.stp"
SOLUTION = SAMPLES / "solution-v1.json"
COMMAND = [sys.executable, "-m", "evfw_jax"]


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


EXPECTED = rows_of(CASES / "expected.csv")
OPTIMA = {row["name"]: float(row["optimum"]) for row in EXPECTED if row["optimum"]}


def run_apart(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, timeout=300, **options)


def subcommands():
    return build_parser()._subparsers._group_actions[0].choices


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def connected_edges(random, nodes, edges):
    """A random tree, then random edges, which may be parallel or loops."""
    tree = [(random.integers(node), node) for node in range(1, nodes)]
    return random.permutation(np.concatenate([tree, random.integers(nodes, size=(edges - nodes + 1, 2))]))


def prices(random, resources, scenarios, lowest=0):
    now = random.integers(lowest, 20, resources).astype(float)
    return now, np.round(now * random.uniform(0.9, 3, (scenarios, resources))), random.dirichlet(np.ones(scenarios))


def random_steiner(seed, nodes=7, edges=11, scenarios=3, lowest=0, share=0.5):
    random = np.random.default_rng(seed)
    now, later, probability = prices(random, edges, scenarios, lowest)
    terminals = random.random((scenarios, nodes)) < share
    return evfw_jax.steiner_instance(connected_edges(random, nodes, edges), now, later, terminals, probability)


def medium_steiner(seed=1):
    return random_steiner(seed, nodes=30, edges=70, scenarios=12, lowest=5, share=0.3)


def random_set_cover(seed, sets=10, elements=8, scenarios=3):
    random = np.random.default_rng(seed)
    holds = np.zeros((sets, elements), bool)
    for element in range(elements):
        holds[random.choice(sets, 3, replace=False), element] = True
    now, later, probability = prices(random, sets, scenarios)
    return evfw_jax.set_cover_instance(holds, now, later, random.random((scenarios, elements)) < 0.6, probability)


def random_facility_location(seed, facilities=3, clients=3, scenarios=3):
    random = np.random.default_rng(seed)
    now, later, probability = prices(random, facilities, scenarios)
    links, demand = random.integers(0, 25, (clients, facilities)), random.random((scenarios, clients)) < 0.6
    return evfw_jax.facility_location_instance(links, now, later, demand, probability)


def tours_through(edges, stops):
    """The legs of every tour, one list of their numbers each."""
    number, (first, *others) = {frozenset(ends): leg for leg, ends in enumerate(edges.tolist())}, np.flatnonzero(stops)
    orders = ((first, *order, first) for order in itertools.permutations(others) if order[0] < order[-1])
    tours = ([number.get(frozenset(pair)) for pair in itertools.pairwise(order)] for order in orders)
    return [legs for legs in tours if None not in legs]


def random_tour(seed, nodes=6, legs=11, scenarios=3):
    """A ring with chords, and stops that have a tour."""
    random = np.random.default_rng(seed)
    pairs = sorted(itertools.combinations(range(nodes), 2), key=lambda pair: pair[1] - pair[0] not in (1, nodes - 1))
    edges = random.permutation(np.vstack([pairs[:nodes], random.permutation(pairs[nodes:])[: legs - nodes]]))
    drawn = (random.random(nodes) < 0.85 for _ in itertools.count())
    stops = list(itertools.islice((row for row in drawn if row.sum() >= 3 and tours_through(edges, row)), scenarios))
    return evfw_jax.tour_instance(stops, *prices(random, legs, scenarios), edges=edges)


BUILDERS = {
    "steiner": random_steiner,
    "set-cover": random_set_cover,
    "facility-location": random_facility_location,
    "tour": random_tour,
}


def graph_of(problem, mask, costs=None):
    graph = nx.empty_graph(problem.nodes, nx.MultiGraph)
    for edge in np.flatnonzero(mask):
        graph.add_edge(*problem.edges[edge].tolist(), weight=1 if costs is None else costs[edge])
    return graph


@functools.lru_cache(maxsize=8)
def _tours(problem, scenario):
    return tours_through(problem.edges, problem.stops[scenario])


def parts_of(problem, mask):
    """Each node's component."""
    parts = list(range(problem.nodes))
    for one, other in problem.edges[mask].tolist():
        parts = [parts[one] if part == parts[other] else part for part in parts]
    return parts


def serves(problem, scenario, mask):
    if isinstance(problem, VertexCover):
        return problem.is_feasible(scenario, mask)
    if problem.name == "steiner":
        return len(set(itertools.compress(parts_of(problem, mask), problem.terminals[scenario].tolist()))) <= 1
    if problem.name == "tour":
        return any(mask[legs].all() for legs in _tours(problem, scenario))
    wanted = np.flatnonzero(problem.demand[scenario])
    if problem.name == "set-cover":
        return set(wanted.tolist()) <= set(problem.pairs[mask[problem.pairs[:, 0]], 1].tolist())
    count = problem.facilities
    return all(any(mask[site] and mask[count * (client + 1) + site] for site in range(count)) for client in wanted)


def cost_of(instance, solution):
    later = zip(instance.probability, instance.second_stage_cost, solution.second_stage, strict=True)
    return sum(instance.first_stage_cost[solution.first_stage]) + sum(p * sum(costs[mask]) for p, costs, mask in later)


def optimum_by_enumeration(instance, fixed=()):
    """`fixed` are pairs of a resource and whether the first stage must have it."""
    masks = np.array(list(itertools.product([False, True], repeat=instance.resources)))
    firsts = masks[~(masks & np.isinf(instance.first_stage_cost)).any(axis=1)]
    for resource, is_bought in fixed:
        firsts = firsts[firsts[:, resource] == is_bought]
    total = np.where(firsts, instance.first_stage_cost, 0).sum(axis=1)
    for scenario, costs in enumerate(instance.second_stage_cost):
        feasible = masks[[serves(instance.problem, scenario, mask) for mask in masks]]
        later = (~firsts * np.where(np.isinf(costs), 0, costs)) @ feasible.T
        unsold = np.float32(~firsts & np.isinf(costs)) @ np.float32(feasible.T) > 0
        total += np.where(unsold, np.inf, instance.probability[scenario] * later).min(axis=1)
    return total.min()


def linear_relaxation(instance, fixed=()):
    """The optimum of the problem's formulation without integrality, by HiGHS. A scenario uses only what is bought."""
    parts, count = [instance.problem.formulation(s) for s in range(instance.scenarios)], instance.resources
    own, rest = zip(*((part.matrix.tocsc()[:, :count], part.matrix.tocsc()[:, count:]) for part in parts), strict=True)
    each, firsts = sparse.eye(len(parts) * count), sparse.vstack([sparse.eye(count)] * len(parts))
    matrix = sparse.bmat([[None, None, sparse.block_diag(own), sparse.block_diag(rest)], [firsts, each, -each, None]])
    costs = np.append(instance.first_stage_cost, instance.probability[:, None] * instance.second_stage_cost)
    least, most = (np.concatenate([getattr(part, side) for part in parts]) for side in ("lower", "upper"))
    constraints = LinearConstraint(matrix, padded(least, matrix.shape[0]), padded(most, matrix.shape[0], np.inf))
    costs = padded(costs, matrix.shape[1])
    lower, upper = np.zeros(len(costs)), np.isfinite(costs).astype(float)
    for resource, is_bought in fixed:
        lower[resource] = upper[resource] = is_bought
    return milp(np.nan_to_num(costs, posinf=0), bounds=(lower, upper), constraints=constraints).fun


def same_solution(first, second):
    return (first.first_stage == second.first_stage).all() and (first.second_stage == second.second_stage).all()


FORMS = {"cpu": "cpu", "gpu": "xla"}
KERNELS = {"cpu": None, "gpu": "xla", "fused": "fused"}


def search_of(instance, cores=1, backend="cpu", should_stop=None, **options):
    """A search that has its first plan."""
    run = Run(instance, replace(Settings.checked(cores=cores, **options), kernels=KERNELS[backend]), should_stop)
    return with_first_plan(Search(run, Transformation(instance)))


def tensors_of(search):
    """Those that its kernels have, on the host."""
    costs = search.scenarios.costs
    return search.instance.structure.tensors_in_class(costs, "cpu") or search.instance.problem.tensors(costs, "cpu")


class Ascent(Relaxation):
    """A search's relaxation, with short ways to its bound and its variables."""

    def __init__(self, search, optimizer=None, in_degree=False, dual=None, backend="cpu"):
        scenarios = search.scenarios
        dual = dual or search.instance.problem.dual(scenarios.costs, len(scenarios.devices), backend)
        self.search = search
        super().__init__(scenarios, dual, lambda: True, optimizer, [InDegreeTerm(dual.model)] if in_degree else [])

    def proof(self):
        return self.search.prover.proof(self.multipliers())

    def bound(self, fixed=()):
        checker = self.search.prover.checker
        return checker.bound(checker.sums(self.proof().multipliers), fixed)

    def arrays(self):
        """The roles and the variables of all slabs."""
        return self._roles, self.on_devices.variables()

    def branching(self, memory=np.inf):
        return Branching(self, self.search, True, memory)

    def root(self):
        return BoundedLeaf(self.bound(), (), self.proof().multipliers)


def fresh_search(instance, cores=1, backend="cpu", **terms):
    """A search without a plan, whose bounds keep their certificates."""
    settings = Settings.checked(cores=cores, gap=0, terms=Terms.checked(**terms))
    run = Run(instance, replace(settings, kernels=KERNELS[backend], certifies=True))
    return Search(run, searched(run.instance, run.settings.terms, None))


def relaxation_of(instance, cores=1, optimizer=None, backend="cpu", **terms):
    return Ascent(fresh_search(instance, cores, backend, **terms), optimizer)


def checked_loads(instance, tables):
    """What the checker makes of these tables: each scenario's reward, and its loads."""
    inequalities, scenarios = instance.structure.inequalities(np.zeros(instance.resources, bool)), instance.scenarios
    prices = with_penalties(instance).instance
    multipliers = Multipliers(np.ones(scenarios), tables)
    now, later, origin = prices.first_stage_cost, prices.second_stage_cost, inequalities.origin(multipliers)
    rewards, loads = inequalities.loads(multipliers, range(scenarios), now, later, origin)
    return rewards.sum(axis=1), loads


def with_only(names, instance, **options):
    """What the guided method finds with some of its steps."""

    def steps(search):
        return [step for step in guided_steps(search) if step.name in names]

    return solution_of(find_plan(instance, Settings.checked(cores=1, **options), steps=steps))


def by_plain_form(instance, **terms):
    """The oracle: HiGHS solves the whole extensive form, with no multipliers and nothing fixed."""
    solution = solving.by_plain_form(instance, cores=1, terms=Terms.checked(**terms))
    assert solution.stop_reason == "optimal"
    return solution


def triangle_cover(now=(1, 1, 1), later=5):
    """Three elements in a ring of three sets: the relaxation buys half of each, and any solution two."""
    return evfw_jax.set_cover_instance([[0, 1], [1, 2], [0, 2]], now, np.full((2, 3), later), np.ones((2, 3)))
