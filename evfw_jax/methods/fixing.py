"""From the user's instance and terms to the instance that is searched, or to a refusal of terms that no plan meets."""

import numpy as np

from evfw_jax.errors import InputError
from evfw_jax.model.arrays import padded
from evfw_jax.model.figures import spent_now
from evfw_jax.model.instance import Instance, obstacle_to
from evfw_jax.model.labels import name_of
from evfw_jax.model.objective import FirstStage
from evfw_jax.model.terms import Terms
from evfw_jax.model.transformation import Transformation, fixed, reduced, with_penalties


def searched(instance: Instance, terms: Terms, hold: FirstStage | None) -> Transformation:
    """Give prizes their penalties, and fix a first stage to `hold`, or else the parts that the resolved terms name."""
    transformation, nothing = with_penalties(instance), np.zeros(instance.resources, bool)
    if hold is None and terms.buy_now is None and terms.not_now is None:
        return transformation
    if hold is None:
        bought, barred = (nothing if mask is None else mask for mask in (terms.buy_now, terms.not_now))
        _check_fixed(instance, terms, bought, barred)
    else:
        bought, barred = hold, ~hold
    bought, barred = (padded(mask, transformation.instance.resources) for mask in (bought, barred))
    transformation = transformation.then(fixed(transformation.instance, bought, barred))
    return transformation if hold is None else transformation.then(reduced(transformation.instance, free=bought))


def _check_fixed(instance: Instance, terms: Terms, bought: FirstStage, barred: FirstStage) -> None:
    if (unsold := bought & np.isinf(instance.first_stage_cost)).any():
        raise InputError(f"buy_now: expected resources that are sold now, found {name_of(instance, unsold)}")
    if obstacle := obstacle_to(instance, np.isfinite(instance.first_stage_cost) & ~barred):
        verdict = "found no plan" if instance.structure.touring else "no plan is feasible"
        raise InputError(f"not_now: {verdict}: {obstacle}")
    spent = spent_now(instance, bought)
    # Where more must be bought, a search finds out how much.
    if terms.budget is not None and not terms.affords(spent) and not obstacle_to(instance, bought):
        raise too_small(terms.budget, spent, spent)


def too_small(budget: float, least: float | None, found: float) -> InputError:
    """Refuse a budget, given a bound on what any plan spends now, and what the thriftiest known plan does."""
    if least is not None and least >= found * (1 - 1e-9):
        return InputError(
            f"budget: expected at least {found:.12g}, the least that a plan needs now, found {budget:.12g}"
        )
    if least is not None and least > budget:
        need = f"every plan needs at least {least:.12g} now, and one needs {found:.12g}"
        return InputError(f"budget: expected more than {budget:.12g}: {need}")
    return InputError(
        f"budget: found no plan within {budget:.12g}; the thriftiest that we found needs {found:.12g} now"
    )
