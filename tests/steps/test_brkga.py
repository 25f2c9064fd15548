import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import medium_steiner, search_of

from evfw_jax.model.arrays import padded
from evfw_jax.steps.brkga import Brkga, Population, Rates, next_generation


def test_a_generation_is_elites_mutants_and_biased_children():
    size, width = 25, 4000
    marked = np.repeat(np.arange(2, 2 + size, dtype=np.float32)[:, None], width, axis=1)
    ranking = np.random.default_rng(1).permutation(size).astype(np.int32)
    population = jax.tree.map(jax.numpy.asarray, Population(marked, ranking[None]))
    rates = Rates(np.int32(3), np.int32(5), np.float32(0.4), np.float32(0.7))
    seeds = jax.numpy.array([[1, 2]], np.uint32)
    new = np.asarray(next_generation(population, seeds, jax.numpy.int32(1), rates))
    assert (new[:3] == marked[ranking[:3]]).all()
    assert np.histogram(new[3:8], bins=10, range=(0, 1))[0] == pytest.approx(2000, rel=0.1)
    assert np.abs(np.corrcoef(new[3:8]) - np.eye(5)).max() < 0.06
    for child in new[8:]:
        from_elite = np.isin(child - 2, ranking[:3])
        assert len(set(child[from_elite])) == len(set(child[~from_elite])) == 1
        assert from_elite.mean() == pytest.approx(0.4, abs=0.03)
    first = np.asarray(next_generation(population, seeds, jax.numpy.int32(0), rates))
    assert (first[0] == marked[ranking[0]]).all() and (first[1:] < 1).all()


def plain_brkga(search, chromosomes, first_stage, generations, seeds):
    """One scenario and one individual at a time, ranked on the host."""
    params, width, best = search.run.settings.params, search.scenarios.width, []
    rates = Rates(*np.int32([params.elites, params.mutants]), *np.float32([params.elite_bias, params.perturbation]))
    for scenario, chromosome in enumerate(padded(chromosomes, width)):
        alleles, ranking = np.tile(chromosome, (params.population, 1)), np.zeros(params.population, np.int32)
        for generation in range(generations):
            parents = Population(jnp.asarray(alleles), jnp.asarray(ranking[None]))
            alleles = np.asarray(next_generation(parents, jnp.asarray(seeds[[scenario]]), jnp.int32(generation), rates))
            guides = (np.tile(row[: len(first_stage)], (len(chromosomes), 1)) for row in alleles)
            sets = [
                search.recourse.decode(search.recourse.guide(guide, params.perturbation), first_stage)
                for guide in guides
            ]
            fitness = [search.instance.recourse_costs(first_stage, chosen)[scenario] for chosen in sets]
            ranking = np.argsort(fitness, kind="stable").astype(np.int32)
        best.append(sets[ranking[0]][scenario])
    return np.array(best)


def test_tiles_of_populations_evolve_as_one_individual_at_a_time():
    search, random = search_of(medium_steiner()), np.random.default_rng(1)
    chromosomes, first_stage = random.random((12, 70), np.float32), random.random(70) < 0.1
    seeds, start = search.fresh_seeds(), search.best.chosen
    _, chosen = Brkga(search.scenarios, search.run.settings.params).run(chromosomes, start, first_stage, 3, seeds)
    assert (chosen == plain_brkga(search, chromosomes, first_stage, 3, seeds)).all() and (chosen != start).any()
