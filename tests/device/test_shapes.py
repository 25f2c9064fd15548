"""What a kernel's shape depends on, and that neither padding nor chunks change a result."""

import numpy as np
import optax
import pytest
from economics import random_prizes
from helpers import Ascent, fresh_search, medium_steiner, random_steiner
from hypothesis import given, settings
from hypothesis import strategies as st
from potentials import awkward

import evfw_jax
from evfw_jax.bound import placement
from evfw_jax.bound.placement import Placement
from evfw_jax.device import kernel, slots
from evfw_jax.device.scenarios import Scenarios
from evfw_jax.generate.instances import generate, random_base
from evfw_jax.generate.recipe import Recipe
from evfw_jax.model.dual import Layout
from evfw_jax.problems.steiner.graph import size_class
from evfw_jax.steps.improve import improved_sets
from evfw_jax.steps.recourse import Recourse
from evfw_jax.steps.relaxed import dual_for

SMOOTH = optax.adam(
    optax.linear_schedule(1, 0, 21), eps=0.5
)  # it does not blow up the rounding of another order of sums


def kernels_of(instance, monkeypatch):
    """The keys of the recourse costs, the neighbours, and the ascent with its start."""
    keys, find = set(), kernel.Kernel._find
    with monkeypatch.context() as patch:
        patch.setattr(kernel.Kernel, "_find", lambda self, arrays: keys.add(self._key(arrays)) or find(self, arrays))
        search = fresh_search(instance)
        improved_sets(search, search.recourse.decode_plainly(), search.objective)
        Ascent(search, dual=dual_for(search)).ascend(2, 0.1, 0.01)
    assert len(keys) == 4
    return keys


@pytest.mark.parametrize("base", ["grid:5x5", "set-cover:20x30", "facility-location:6x12"])
def test_the_number_of_scenarios_is_no_part_of_a_kernel(base, monkeypatch):
    few, many = (generate(random_base(base, 1), Recipe(scenarios=count)) for count in (5, 1500))
    assert kernels_of(few, monkeypatch) == kernels_of(many, monkeypatch)


def test_small_graphs_of_quite_different_sizes_share_all_kernels(monkeypatch):
    bases = random_base("grid:6x6", 1), random_base("grid:10x10", 1), random_base("geometric:30", 1)
    first, *others = (kernels_of(generate(base, Recipe(scenarios=7)), monkeypatch) for base in bases)
    assert others == [first] * 2


def test_all_dimacs_graphs_lie_in_three_classes(data):
    sizes = [evfw_jax.read(file).problem.sizes() for file in data.glob("dimacs/*/*-5s.stp*")]
    assert len({size_class(own["nodes"], own["edges"]) for own in sizes}) == 3


@given(st.integers(1, 10**5), st.integers(0, 10**6))
def test_a_class_holds_its_graph_and_pads_a_large_one_little(nodes, edges):
    padded = size_class(nodes, edges)
    assert nodes <= padded[0] <= max(1.125 * nodes + 256, 1024) and edges <= padded[1] <= 1.125 * edges + 256


@pytest.mark.parametrize(
    "instance", [medium_steiner(), random_steiner(1), random_prizes(1)], ids=["medium", "tiny", "prizes"]
)
def test_a_decoder_in_its_class_finds_the_same_sets(instance):
    search = fresh_search(instance)
    tight, in_class = (Scenarios(search.instance, search.run.devices, 25, 10**9, own) for own in (False, True))
    assert tight.width < in_class.width
    assert np.array_equal(Recourse(tight).decode_plainly(), Recourse(in_class).decode_plainly())


@pytest.mark.parametrize(("scenarios", "in_degree"), [(3, False), (40, False), (40, True)])
def test_chunks_and_devices_change_no_step(scenarios, in_degree, monkeypatch):
    monkeypatch.setattr(slots, "CPU_BLOCK_WORK", 0)
    instance, results = awkward(5, [1, 2, 3, 5, 8, 30], 20, 32, scenarios), []
    dual = dual_for(fresh_search(instance))  # packing on more threads would give other first cones
    for chunk, cores in ((placement.CPU_CHUNK, 1), (1, 1), (1, 2)):
        monkeypatch.setattr(placement, "CPU_CHUNK", chunk)
        relaxation = Ascent(fresh_search(instance, cores), SMOOTH, in_degree, dual)
        relaxation.ascend(10, 0.2, 0.1)
        with relaxation.aside():
            relaxation.ascend(1, 0.1, 0.1)
        relaxation.ascend(10, 0.1, 0.01)
        results.append((relaxation.on_devices.placement.chunks, relaxation.bound(), relaxation.used()))
    assert results[0][0] == 1 < results[2][0] < results[1][0]
    for _, bound, used in results[1:]:
        assert bound == pytest.approx(results[0][1], rel=1e-5) and used == pytest.approx(results[0][2], abs=1e-3)


@settings(max_examples=30)
@given(st.lists(st.integers(1, 9), min_size=1, max_size=30), st.integers(1, 3), st.booleans())
def test_a_placement_holds_each_slab_once_in_the_range_of_its_block(sizes, cores, in_one_chunk):
    members = np.arange(len(sizes))[:, None]
    layout = Layout(members, (1,), np.ones(1), np.ones(1), placement.CPU_CHUNK // 6, np.array(sizes))
    devices = fresh_search(random_steiner(1), cores).run.devices
    dealt = Placement(layout, np.zeros(1, int), 1, devices, in_one_chunk)
    owners = np.arange(len(sizes), dtype=np.float32).repeat(sizes)[:, None]
    chunks = dealt.put_slabs(owners)
    assert np.array_equal(dealt.read_slabs(chunks), owners) and (dealt.chunks == 1 or not in_one_chunk)
    parts = dealt.read(chunks).reshape(len(dealt.filled), -1)
    blocks = dealt.members.reshape(len(parts), -1)
    for part, own, ranges, filled in zip(
        parts, blocks, dealt.ranges.reshape(len(parts), -1, 2), dealt.filled, strict=True
    ):
        assert (own[:filled] >= 0).all() and (own[filled:] < 0).all()
        for block, (first, stop) in zip(own[:filled], ranges, strict=False):
            assert part[first:stop].tolist() == [block] * sizes[block]
    assert sorted(blocks[blocks >= 0]) == list(range(len(sizes)))
