"""The gate's checks. Each turns evidence into figures and one plain sentence."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from tablesmith.gate.cell_checks import cells_no_worse
from tablesmith.gate.comparison import (
    ADD_TEST_PAGES,
    Check,
    against,
    f1_difference,
    is_large_loss,
    tallies,
)
from tablesmith.gate.evidence import Evidence, Pairs
from tablesmith.gate.gain import gain
from tablesmith.gate.significance import BEYOND_NOISE, HARM_LEVEL
from tablesmith.metrics import ctdar
from tablesmith.metrics.bootstrap import Counts, paired_difference
from tablesmith.metrics.counting import ScoredPage
from tablesmith.metrics.permutation import Significance, independent_units, permutation_test
from tablesmith.metrics.protocols import SCORERS
from tablesmith.project.params import Auto, GateParams
from tablesmith.text import counted

AUTO_FLOOR = 0.5
LARGE_RISE, LARGE_RISE_ALARMS = 0.25, 3  # in false alarms on each page, and on all together
UNPROVED = "a large loss, though the test pages are too few to prove it"


def enough_pages(evidence: Evidence, params: GateParams) -> Iterator[Check]:
    """Check that the test set has the required pages, documents and tables."""
    pages = len(evidence.pages)
    documents = len({page.document for page in evidence.pages})
    tables = sum(len(page.truth) for page in evidence.pages)
    if params.min_pages or params.min_documents:
        passed = pages >= params.min_pages and documents >= params.min_documents and tables > 0
        lack = (
            f"; the gate needs {params.min_pages} pages from {params.min_documents} documents, "
            "with tables, unless you promote by hand with "
            "`tablesmith models promote VERSION --force --reason WHY`"
        )
        remedy = (
            f"{ADD_TEST_PAGES}; or drop the minimum with "
            "`tablesmith run -S gate.min_pages=0 -S gate.min_documents=0`"
        )
    else:  # the gain check asks for evidence, unless there is no model to compare with
        is_compared = evidence.challenge or (evidence.incumbent[0] and params.confidence)
        passed = tables > 0 or bool(is_compared)
        lack = "; nothing shows that the model finds tables"
        remedy = ADD_TEST_PAGES
    sentence = (
        f"The test set has {counted(pages, 'page')} from {counted(documents, 'document')}, "
        f"with {counted(tables, 'table')}"
    )
    if passed and not pages and not evidence.left_out:
        sentence = "There is no test set, and this project requires none"
    if evidence.left_out:
        sentence += f", not counting {len(evidence.left_out)} that a model was trained on"
    sentence += "." if passed else f"{lack}."
    figures = {"pages": pages, "documents": documents, "tables": tables, "needed": params.min_pages}
    yield Check("test_pages", passed, sentence, figures | {"left_out": evidence.left_out}, remedy)


def real_pages(evidence: Evidence, params: GateParams) -> Iterator[Check]:
    """Refuse a model of sample pages where the champion was trained on real ones."""
    if evidence.samples_against_real:
        sentence = (
            "data/raw is empty, and a model trained on sample pages cannot replace a champion "
            "that was trained on real ones."
        )
        yield Check("real_pages", False, sentence)


def not_rolled_back(evidence: Evidence, params: GateParams) -> Iterator[Check]:
    """Refuse a network that was the champion before, and was rolled back or replaced."""
    if version := evidence.former_champion:
        sentence = (
            f"This network was champion as version {version}, and was rolled back or replaced."
        )
        yield Check("rolled_back", False, sentence, {"version": version})


def floors(evidence: Evidence, params: GateParams) -> Iterator[Check]:
    """Check each metric against its floor. A floor of `auto` applies once there is a test set."""
    by_source: dict[str, Mapping[str, float | Auto]] = {"": params.floors, **params.source_floors}
    for source, wanted in by_source.items():
        pages = [page for page in evidence.pages if source in ("", page.source)]
        has_tables = any(len(page.truth) for page in pages)
        is_small = len(pages) < params.min_source_pages or not has_tables
        for metric, stated in wanted.items():
            floor = AUTO_FLOOR if stated == "auto" else stated
            protocol, _, key = metric.partition(".")
            value = SCORERS[protocol](pages).get(key) if pages else None
            subject = f"{metric} on {source or 'the test pages'}"
            passed = value is not None and value >= floor
            # With no model to compare with, the floor is all that keeps a useless model out.
            is_only_check = has_tables and not passed and not evidence.incumbent[0]
            is_waived = stated == "auto" and is_small and not is_only_check
            if is_waived:
                passed = True
                sentence = (
                    f"The default floor of {floor} for {metric} applies once there are "
                    f"{params.min_source_pages} test pages."
                )
            elif value is None:
                sentence = (
                    f"{subject} cannot be measured, because no test page has suitable labels."
                )
            else:
                place = "at or above" if passed else "below"
                sentence = f"{subject} is {value:.3f}, {place} its floor of {floor}."
            name = ":".join(filter(None, ("floor", source, metric)))
            figures = {"value": None if value is None else round(value, 5), "floor": floor}
            remedy = ADD_TEST_PAGES if value is None or is_small else ""
            yield Check(name, passed, sentence, figures, remedy, not is_waived)


def sources(evidence: Evidence, params: GateParams) -> Iterator[Check]:
    """Check that the candidate is not significantly worse on any one source."""
    incumbent, name = evidence.incumbent
    if not incumbent:
        return
    for source in sorted({page.source for page in incumbent.other}):
        pairs = _where(incumbent, [page.source == source for page in incumbent.other])
        change = f1_difference(pairs, BEYOND_NOISE, params.seed)
        test = _veto_test(pairs, tallies, ctdar.weighted_f1, params.seed)
        check = _judge(-change.gain, is_large_loss(pairs), test, len(pairs.other), params)
        sentence = f"On {source}, weighted F1 is {against(change, name, pairs)}, {check.sentence}."
        figures = change.figures() | check.figures
        yield replace(check, name=f"source:{source}", sentence=sentence, figures=figures)


def false_alarms(evidence: Evidence, params: GateParams) -> Iterator[Check]:
    """Check that false alarms have not risen significantly on pages without tables."""
    incumbent, name = evidence.incumbent
    is_empty = [not len(page.truth) for page in incumbent.other] if incumbent else []
    if not incumbent or not any(is_empty):
        return

    def alarms(pages: Sequence[ScoredPage]) -> Counts:
        return np.array([[len(page.predicted), 1] for page in pages])

    def per_page(sums: Counts) -> Counts:
        return sums[..., 0] / sums[..., 1]

    pairs = _where(incumbent, is_empty)
    documents = [page.document for page in pairs.other]
    change = paired_difference(
        alarms(pairs.candidate), alarms(pairs.other), documents, per_page, BEYOND_NOISE, params.seed
    )
    test = _veto_test(pairs, alarms, lambda sums: -per_page(sums), params.seed)
    is_large = change.gain >= max(LARGE_RISE, (LARGE_RISE_ALARMS - 0.5) / len(pairs.other))
    check = _judge(change.gain, is_large, test, len(pairs.other), params)
    sentence = (
        f"On {counted(len(pairs.other), 'page')} without a table, false alarms per page are "
        f"{against(change, name, pairs)}, {check.sentence}."
    )
    figures = change.figures() | check.figures
    yield replace(check, name="false_alarms", sentence=sentence, figures=figures)


def base_model(evidence: Evidence, params: GateParams) -> Iterator[Check]:
    """Check the candidate against the base model, so that champions cannot drift below it."""
    if not evidence.base or not evidence.pages:
        return
    pages = len(evidence.base.other)
    if not pages:
        sentence = "The base model trained on every test page, so it cannot be compared on them."
        yield Check("base", evidence.base_is_in_use, sentence, {"pages": 0}, ADD_TEST_PAGES, False)
        return
    change = f1_difference(evidence.base, BEYOND_NOISE, params.seed)
    test = _veto_test(evidence.base, tallies, ctdar.weighted_f1, params.seed)
    passed = True
    reading = _harmless(-change.gain, test)
    remedy = ""
    if -change.gain > params.tolerance and test.p_loss <= HARM_LEVEL:
        passed = False
        reading = "beyond the tolerance"
    elif -change.gain > params.tolerance and is_large_loss(evidence.base):
        passed = False
        reading = UNPROVED
        remedy = ADD_TEST_PAGES
    elif -change.gain > params.tolerance:
        # Without a champion, the gain check already asks for proof against the base model.
        passed = evidence.base_is_in_use or pages < params.min_source_pages
        reading = "beyond the tolerance, but not significantly"
        remedy = ADD_TEST_PAGES
    sentence = f"Weighted F1 is {against(change, 'the base model', evidence.base)}, {reading}."
    figures = change.figures() | {"pages": pages, "tolerance": params.tolerance}
    is_checked = pages >= params.min_source_pages
    yield Check("base", passed, sentence, figures, remedy, is_checked)


def budgets(evidence: Evidence, params: GateParams) -> Iterator[Check]:
    """Check the model's size, and its speed against the champion's."""
    size = round(evidence.megabytes, 2)
    limit = params.max_megabytes
    sentence = f"The model takes {size} MB, and the limit is {limit:g} MB."
    yield Check("size", evidence.megabytes <= limit, sentence, {"megabytes": size, "limit": limit})
    if evidence.slowdown is not None:
        ratio = round(evidence.slowdown, 2)
        limit = params.max_slowdown
        sentence = (
            f"A page takes {ratio} times the champion's time, and the limit is {limit:g} times."
        )
        yield Check("speed", ratio <= limit, sentence, {"ratio": ratio, "limit": limit})


CHECKS: tuple[Callable[[Evidence, GateParams], Iterator[Check]], ...] = (
    enough_pages,
    real_pages,
    not_rolled_back,
    floors,
    gain,
    cells_no_worse,
    sources,
    false_alarms,
    base_model,
    budgets,
)


def run_checks(evidence: Evidence, params: GateParams) -> list[Check]:
    """Run all of the gate's checks, in order."""
    return [check for checks in CHECKS for check in checks(evidence, params)]


def _veto_test(
    pairs: Pairs,
    count: Callable[[Sequence[ScoredPage]], Counts],
    score: Callable[[Counts], Counts],
    seed: int,
) -> Significance:
    """A source of one long document must be able to veto, so its pages count separately."""
    candidate = count(pairs.candidate)
    other = count(pairs.other)
    units = independent_units(candidate, other, [page.document for page in pairs.other])
    return permutation_test(candidate, other, units, score, HARM_LEVEL, seed)


def _where(pairs: Pairs, chosen: Sequence[bool]) -> Pairs:
    return Pairs(*([p for p, keep in zip(pages, chosen, strict=True) if keep] for pages in pairs))


def _judge(
    harm: float, is_large: bool, test: Significance, pages: int, params: GateParams
) -> Check:
    """A nameless check, which fails only on enough pages, by a significant loss past the tolerance.

    Its sentence is only the end of one.
    """
    figures = {"pages": pages, "tolerance": params.tolerance}
    has_enough = pages >= params.min_source_pages
    if harm > params.tolerance and has_enough and test.p_loss <= HARM_LEVEL:
        reading = f"significantly worse, by more than the tolerance of {params.tolerance}"
        return Check("", False, reading, figures)
    if harm > params.tolerance and is_large:
        return Check("", False, UNPROVED, figures, ADD_TEST_PAGES)
    if not has_enough:
        reading = f"but this check needs {params.min_source_pages} pages, and has {pages}"
        return Check("", True, reading, figures, is_checked=False)
    is_tolerated = harm <= params.tolerance
    return Check(
        "", True, _harmless(harm, test) if is_tolerated else "worse, but not significantly", figures
    )


def _harmless(harm: float, test: Significance) -> str:
    if harm > 0:
        return "within the tolerance"
    return "better" if test.p_gain <= HARM_LEVEL else "no worse"
