"""The gate's checks. Each turns evidence into figures and one plain sentence."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tablesmith.metrics import ctdar
from tablesmith.metrics.bootstrap import Counts, Difference, paired_difference
from tablesmith.metrics.counting import ScoredPage
from tablesmith.metrics.protocols import PROTOCOLS
from tablesmith.project.params import GateParams
from tablesmith.release.evidence import Evidence, Pairs
from tablesmith.text import counted

# How sure a fall must be to veto. Each source is a chance for noise to refuse a good model.
BEYOND_NOISE = 0.95
FEW_DOCUMENTS = 5
LATER_TRY = 12  # times less risk than the first


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    sentence: str
    figures: dict[str, Any] = field(default_factory=dict)


def enough_pages(evidence: Evidence, params: GateParams) -> Iterator[Check]:
    pages, documents = len(evidence.pages), len({page.document for page in evidence.pages})
    tables = sum(len(page.truth) for page in evidence.pages)
    passed = pages >= params.min_pages and documents >= params.min_documents and tables > 0
    sentence = (
        f"The test has {counted(pages, 'page')} from {counted(documents, 'document')}, "
        f"with {counted(tables, 'table')}"
    )
    if evidence.left_out:
        sentence += f", once the {len(evidence.left_out)} that a model trained on are left out"
    if not passed:
        sentence += (
            f"; the gate needs {params.min_pages} pages from {params.min_documents} documents, "
            "with tables, so add test pages, or promote by hand with "
            "`tablesmith models promote VERSION --force --reason WHY`"
        )
    figures = {"pages": pages, "documents": documents, "tables": tables, "needed": params.min_pages}
    yield Check("test_pages", passed, f"{sentence}.", figures | {"left_out": evidence.left_out})


def real_pages(evidence: Evidence, params: GateParams) -> Iterator[Check]:
    if evidence.samples_against_real:
        sentence = "Sample pages cannot unseat a champion of real pages, and data/raw is empty."
        yield Check("real_pages", False, sentence)


def not_rolled_back(evidence: Evidence, params: GateParams) -> Iterator[Check]:
    if version := evidence.former_champion:
        sentence = (
            f"This network was champion as version {version}, and was rolled back or replaced."
        )
        yield Check("rolled_back", False, sentence, {"version": version})


def floors(evidence: Evidence, params: GateParams) -> Iterator[Check]:
    for source, wanted in (("", params.floors), *params.source_floors.items()):
        pages = [page for page in evidence.pages if source in ("", page.source)]
        for metric, floor in wanted.items():
            protocol, _, key = metric.partition(".")
            value = PROTOCOLS[protocol](pages).get(key) if pages else None
            subject = f"{metric} on {source or 'the test pages'}"
            passed = value is not None and value >= floor
            sentence = (
                f"{subject} cannot be measured, for want of test pages that suit it."
                if value is None
                else f"{subject} is {value:.3f}, {'at or above' if passed else 'below'} "
                f"its floor of {floor}."
            )
            figures = {"value": value and round(value, 5), "floor": floor}
            yield Check(
                ":".join(filter(None, ("floor", source, metric))), passed, sentence, figures
            )


def gain(evidence: Evidence, params: GateParams) -> Iterator[Check]:
    if not evidence.champion:
        yield Check("gain", True, "There is no champion to beat.")
    elif evidence.pages:
        confidence = confidence_at(evidence.attempt, params.confidence)
        change = f1_difference(evidence.champion, max(confidence, 0.5), params.seed)
        passed = change.gain >= 0 and (change.low > 0 or not confidence)
        level = f"{100 * confidence:.4g}% confidence"
        reading = (
            "a loss"
            if change.gain < 0
            else "no loss"
            if not confidence
            else f"a gain with {level}"
            if passed
            else f"which noise could explain at {level}"
        )
        sentence = f"Weighted F1 is {_against(change, 'the champion')}, {reading}."
        more = None if passed else pages_to_decide(change, len(evidence.pages))
        if confidence:
            sentence += f" This is try {evidence.attempt} against this champion on these pages."
        if more:
            sentence += f" About {counted(more, 'more test page')} would decide it."
        figures = {"confidence": confidence, "try": evidence.attempt, "more_pages": more}
        yield Check("gain", passed, sentence, change.figures() | figures)


def confidence_at(attempt: int, confidence: float) -> float:
    """Every try is a lottery ticket. The first takes the stated risk, and the later ones a
    sliver each, whose sum has a bound. See benchmarks/gate_simulation.py."""
    share = 1 if attempt == 1 else max(LATER_TRY, attempt**2 / 9)
    return confidence if share == 1 or not confidence else 1 - (1 - confidence) / share


def pages_to_decide(change: Difference, pages: int) -> int | None:
    """Noise shrinks with the root of the pages. None where there is no gain to prove."""
    if change.gain <= 0:
        return None
    return max(
        math.ceil(pages * (((change.gain - change.low) / change.gain) ** 2 - 1)), pages // 4, 1
    )


def sources(evidence: Evidence, params: GateParams) -> Iterator[Check]:
    incumbent, name = evidence.incumbent
    if not incumbent:
        return
    for source in sorted({page.source for page in incumbent.other}):
        pairs = _where(incumbent, [page.source == source for page in incumbent.other])
        change = f1_difference(pairs, BEYOND_NOISE, params.seed, _units(pairs))
        passed, reading = _judge(
            -change.gain, (-change.high, -change.low), len(pairs.other), params
        )
        sentence = f"On {source}, weighted F1 is {_against(change, name)}, {reading}."
        figures = change.figures() | {"pages": len(pairs.other), "tolerance": params.tolerance}
        yield Check(f"source:{source}", passed, sentence, figures)


def false_alarms(evidence: Evidence, params: GateParams) -> Iterator[Check]:
    incumbent, name = evidence.incumbent
    is_empty = [not len(page.truth) for page in incumbent.other] if incumbent else []
    if not incumbent or not any(is_empty):
        return
    pairs = _where(incumbent, is_empty)
    counts = (np.array([[len(page.predicted), 1] for page in pages]) for pages in pairs)
    change = paired_difference(
        next(counts),
        next(counts),
        _units(pairs),
        lambda sums: sums[..., 0] / sums[..., 1],
        BEYOND_NOISE,
        params.seed,
    )
    passed, reading = _judge(change.gain, (change.low, change.high), len(pairs.other), params)
    sentence = (
        f"On {counted(len(pairs.other), 'page')} without a table, false alarms a page are "
        f"{_against(change, name)}, {reading}."
    )
    figures = change.figures() | {"pages": len(pairs.other), "tolerance": params.tolerance}
    yield Check("false_alarms", passed, sentence, figures)


def base_model(evidence: Evidence, params: GateParams) -> Iterator[Check]:
    if not evidence.base or not evidence.pages:
        return
    if not evidence.base.other:
        sentence = (
            "The base model trained on every test page, so it cannot be compared; add others."
        )
        yield Check("base", False, sentence, {"pages": 0})
        return
    change = f1_difference(evidence.base, BEYOND_NOISE, params.seed)
    passed = change.gain >= -params.tolerance
    reading = _harmless(-change.gain, -change.low) if passed else "past the tolerance"
    sentence = f"Weighted F1 is {_against(change, 'the base model')}, {reading}."
    figures = change.figures() | {"pages": len(evidence.base.other), "tolerance": params.tolerance}
    yield Check("base", passed, sentence, figures)


def budgets(evidence: Evidence, params: GateParams) -> Iterator[Check]:
    size, limit = round(evidence.megabytes, 2), params.max_megabytes
    sentence = f"The model takes {size} MB, and may take {limit:g}."
    yield Check("size", evidence.megabytes <= limit, sentence, {"megabytes": size, "limit": limit})
    if evidence.slowdown is not None:
        ratio, limit = round(evidence.slowdown, 2), params.max_slowdown
        sentence = f"A page takes {ratio} times the champion's time, and may take {limit:g} times."
        yield Check("speed", ratio <= limit, sentence, {"ratio": ratio, "limit": limit})


CHECKS: tuple[Callable[[Evidence, GateParams], Iterator[Check]], ...] = (
    enough_pages,
    real_pages,
    not_rolled_back,
    floors,
    gain,
    sources,
    false_alarms,
    base_model,
    budgets,
)


def run_checks(evidence: Evidence, params: GateParams) -> list[Check]:
    return [check for checks in CHECKS for check in checks(evidence, params)]


def f1_difference(
    pairs: Pairs, confidence: float, seed: int, units: Sequence[str] = ()
) -> Difference:
    def tallies(pages: Sequence[ScoredPage]) -> Counts:
        return np.array([ctdar.tally(page.truth, page.predicted) for page in pages])

    documents = units or [page.document for page in pairs.other]
    return paired_difference(
        tallies(pairs.candidate),
        tallies(pairs.other),
        documents,
        ctdar.weighted_f1,
        confidence,
        seed,
    )


def _units(pairs: Pairs) -> list[str]:
    """What a veto's bootstrap draws. A few documents show no variance, so their pages stand in."""
    documents = [page.document for page in pairs.other]
    return documents if len(set(documents)) >= FEW_DOCUMENTS else [*map(str, range(len(documents)))]


def _where(pairs: Pairs, chosen: Sequence[bool]) -> Pairs:
    return Pairs(*([p for p, keep in zip(pages, chosen, strict=True) if keep] for pages in pairs))


def _judge(
    harm: float, bounds: tuple[float, float], pages: int, params: GateParams
) -> tuple[bool, str]:
    """A veto takes enough pages, harm past the tolerance, and more than noise explains."""
    least_harm, most_harm = bounds
    if pages < params.min_source_pages:
        return True, f"on too few pages to judge ({pages})"
    if harm <= params.tolerance:
        return True, _harmless(harm, most_harm)
    if least_harm <= 0:
        return True, "worse, but by no more than noise explains"
    return False, f"worse by more than the tolerance of {params.tolerance} and more than noise"


def _harmless(harm: float, most_harm: float) -> str:
    if harm > 0:
        return "within the tolerance"
    return "better" if most_harm < 0 else "no worse"


def _against(change: Difference, other: str) -> str:
    return (
        f"{change.candidate:.3f} against {other}'s {change.other:.3f} "
        f"({change.gain:+.3f}; {change.low:+.3f} to {change.high:+.3f})"
    )
