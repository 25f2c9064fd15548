"""The paper's second-stage metaheuristic: a biased random-key genetic algorithm (BRKGA) for each scenario.

A chromosome has a number from 0 to 1 for each resource, which makes it look cheaper or dearer to the decoder. Its
fitness is the true price of the decoded set. Each generation keeps the fittest, draws some anew, and fills the rest
with children that take each allele from an elite or an ordinary parent.

A tile holds the populations of several scenarios, one individual to a lane, and runs all its generations before the
next tile starts, so that it stays in the cache.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int, UInt

from evfw_jax.device.clock import Pace
from evfw_jax.device.compiler import stored
from evfw_jax.device.kernel import SPLIT, WHOLE, Kernel
from evfw_jax.device.ops.loops import for_tiles
from evfw_jax.device.random_keys import lane_keys, uniform
from evfw_jax.device.rows import grouped, rows, ungrouped, with_row
from evfw_jax.device.scenarios import Chunk, Scenarios
from evfw_jax.device.tiling import whole_vectors
from evfw_jax.model.arrays import padded
from evfw_jax.model.params import Params
from evfw_jax.steps.answer import Candidate
from evfw_jax.steps.decoding import decoding, perturbed_alike
from evfw_jax.steps.search import Search


class Rates(NamedTuple):
    """The BRKGA's parameters as arrays, so that changing them compiles nothing."""

    elites: Int[Any, ""]
    mutants: Int[Any, ""]
    elite_bias: Float[Any, ""]
    perturbation: Float[Any, ""]


class Population(NamedTuple):
    """A tile's individuals, scenario after scenario, and each scenario's lanes from fittest to least fit."""

    alleles: Float[Array, "*tile lane resource"]
    ranking: Int[Array, "*tile scenario individual"]


def _places(population: Population) -> tuple[Int[Array, " lane"], Int[Array, " lane"]]:
    """Give the scenario and the individual of each lane. Lanes that only fill the vector repeat the last."""
    lane = np.minimum(np.arange(len(population.alleles), dtype=np.int32), population.ranking.size - 1)
    scenario, individual = np.divmod(lane, population.ranking.shape[1])
    return jnp.asarray(scenario), jnp.asarray(individual)


def next_generation(
    population: Population, seeds: UInt[Array, "scenario 2"], generation: Int[Array, ""], rates: Rates
) -> Float[Array, "lane resource"]:
    """Make the elites, then mutants, then children. Generation 0 keeps one individual and draws all the others."""
    size, width = population.ranking.shape[1], population.alleles.shape[1]
    scenario, individual = _places(population)
    keys = lane_keys(seeds[scenario], generation, individual)
    elites = jnp.where(generation == 0, 1, rates.elites)
    survives = individual < elites
    is_mutant = ~survives & ((generation == 0) | (individual < elites + rates.mutants))

    def parent(draw: Float[Array, " lane"], first: Array | int, count: Array) -> Int[Array, " lane"]:
        rank = first + jnp.minimum((draw * count).astype(jnp.int32), count - 1)
        return population.ranking[scenario, jnp.where(survives, individual, rank)]

    choices = uniform(keys, 2)
    parents = parent(choices[:, 0], 0, elites), parent(choices[:, 1], elites, size - elites)
    elite, other, is_mutant = stored((*parents, is_mutant))
    draws = uniform(keys, width, first=2)  # a mutant's allele, or a child's coin
    child = jnp.where(draws < rates.elite_bias, rows(population.alleles, elite), rows(population.alleles, other))
    return jnp.where(is_mutant[:, None], draws, child)


def _generations(
    decode: Callable[..., Array],
    priced_decode: Callable[..., tuple[Array, Array]] | None,
    lanes_last: bool,
    shared: Any,
    chunk: Chunk,
    populations: Population,
    chromosomes: Float[Array, "scenario resource"],
    seeds: UInt[Array, "scenario 2"],
    first_stage: Bool[Array, " resource"],
    rates: Rates,
    span: Int[Array, " 2"],
) -> tuple[Population, Float[Array, "scenario resource"], Bool[Array, "scenario resource"]]:
    """Run the generations in `span`, and return each scenario's fittest chromosome with its set."""
    tiles, group, size = populations.ranking.shape
    inputs = grouped((jnp.where(first_stage, 0, chunk.costs), chunk.demands, chromosomes, seeds), group)

    def run_tile(number: Array, state: tuple[Population, Array, Array]) -> Any:
        costs, demands, fed_back, tile_seeds = rows(inputs, number)
        population = rows(state[0], number)
        scenario, _ = _places(population)
        decoded = decoding(decode, priced_decode, shared, rows(demands, scenario), rows(costs, scenario), lanes_last)
        first_lane = jnp.arange(group, dtype=jnp.int32)[:, None] * size
        fresh = Population(rows(fed_back, scenario), jnp.broadcast_to(first_lane, (group, size)))
        population = Population(*(jnp.where(span[0] == 0, *pair) for pair in zip(fresh, population, strict=True)))

        def generation(number: Array, state: tuple[Population, Array]) -> tuple[Population, Array]:
            alleles = stored(next_generation(state[0], tile_seeds, number, rates))
            masks, prices = decoded(perturbed_alike(rows(costs, scenario), alleles, rates.perturbation))
            fitness = prices[: group * size].reshape(group, size)
            return Population(alleles, first_lane + _ranking(fitness)), masks

        no_masks = jnp.zeros(population.alleles.shape, bool)
        population, masks = lax.fori_loop(span[0], span[1], generation, (population, no_masks))
        return with_row(state, number, (population, *rows((population.alleles, masks), population.ranking[:, 0])))

    start = (populations, inputs[2], jnp.zeros(inputs[2].shape, bool))
    populations, best, masks = for_tiles((chunk.filled[0] + group - 1) // group, tiles, run_tile, start)
    return populations, ungrouped(best), ungrouped(masks)


def _ranking(fitness: Float[Array, "scenario individual"]) -> Int[Array, "scenario individual"]:
    """Rank as a stable argsort. XLA's calls back for each comparison, so small populations compare all pairs."""
    size = fitness.shape[1]
    if size > 128:
        return jnp.argsort(fitness, axis=1, stable=True).astype(jnp.int32)
    index = jnp.arange(size, dtype=jnp.int32)
    own, other = fitness[:, :, None], fitness[:, None, :]
    rank = jnp.sum((other < own) | ((other == own) & (index[None] < index[:, None])), axis=2, dtype=jnp.int32)
    rank = stored(rank)
    return jnp.sum(jnp.where(rank[:, None, :] == index[:, None], index, 0), axis=2, dtype=jnp.int32)


class Brkga:
    def __init__(self, scenarios: Scenarios, params: Params) -> None:
        self._scenarios, self._params = scenarios, params
        self._pace = Pace(scenarios.devices.clock)
        self._populations: Population | None = None
        static = scenarios.instance.problem.decode, scenarios.priced_decode, scenarios.tiling.lanes_last
        specs = WHOLE, SPLIT, SPLIT, SPLIT, SPLIT, WHOLE, WHOLE, WHOLE
        self.kernel = Kernel(scenarios.devices, _generations, static, specs, SPLIT, donated=(2,))

    def run(
        self,
        chromosomes: Float[np.ndarray, "scenario resource"],
        chosen: Bool[np.ndarray, "scenario resource"],
        first_stage: Bool[np.ndarray, " resource"],
        generations: int,
        seeds: UInt[np.ndarray, "scenario 2"],
    ) -> tuple[Float[np.ndarray, "scenario resource"], Bool[np.ndarray, "scenario resource"]]:
        """Find each scenario's best chromosome and set. Scenarios that time does not reach keep those given."""
        scenarios, params, devices = self._scenarios, self._params, self._scenarios.devices
        chromosomes, chosen = chromosomes.copy(), chosen.copy()
        counts = np.int32(params.elites), np.int32(params.mutants)
        rates = Rates(*counts, np.float32(params.elite_bias), np.float32(params.perturbation))
        fixed = devices.put((padded(first_stage, scenarios.width), rates), WHOLE)
        populations = self._populations or self._empty_populations()
        for index, chunk in enumerate(scenarios.chunks):
            own = scenarios.rows(chromosomes, index), devices.put(seeds[scenarios.members[index]], SPLIT)
            for span in self._pace.spans(0, generations, weight=scenarios.busiest(index)):
                arrays = scenarios.shared, chunk, populations, *own, *fixed, np.array(span, np.int32)
                populations, best, masks = self.kernel(*arrays)
                scenarios.store(chromosomes, index, best)
                scenarios.store(chosen, index, masks)
        self._populations = populations
        return chromosomes, chosen

    def _empty_populations(self) -> Population:
        tiling, size = self._scenarios.tiling, self._params.population
        tiles = tiling.devices * tiling.chunk // tiling.population_group
        alleles = np.zeros((tiles, whole_vectors(tiling.population_group * size), self._scenarios.width), np.float32)
        ranking = np.zeros((tiles, tiling.population_group, size), np.int32)
        return Population(*self._scenarios.devices.put((alleles, ranking), SPLIT))


def brkga_near(search: Search, plan: Candidate) -> Candidate:
    """Run the BRKGA from any plan, by feeding back chromosomes that decode to its sets."""
    params, alleles = search.run.settings.params, (~plan.chosen).astype(np.float32)
    brkga = Brkga(search.scenarios, params)
    _, chosen = brkga.run(alleles, plan.chosen, plan.first_stage, params.generations, search.fresh_seeds())
    return search.refit(search.objective.cheaper_sets(plan.first_stage, plan.chosen, chosen), plan.first_stage)
