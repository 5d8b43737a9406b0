"""The outcomes of a check, a challenge or a verdict, and how certain a loss must be to count."""

from typing import Any, Literal

GateOutcome = Literal["passed", "failed", "undecided"]
CheckOutcome = GateOutcome | Literal["unchecked"]  # it had too few pages, and blocks nothing

# Each source is another chance for noise to reject a model, so a loss must be significant too.
BEYOND_NOISE = 0.95
HARM_LEVEL = 1 - BEYOND_NOISE


def outcome_of(result: dict[str, Any]) -> CheckOutcome:
    """Return the outcome of a stored verdict or check. Before release 0.3 there were only two."""
    outcome: CheckOutcome = result.get("outcome", "passed" if result["passed"] else "failed")
    return outcome
