"""What a user may add to the question: a budget, risk, and fixed parts of the first stage.

The command line reads this before NumPy is loaded.
"""

from dataclasses import dataclass
from typing import Any

from evfw_jax.errors import InputError
from evfw_jax.model.params import real_number

DEFAULT_TAIL = 0.1
LEEWAY = 1e-11  # of a budget, so that 0.1 and 0.2 fit into 0.3


@dataclass(frozen=True, eq=False)
class Terms:
    budget: float | None = None
    risk: float = 0.0
    risk_tail: float = DEFAULT_TAIL
    buy_now: Any = None
    """This and `not_now` are labels, a mask or a text of either, until `labels.resolved` makes masks of them."""
    not_now: Any = None

    @classmethod
    def checked(
        cls,
        budget: float | None = None,
        risk: float | None = None,
        risk_tail: float | None = None,
        buy_now: Any = None,
        not_now: Any = None,
    ) -> "Terms":
        """Check the arguments of `solve` that have these names, and fill in their defaults."""
        budget = None if budget is None else real_number("budget", budget, 0)
        tail = DEFAULT_TAIL if risk_tail is None else real_number("risk_tail", risk_tail, 1e-6, 1)
        if risk is None and tail != DEFAULT_TAIL:
            raise InputError("risk_tail: expected it together with risk, the weight of that tail, found it alone")
        risk = 0.0 if risk is None else real_number("risk", risk, 0, 1)
        return cls(budget, risk, tail if risk else DEFAULT_TAIL, buy_now, not_now)

    def given(self) -> dict[str, Any]:
        """List the terms that apply, by the names of their arguments."""
        terms = vars(self) | ({} if self.risk else {"risk": None, "risk_tail": None})
        return {name: value for name, value in terms.items() if value is not None}

    def remarks(self) -> list[str]:
        """Remark on a tail so wide that it may have been meant as a confidence level, as other tools take it."""
        if not 0.5 < self.risk_tail < 1:
            return []
        rest = 1 - self.risk_tail
        return [
            f"--risk-tail {self.risk_tail:g} is the worst {100 * self.risk_tail:g}% of the outcomes; for a confidence"
            f" level of {100 * self.risk_tail:g}%, which is the worst {100 * rest:g}%, give --risk-tail {rest:g}"
        ]

    def affords(self, spent: float) -> bool:
        """Say whether this much may be spent now."""
        return self.budget is None or spent <= self.budget * (1 + LEEWAY)

    @property
    def couples(self) -> bool:
        """Whether a budget or risk ties the resources together."""
        return self.budget is not None or self.risk > 0
