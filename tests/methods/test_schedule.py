import math
from dataclasses import replace

from helpers import random_steiner, search_of

from evfw_jax.methods import schedule
from evfw_jax.methods.loop import run_cycles
from evfw_jax.methods.schedule import Schedule, Step


def scripted(gains, work=schedule.PARAMS.slight_work, time_limit=None, sweeps=math.inf, **options):
    """The cycles and efforts of one step, which closes these shares of the gap and then interrupts."""
    calls = []
    search = search_of(random_steiner(1), time_limit=time_limit, should_stop=lambda: len(calls) == len(gains))
    run, answer = search.run, search.answer
    run.settings = replace(run.settings, sweeps=sweeps)
    search.answer.offer_bound(0.99 * answer.cost, "a script")

    def perform(effort):
        search.answer.offer_bound(answer.bound + gains[len(calls)] * answer.unproven, "a script")
        run.clock.work += work * effort
        calls.append((run.cycle, effort))

    return run_cycles(run, Schedule(search, [Step("scripted", perform, **options)])), calls


def test_a_step_that_pays_doubles_and_one_that_does_not_rests():
    _, calls = scripted([0.5, 0.5, 0, 0, 0, 0.5, 0], time_limit=1000, longest_rest=5)
    assert calls == [(1, 1), (2, 2), (3, 4), (5, 2), (10, 1), (16, 1), (17, 2)]


def test_without_a_time_limit_three_cycles_without_pay_are_a_stall():
    assert scripted([0.5, *[0] * 9]) == ("stalled", [(1, 1), (2, 2), (3, 1), (4, 1)])
    assert scripted([0.5, *[0] * 9], time_limit=1000)[0] == "interrupted"


def test_a_step_that_did_not_pay_is_not_repeated_at_more_work_than_the_gap_is_worth():
    assert scripted([0.5, *[0] * 9], work=100 * schedule.PARAMS.patience, deepens=True) == ("stalled", [(1, 1), (2, 2)])


def test_the_work_limit_ends_a_step_that_still_pays_unless_there_is_a_time_limit():
    limited = {"work": schedule.PARAMS.smallest_sweep, "sweeps": 14, "deepens": True}
    assert scripted([0.2] * 9, **limited) == ("work-limit", [(1, 1), (2, 2), (3, 4)])  # 8 more would make 15
    assert scripted([0.2] * 9, time_limit=1000, **limited)[0] == "interrupted"


def test_with_many_scenarios_a_failed_step_does_not_end_the_new_ones_that_the_gap_is_worth():
    search, names = search_of(random_steiner(1, scenarios=64)), []
    search.answer.offer_bound(0.999 * search.answer.cost, "a script")
    worth = 10 * schedule.PARAMS.patience  # a gap of 0.1% is ten times the default one

    def step(name, work):
        def perform(effort):
            search.run.clock.work += work
            names.append(name)

        return Step(name, perform, next_work=work)

    steps = [step("fails", 3 * worth), step("new", 4 * worth), step("too dear", 6 * worth)]
    assert run_cycles(search.run, Schedule(search, steps)) == "stalled" and names == ["fails", "new"]
