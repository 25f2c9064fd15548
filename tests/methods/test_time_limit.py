"""A time limit holds, on a clock that only the work which a test names moves."""

import math
from types import SimpleNamespace

import pytest
from helpers import BUILDERS, medium_steiner, relaxation_of
from towns import ROAD, plan, points

import evfw_jax
from evfw_jax.bound.device_dual import DeviceDual
from evfw_jax.bound.relaxation import Relaxation
from evfw_jax.device import clock
from evfw_jax.device.kernel import Kernel
from evfw_jax.planning.town.graph import TownGraph


@pytest.fixture
def time(monkeypatch):
    """A clock that stands still until its `now` is moved."""
    time = SimpleNamespace(now=0.0)
    time.perf_counter = lambda: time.now
    monkeypatch.setattr(clock, "time", time)
    return time


def takes(monkeypatch, time, owner, name, seconds):
    """Let each call of this function take the `seconds` that its arguments give."""
    function = getattr(owner, name)

    def timed(*arguments, **options):
        time.now += seconds(*arguments)
        return function(*arguments, **options)

    monkeypatch.setattr(owner, name, timed)


@pytest.mark.parametrize("limit", [2, 6, 12, 30])
def test_no_ascent_begins_whose_setting_up_would_overrun_the_limit(monkeypatch, time, limit):
    monkeypatch.setattr("evfw_jax.steps.relaxed.handling_seconds", lambda _: 5)
    takes(monkeypatch, time, DeviceDual, "put_constants", lambda *_: 4)
    takes(monkeypatch, time, Relaxation, "multipliers", lambda *_: 1)
    takes(monkeypatch, time, Kernel, "launched", lambda *_: 0.1)
    solution = evfw_jax.solve(medium_steiner(), time_limit=limit, gap=0, cores=1)
    assert solution.seconds["search"] <= 1.2 * limit
    assert (
        (solution.lower_bound is None)
        == (limit < 12)
        == ("no lower bound: there was no time for one" in solution.notes)
    )


@pytest.mark.parametrize(("left", "before", "within"), [(3, 0, 0), (10, 4, 0), (30, 4, 4)])
def test_a_regrowth_before_an_ascent_need_only_fit_and_one_within_it_must_be_short(
    monkeypatch, time, left, before, within
):
    takes(monkeypatch, time, DeviceDual, "put_constants", lambda *_: 4)
    relaxation, began = relaxation_of(BUILDERS["tour"](2)), time.now
    own = relaxation.search.run.clock
    with own._until(own.seconds + left):
        relaxation.regrow(0.1)
        assert time.now - began == before
        relaxation.ascend(4, 0.1, 0.01, regrowths=1)
        assert time.now - began == before + within


@pytest.mark.parametrize(("left", "regrowing"), [(3, 0), (10, 4), (30, 8)])
def test_an_ascents_first_regrowth_need_only_fit(monkeypatch, time, left, regrowing):
    takes(monkeypatch, time, DeviceDual, "put_constants", lambda *_: 4)
    relaxation, began = relaxation_of(BUILDERS["tour"](2)), time.now
    own = relaxation.search.run.clock
    with own._until(own.seconds + left):
        relaxation.ascend(6, 0.1, 0.01, regrowths=2)
    assert time.now - began == regrowing


def test_time_is_kept_for_winding_up_only_where_that_would_overrun_the_limit(time):
    deadlines = []
    for limit, winding_up in [(10, 1), (10, 2), (10, 60), (None, 60)]:
        own = clock.Clock(limit)
        own.reserve(winding_up)
        deadlines.append(own.remaining)
    assert deadlines == [10, 9.5, 8.5, math.inf]


@pytest.mark.parametrize("load", [None, 10])
@pytest.mark.parametrize("limit", [5, 40])
def test_what_cannot_be_priced_in_time_gets_fewer_scenarios(monkeypatch, time, limit, load):
    takes(monkeypatch, time, TownGraph, "uses", lambda _, asked, available: len(asked) / 2000)
    takes(monkeypatch, time, TownGraph, "carried", lambda _, uses, load: len(uses) / 200)
    houses = points(*[(x, 10) for x in range(5, 1000, 5)])
    figures = plan(ROAD, houses, chance=0.4, load=load, scenarios=20, fresh=100_000, time_limit=limit).figures
    priced = figures["fresh_scenarios"]
    assert 0.3 * limit <= figures["seconds"]["search"] <= 1.2 * limit
    assert figures["notes"] == [f"there was time for {priced:,} of 100,000 fresh scenarios, so any interval is wider"]
