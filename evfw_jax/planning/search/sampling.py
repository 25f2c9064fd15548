"""How many scenarios a plan is fitted to and priced on, unless all that can happen is listed."""

from typing import NamedTuple

from evfw_jax.planning.options import FEWEST_FRESH, FEWEST_SCENARIOS, FRESH, MOST_OUTCOMES, SCENARIOS, Options
from evfw_jax.planning.town.demand import Chances, Listed
from evfw_jax.planning.town.graph import TownGraph

# Scenarios times the edges that are searched, by default. A scenario of a large town takes longer, and varies less.
SAMPLE_SIZE, FRESH_SIZE = 250_000, 1_000_000
# Where customers may be turned down, every edge and every customer is a choice, and takes longer to settle.
CHOOSY_SAMPLE_SIZE, CHOOSY_FRESH_SIZE, CHOOSY_FEWEST, CHOOSY_FEWEST_FRESH = 80_000, 800_000, 20, 100


class Sampling(NamedTuple):
    demand: Chances | Listed
    scenarios: int
    fresh: int
    has_loads: bool = False


def sampling_for(options: Options, graph: TownGraph, demand: Chances | Listed) -> Sampling:
    """Choose how many scenarios of this demand to fit to and to price on, or list them all."""
    if isinstance(demand, Listed):
        graph.check_size(len(demand.asked), "demand")
        return Sampling(demand, len(demand.asked), 0)
    if graph.turns_down:
        sample, fresh = CHOOSY_SAMPLE_SIZE / graph.width, CHOOSY_FRESH_SIZE / graph.width
        fewest, fewest_fresh = CHOOSY_FEWEST, CHOOSY_FEWEST_FRESH
    else:
        cycles = int(graph.on_cycle.sum()) + 1
        sample, fresh, fewest, fewest_fresh = SAMPLE_SIZE / cycles, FRESH_SIZE / cycles, FEWEST_SCENARIOS, FEWEST_FRESH
    steps = 2 if graph.turns_down else 1
    scenarios = options.scenarios or _count(min(sample, graph.most_scenarios), fewest, steps, SCENARIOS)
    fresh = options.fresh or _count(fresh, fewest_fresh, steps, FRESH)
    may_list = options.scenarios is None and options.fresh is None and demand.is_independent
    if may_list and (outcomes := 2 ** len(demand.undecided)) <= min(MOST_OUTCOMES, fresh, graph.most_scenarios):
        return Sampling(demand.every_outcome(), outcomes, 0)
    graph.check_size(scenarios, "scenarios")
    return Sampling(demand, int(scenarios), int(fresh), options.load is not None)


def _count(affordable: float, fewest: int, steps: int, most: int) -> int:
    """Round down to a multiple of one of so many steps of the fewest."""
    return int(min(max(affordable - affordable % (fewest / steps), fewest), most))
