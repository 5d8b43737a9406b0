"""The gate's checks on whole extracted tables, wherever test pages have labelled cells."""

from collections.abc import Iterator, Sequence

import numpy as np

from tablesmith.gate.comparison import (
    ADD_TEST_PAGES,
    LARGE_LOSS,
    LARGE_LOSS_TABLES,
    Check,
    against,
)
from tablesmith.gate.evidence import Evidence, Pairs
from tablesmith.gate.significance import BEYOND_NOISE, HARM_LEVEL
from tablesmith.metrics.bootstrap import Counts, Difference, paired_difference
from tablesmith.metrics.cells import correct_tables, has_text
from tablesmith.metrics.counting import ScoredPage
from tablesmith.metrics.permutation import independent_units, permutation_test
from tablesmith.project.params import GateParams
from tablesmith.text import counted


def cell_tallies(pages: Sequence[ScoredPage]) -> Counts:
    """Return each page's numbers of correct tables and of labelled ones."""
    rows = [
        (len(correct_tables(*page.cells)), sum(map(has_text, page.cells.truth)))
        if page.cells
        else (0, 0)
        for page in pages
    ]
    return np.array(rows, float).reshape(-1, 2)


def correct_share(sums: Counts) -> Counts:
    """Turn the sums of `cell_tallies` into the share of correct tables."""
    return np.asarray(sums[..., 0] / np.maximum(sums[..., 1], 1))


def with_labelled_cells(pairs: Pairs | None) -> Pairs | None:
    """Keep the pages that have labelled cells, or return None if there are none."""
    if not pairs or not any(page.cells for page in pairs.other):
        return None
    return Pairs(*([page for page in pages if page.cells] for pages in pairs))


def correct_difference(pairs: Pairs, seed: int) -> Difference:
    """Return both models' shares of correct tables, with an interval that is only for display."""
    candidate, other = map(cell_tallies, pairs)
    documents = [page.document for page in pairs.other]
    return paired_difference(candidate, other, documents, correct_share, BEYOND_NOISE, seed)


def cells_no_worse(evidence: Evidence, params: GateParams) -> Iterator[Check]:
    """Check that no fewer tables are correct than with the model in use, or with the base model."""
    incumbent, name = evidence.incumbent
    if pairs := with_labelled_cells(incumbent):
        yield _no_worse("cells", pairs, name, params)
        sources = sorted({page.source for page in pairs.other})
        for source in sources if len(sources) > 1 else ():
            own = Pairs(*([p for p in pages if p.source == source] for pages in pairs))
            yield _no_worse(f"cells:source:{source}", own, name, params, f" of {source}")
    if not evidence.base_is_in_use and (pairs := with_labelled_cells(evidence.base)):
        yield _no_worse("cells:base", pairs, "the base model", params)


def _no_worse(name: str, pairs: Pairs, other: str, params: GateParams, place: str = "") -> Check:
    ours, theirs = map(cell_tallies, pairs)
    tables = int(ours[:, 1].sum())
    lost = (theirs - ours)[:, 0].sum()
    if not tables:
        sentence = f"No words were read in the labelled cells{place}, so they cannot be compared."
        return Check(name, True, sentence, {"tables": 0}, is_checked=False)
    change = correct_difference(pairs, params.seed)
    units = independent_units(ours, theirs, [page.document for page in pairs.other])
    test = permutation_test(ours, theirs, units, correct_share, HARM_LEVEL, params.seed)
    passed = True
    remedy = ""
    is_checked = True
    if -change.gain > params.tolerance and test.p_loss <= HARM_LEVEL:
        passed = False
        reading = f"significantly worse (p = {test.p_loss:.2g})"
    elif -change.gain >= LARGE_LOSS and (lost >= LARGE_LOSS_TABLES or not change.candidate):
        passed = False
        remedy = ADD_TEST_PAGES
        reading = "a large loss, though the test pages are too few to prove it"
    elif tables < params.min_source_pages:
        is_checked = False
        reading = f"but this check needs {params.min_source_pages} tables"
    elif -change.gain > params.tolerance:
        reading = "worse, but not significantly"
    elif change.gain < 0:
        reading = "within the tolerance"
    else:
        reading = "better" if test.p_gain <= HARM_LEVEL else "no worse"
    sentence = (
        f"Of {counted(tables, 'table')}{place} with labelled cells, the share that is extracted "
        f"correctly is {against(change, other, pairs)}, {reading}."
    )
    figures = change.figures() | {"tables": tables, "tolerance": params.tolerance}
    return Check(name, passed, sentence, figures, remedy, is_checked)
