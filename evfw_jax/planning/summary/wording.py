"""The sentences that the summary and the report share."""

import math
from collections.abc import Callable
from typing import Any

GIVEN, EVERY_OUTCOME, FORMULA, SAMPLE = "scenarios given", "every outcome", "formula", "sample"
"""What the expected costs can be `priced_on`."""


def money_format(figures: dict[str, Any]) -> Callable[[float], str]:
    """Whole units, unless the amounts are so small that they need decimals."""
    decimals = min(max(3 - math.floor(math.log10(figures["expected_cost"] or 1000)), 0), 12)
    return lambda amount: f"{amount:z,.{decimals}f}"


def doubt(figures: dict[str, Any], key: str) -> str:
    if figures["priced_on"] != SAMPLE:
        return "over the scenarios given" if figures["priced_on"] == GIVEN else "exact"
    return "95% interval {} to {}".format(*map(money_format(figures), figures[f"{key}_interval"]))


def basis(figures: dict[str, Any]) -> str:
    fresh = f"{figures['fresh_scenarios']:,} fresh scenarios"
    return {
        GIVEN: "the scenarios given; if they are only a sample, the plan looks better on them than it is",
        EVERY_OUTCOME: "every way in which the customers can decide",
        FORMULA: f"every way in which the customers can decide, by formula; the worst tenth is that of {fresh}",
        SAMPLE: f"{fresh}, the same for each strategy, and a formula for each segment that has no way round",
    }[figures["priced_on"]]


def proof(figures: dict[str, Any]) -> str:
    scenarios = f"{figures['scenarios']:,} scenarios" if figures["scenarios"] > 1 else "1 scenario"
    listed = {GIVEN: f"the {scenarios} given", EVERY_OUTCOME: f"the {scenarios} that can happen"}
    sample = listed.get(figures["priced_on"], f"the sample of {scenarios} that it was fitted to")
    if figures["gap"] is None:
        return f"no gap was proven for {sample}"
    gap = math.ceil(figures["gap"] * 1000 - 1e-6) / 1000
    return f"the plan is within {gap:z.3f}% of the best possible on {sample}"
