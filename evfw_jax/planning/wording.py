"""The sentences that the summary and the report share."""

import math
from collections.abc import Callable
from typing import Any


def money_format(figures: dict[str, Any]) -> Callable[[float], str]:
    """Whole units, unless the amounts are so small that they need decimals."""
    decimals = min(max(3 - math.floor(math.log10(figures["expected_cost"] or 1000)), 0), 12)
    return lambda amount: f"{amount:z,.{decimals}f}"


def doubt(figures: dict[str, Any], key: str) -> str:
    if not figures["fresh_scenarios"]:
        return "over the scenarios given"
    return "95% interval {} to {}".format(*map(money_format(figures), figures[f"{key}_interval"]))


def basis(figures: dict[str, Any]) -> str:
    if not figures["fresh_scenarios"]:
        return "the scenarios given; if they are only a sample, the plan looks better on them than it is"
    return f"{figures['fresh_scenarios']:,} fresh scenarios that the plan was not fitted to, the same for each strategy"


def proof(figures: dict[str, Any]) -> str:
    scenarios = f"{figures['scenarios']:,} scenario{'s' * (figures['scenarios'] > 1)}"
    sample = (
        f"the sample of {scenarios} that it was fitted to" if figures["fresh_scenarios"] else f"the {scenarios} given"
    )
    if figures["gap"] is None:
        return f"no gap was proven for {sample}"
    gap = math.ceil(figures["gap"] * 1000 - 1e-6) / 1000
    return f"the plan is within {gap:z.3f}% of the best possible on {sample}"
