from helpers import random_steiner

from evfw_jax.methods import schedule
from evfw_jax.methods.loop import evolve
from evfw_jax.methods.schedule import Schedule, Step
from evfw_jax.model.settings import Settings
from evfw_jax.steps.run import Run


def scripted(gains, work=schedule.SLIGHT_WORK, time_limit=None, **options):
    """The cycles and efforts of one step, which closes these shares of the gap and then interrupts."""
    calls = []
    settings = Settings.checked(cores=1, time_limit=time_limit)
    run = Run(random_steiner(1), settings, should_stop=lambda: len(calls) == len(gains))
    run.best.offer_bound(0.99 * run.best.cost)

    def perform(effort):
        run.best.offer_bound(run.best.bound + gains[len(calls)] * run.best.unproven)
        run.clock.work += work * effort
        calls.append((run.journal.cycle, effort))

    return evolve(run, Schedule(run, [Step("scripted", perform, **options)])), calls


def test_a_step_that_pays_doubles_and_one_that_does_not_rests():
    _, calls = scripted([0.5, 0.5, 0, 0, 0, 0.5, 0], time_limit=1000, longest_rest=5)
    assert calls == [(1, 1), (2, 2), (3, 4), (5, 2), (10, 1), (16, 1), (17, 2)]


def test_without_a_time_limit_three_cycles_without_pay_are_a_stall():
    assert scripted([0.5, *[0] * 9]) == ("stalled", [(1, 1), (2, 2), (3, 1), (4, 1)])
    assert scripted([0.5, *[0] * 9], time_limit=1000)[0] == "interrupted"


def test_a_step_that_did_not_pay_is_not_repeated_at_more_work_than_the_gap_is_worth():
    assert scripted([0.5, *[0] * 9], work=100 * schedule.PATIENCE, deepens=True) == ("stalled", [(1, 1), (2, 2)])
