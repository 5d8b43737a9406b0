"""The gate's verdict on a model, as `artifacts/gate.json` and the registry store it."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Self, cast

from tablesmith.files import json_hash

GateOutcome = Literal["passed", "failed", "undecided"]
CheckOutcome = GateOutcome | Literal["unchecked"]  # it had too few pages, and blocks nothing
Figures = dict[str, Any]

GATE_FORMAT = 1
CACHE_KEY = "grounds"  # the stored key for the hash of a verdict's inputs


class CheckResult(NamedTuple):
    """One check of a verdict."""

    name: str
    outcome: CheckOutcome
    sentence: str
    figures: Figures

    @property
    def passed(self) -> bool:
        """Whether it lets the model through, as an `unchecked` one does too."""
        return self.outcome in ("passed", "unchecked")

    def to_json(self) -> dict[str, Any]:
        """Return the check as a verdict stores it."""
        return {
            "name": self.name,
            "passed": self.passed,
            "sentence": self.sentence,
            "figures": self.figures,
            "outcome": self.outcome,
        }


class Verdict(dict[str, Any]):
    """A verdict's JSON object. Only this class knows its keys, and what older releases left out.

    `Verdict(content)` reads one, and `Verdict.of` writes one. It stays a dictionary, because users'
    flows index it and write it to files.
    """

    @classmethod
    def of(
        cls,
        outcome: GateOutcome,
        summary: str,
        next_step: str | None,
        model: str,
        dataset: str,
        scores: Figures,
        changed_tables: Figures | None,
        checks: Sequence[CheckResult],
    ) -> Self:
        """Make a verdict. `dataset` is the dataset's hash, and the properties describe the rest."""
        return cls(
            format_version=GATE_FORMAT,
            passed=outcome == "passed",
            outcome=outcome,
            summary=summary,
            next_step=next_step,
            model=model,
            dataset=dataset,
            scores=scores,
            changed_tables=changed_tables,
            checks=[check.to_json() for check in checks],
        )

    def in_context(
        self,
        champion: int | None,
        cache_key: str,
        tested: list[str],
        test_set: str,
        challenges: list[dict[str, Any]],
    ) -> "Verdict":
        """Return a copy that also says against what, and on which pages, the model was judged."""
        context = {
            "champion": champion,
            CACHE_KEY: cache_key,
            "tested": tested,
            "test_set": test_set,
            "challenges": challenges,
        }
        return Verdict(self | context)

    @property
    def passed(self) -> bool:
        return bool(self["passed"])

    @property
    def outcome(self) -> GateOutcome:
        return cast(GateOutcome, outcome_of(self))

    @property
    def summary(self) -> str:
        """The sentence of the check that decided it."""
        return str(self["summary"])

    @property
    def next_step(self) -> str:
        """What would settle an undecided verdict, or "" for any other."""
        return self.get("next_step") or ""

    @property
    def model(self) -> str:
        """The digest of the model that was judged."""
        return str(self["model"])

    @property
    def champion(self) -> int | None:
        """The version that was the champion then."""
        return cast(int | None, self["champion"])

    @property
    def cache_key(self) -> str:
        """The hash of everything that the verdict depends on."""
        return str(self[CACHE_KEY])

    @property
    def tested(self) -> list[str]:
        """A sample of the test pages, by the start of their ids."""
        return list(self.get("tested", ()))

    @property
    def test_set(self) -> str:
        """The hash of the test pages with their labels."""
        return self.get("test_set") or json_hash(self.get("tested"))

    @property
    def scores(self) -> Figures | None:
        """The number of test `pages`, and the weighted F1 of each model on them."""
        return self.get("scores")

    @property
    def changed_tables(self) -> Figures | None:
        """How many tables it extracts differently from the model in use."""
        return self.get("changed_tables")

    @property
    def challenges(self) -> list[dict[str, Any]]:
        """The model's finished challenges, as JSON objects."""
        return list(self.get("challenges", ()))

    @property
    def checks(self) -> list[CheckResult]:
        return [
            CheckResult(check["name"], outcome_of(check), check["sentence"], check["figures"])
            for check in self["checks"]
        ]

    def figures_of(self, name: str) -> Figures:
        """Return the figures of the check with this name. Without such a check, there are none."""
        return next((check["figures"] for check in self["checks"] if check["name"] == name), {})


def outcome_of(result: dict[str, Any]) -> CheckOutcome:
    """Return the outcome of a stored verdict or check. Before release 0.3 there were only two."""
    outcome: CheckOutcome = result.get("outcome", "passed" if result["passed"] else "failed")
    return outcome
