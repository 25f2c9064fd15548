"""How the steps adapt to the number of scenarios. Nothing else asks whether they are many."""

import math
from typing import NamedTuple

from evfw_jax.device.tiling import MOST_NEIGHBOURS

MANY_SCENARIOS = 64  # fewer hardly fill a tile
VERY_MANY_SCENARIOS = 2000


class Regime(NamedTuple):
    delays_on_small: bool
    """Whether a small instance gets one more ascent before the dearer steps begin."""
    has_consensus_after_rounding: bool
    """With many scenarios it would take long, and a rounded plan is far better."""
    decodes_refits: bool
    """Whether a rounding decodes again after each refit. No pass can move many off a purchase that this has dropped."""
    mixes_sets: bool
    """Whether a new plan takes the best plan's cheaper sets. Those of many form one region, which crosses whole."""
    focuses: bool
    """Whether a pass takes only the scenarios that hold the gap."""
    most_patience: float
    """Idle passes in a row. The draws of many scenarios are not idle by chance."""
    ascends_at_root: bool
    """Whether branching begins with an ascent. With many scenarios that is dear, and seldom proves more."""
    explores_when_aligned: bool
    """Whether dives and single branches follow an aligned plan. With many scenarios they are dear, and seldom gain."""
    trust: int | None
    """If each step is dear, one that paid or is new may take this many times what the gap is worth, whatever failed."""
    starts_from_a_sample: bool = False
    """Whether a sample's plan takes the place of the consensus."""
    most_neighbours: int = MOST_NEIGHBOURS
    """Of a scenario in a pass. Where there is time for few passes, few neighbours gain more in it."""
    crosses: bool = True
    """Whether a pass is crossed with the plan before it. Among very many, no scenario's move harms another."""
    tries_thresholds: bool = True
    """Whether a rounding tries several. Very many scenarios leave few purchases in doubt."""
    least_ascent: float = 1
    """An ascent begins only if it has so many times as long as it takes without a step."""


FEW = Regime(
    delays_on_small=True,
    has_consensus_after_rounding=True,
    decodes_refits=False,
    mixes_sets=False,
    focuses=False,
    most_patience=math.inf,
    ascends_at_root=True,
    explores_when_aligned=True,
    trust=None,
)
MANY = Regime(
    delays_on_small=False,
    has_consensus_after_rounding=False,
    decodes_refits=True,
    mixes_sets=True,
    focuses=True,
    most_patience=1,
    ascends_at_root=False,
    explores_when_aligned=False,
    trust=5,
)
VERY_MANY = MANY._replace(
    starts_from_a_sample=True, most_neighbours=4, crosses=False, tries_thresholds=False, least_ascent=2
)


def regime_of(scenarios: int) -> Regime:
    """Choose the regime for so many scenarios."""
    if scenarios >= VERY_MANY_SCENARIOS:
        return VERY_MANY
    return MANY if scenarios >= MANY_SCENARIOS else FEW
