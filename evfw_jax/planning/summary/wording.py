"""The sentences that the summary and the report share."""

import math
from collections.abc import Callable
from typing import Any

GIVEN, EVERY_OUTCOME, FORMULA, SAMPLE = "scenarios given", "every outcome", "formula", "sample"
"""What the expected costs can be `priced_on`."""


def measure(figures: dict[str, Any]) -> str:
    """What the plan is judged by, as the keys of its figures name it."""
    return "cost" if figures["expected_value"] is None else "value"


def with_currency(amount: str, figures: dict[str, Any]) -> str:
    """Add the plan's currency to an amount, if it has one."""
    return f"{amount} {figures['currency']}" if figures["currency"] else amount


def amount_format(figures: dict[str, Any]) -> Callable[[float], str]:
    """Whole units, unless the amounts are so small that they need decimals."""
    typical = figures["expected_cost"] or figures["everyone_cost"] or 1000
    decimals = min(max(3 - math.floor(math.log10(typical)), 0), 12)
    return lambda amount: f"{amount:z,.{decimals}f}"


def money_format(figures: dict[str, Any]) -> Callable[[float], str]:
    """Give the function that writes this plan's amounts with their currency."""
    return lambda amount: with_currency(amount_format(figures)(amount), figures)


def number(value: float) -> str:
    """Write a whole number from 100 on, and three digits below."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def percent(chance: float) -> str:
    """A chance, which is never rounded to 0 or to certainty."""
    if 0 < chance < 0.001 or 0.999 < chance < 1 - 1e-9:
        return "under 0.1%" if chance < 0.5 else "over 99.9%"
    return f"{100 * chance:.{0 if 0.095 <= chance <= 0.99 else 1}f}".removesuffix(".0") + "%"


def doubt(figures: dict[str, Any], key: str) -> str:
    """Say how sure the figure of this key is: exact, or within its interval."""
    is_chance = key == "chance_of_loss"
    if figures["priced_on"] != SAMPLE and not (is_chance and figures["priced_on"] == FORMULA):
        return "over the scenarios given" if figures["priced_on"] == GIVEN else "exact"
    return "95% interval {} to {}".format(
        *map(percent if is_chance else amount_format(figures), figures[f"{key}_interval"])
    )


def verdict(figures: dict[str, Any]) -> str:
    """Say whether to build, for a plan with revenue."""
    (low, high), builds = figures["expected_value_interval"], figures["spend_now"] > 0
    if not builds:
        if figures["expected_later_cost"] == 0:
            return "build nothing: no new pipe was found to pay"
        return f"build nothing now, and wait to see who signs up{'; a loss is expected even so' * (high < 0)}"
    if high < 0:
        return "a loss is expected, since some things must be built or served; this plan keeps it least"
    if low <= 0:
        return "the network about breaks even: its value is too near to 0 to tell"
    if figures["saving_interval"][0] <= 0 < figures["saving_interval"][1]:
        return "the network is expected to pay, but building now is not clearly better than waiting"
    return "build: the network is expected to pay"


def break_even(figures: dict[str, Any]) -> str:
    """Say at which chance the plan breaks even."""
    found = figures["break_even"]
    network = "this plan" if found["is_of_plan"] else "the network that would be best if everyone signed up"
    if found["chance"] is None:
        return f"{network} {'pays at every' if found['always_pays'] else 'pays at no'} chance of signing up"
    low, high = (f"{100 * end:.1f}%" for end in found["interval"])
    span = "" if low == high else f" (95% interval {low} to {high})"
    sentence = f"{network} breaks even at a mean chance of signing up of {100 * found['chance']:.1f}%{span}"
    if found["pays_between"] == [[found["chance"], found["highest_chance"]]]:
        return sentence
    spans = " and ".join(f"from {100 * start:.1f}% to {100 * stop:.1f}%" for start, stop in found["pays_between"])
    return f"{sentence}, and pays only {spans}"


def line_density(figures: dict[str, Any]) -> str:
    """Say how much is used for each metre."""
    return f"{number(figures['line_density'])} units of usage a year for each metre"


def basis(figures: dict[str, Any]) -> str:
    """Say what the plan was priced on."""
    fresh = f"{figures['fresh_scenarios']:,} fresh scenarios"
    known = "each segment that has no way round" if measure(figures) == "cost" else "the chances of signing up"
    return {
        GIVEN: "the scenarios given; if they are only a sample, the plan looks better on them than it is",
        EVERY_OUTCOME: "every way in which the customers can decide",
        FORMULA: f"every way in which the customers can decide, by formula; the worst tenth is that of {fresh}",
        SAMPLE: f"{fresh}, the same for each strategy, and a formula for {known}",
    }[figures["priced_on"]]


def proof(figures: dict[str, Any]) -> str:
    """Say what is proven of the plan."""
    scenarios = f"{figures['scenarios']:,} scenarios" if figures["scenarios"] > 1 else "1 scenario"
    listed = {GIVEN: f"the {scenarios} given", EVERY_OUTCOME: f"the {scenarios} that can happen"}
    sample = listed.get(figures["priced_on"], f"the sample of {scenarios} that it was fitted to")
    if figures["gap"] is None:
        return f"no gap was proven for {sample}"
    gap = math.ceil(figures["gap"] * 1000 - 1e-6) / 1000
    if measure(figures) == "cost":
        return f"the plan is within {gap:z.3f}% of the best possible on {sample}"
    amount = f"no plan is better by more than {money_format(figures)(figures['gap_amount'])} on {sample}"
    is_share = figures["gap_amount"] < figures["sample_spend"]
    return f"{amount}; that is {gap:z.3f}% of what the plan spends" if is_share else amount


def timing(row: dict[str, Any]) -> str:
    """Say when a source is built."""
    words = {"now": "build now", "existing": "there already", "never": "not needed"}
    return words.get(row["action"]) or f"later, with a chance of {percent(row['chance_later'])}"
