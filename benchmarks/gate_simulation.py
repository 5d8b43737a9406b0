"""How often an equal, a worse and a better model is promoted, with real models' results.

python benchmarks/gate_simulation.py

A simulated page is one of the 89 labelled pages of the two annual reports, drawn with replacement,
and is a document of its own. The models are the bundled ones.

- Better or worse: the candidate is one model, and the champion another.
- Equal: two models, of which a coin decides on each page which one is the champion there. The
  candidate takes the other's results on a random part of the pages, drawn anew each night. So the
  two are exactly equal on average, and differ as real models do.

The gate sees the same test pages every night. Each challenge draws new pages. A challenge is asked
for only where the gate is undecided, as in the product. The rules that can only block a promotion,
such as that of a large loss, are applied in the last column alone.
"""

from functools import cache

import numpy as np
from measuring import DATA

from tablesmith import load
from tablesmith.boxes import as_boxes
from tablesmith.evaluation.changes import differing
from tablesmith.gate.cell_checks import correct_share
from tablesmith.gate.challenge import MOST_LOST, challenge_level, challenge_outcome, table_errors
from tablesmith.gate.comparison import LARGE_LOSS, LARGE_LOSS_TABLES
from tablesmith.gate.gain import confidence_at
from tablesmith.gate.significance import HARM_LEVEL
from tablesmith.labels.reading import read_labelled, same_tables
from tablesmith.metrics import ctdar
from tablesmith.metrics.cells import correct_tables
from tablesmith.metrics.permutation import documents_needed, permutation_test
from tablesmith.pages import open_document

TEST_PAGES, QUESTIONS, NIGHTS, CONFIDENCE = 50, 20, 30, 0.95
TRIALS, EQUAL_TRIALS = 100, 400
# A page's row holds cTDaR's counts, its correct and its true tables, and its box errors.
BOXES, CELLS, CORRECT, BOX_ERRORS = slice(0, -3), slice(-3, -1), -3, -1
MEASURES = ((BOXES, ctdar.weighted_f1), (CELLS, correct_share))
WAYS = ("gate", "challenge", "both", "with every rule")


@cache
def results(name):
    """Each page's row, its boxes and its extracted tables."""
    model, rows, boxes, tables = load(name, threads=1), [], [], []
    for label in read_labelled(DATA / "families", cells=True).pages:
        with open_document(label.file) as document:
            found = model.detect_page(page := document.page(label.number))
            tables.append([list(t.grid) for t in model.read_cells(page, found).tables if t.grid])
        truth, own = ([table.box for table in each] for each in (label.tables, found.tables))
        grids = [grid.cells for grid in label.grids or ()]
        cells = len(correct_tables(grids, tables[-1])), len(grids)
        rows.append(
            [*ctdar.tally(as_boxes(truth), as_boxes(own)), *cells, table_errors(truth, own)]
        )
        boxes.append(found.tables)
    return np.array(rows), boxes, tables


def pair_of(candidate, champion, has_cells):
    """Both models' rows, and the pages that a challenge may draw."""
    (ours, *first), (theirs, *second) = results(candidate), results(champion)
    is_asked = [
        not same_tables(a, b) or (has_cells and any(differing(c, d)))
        for a, c, b, d in zip(*first, *second, strict=True)
    ]
    ours, theirs = ours.copy(), theirs.copy()
    if not has_cells:
        ours[:, CELLS] = theirs[:, CELLS] = 0
    return ours, theirs, np.flatnonzero(is_asked)


def gate(ours, theirs, attempt):
    """The outcome, and whether it used up an attempt."""
    level, units = 1 - confidence_at(attempt, CONFIDENCE), range(len(ours))
    is_open = [
        (ours != theirs)[:, own].any(1).sum() >= documents_needed(level) for own, _ in MEASURES
    ]
    level /= 2 if all(is_open) else 1
    tests = [permutation_test(ours[:, c], theirs[:, c], units, f, level) for c, f in MEASURES]
    if any(test.p_loss <= HARM_LEVEL for test in tests):
        return "failed", any(is_open)
    return "passed" if any(test.p_gain <= level for test in tests) else "", any(is_open)


def is_large_loss(ours, theirs):
    change = (ours - theirs).sum(0)
    falls = [score(theirs.sum(0)[own]) - score(ours.sum(0)[own]) for own, score in MEASURES]
    lost = change[BOX_ERRORS], -change[CORRECT]
    return any(f >= LARGE_LOSS and n >= LARGE_LOSS_TABLES for f, n in zip(falls, lost, strict=True))


def history(rng, candidate, champion, askable, is_equal):
    """The first night on which each of WAYS promotes."""
    pages = rng.integers(len(champion), size=TEST_PAGES)
    swapped = (rng.random((TEST_PAGES, 1)) < 0.5) & is_equal
    theirs = np.where(swapped, candidate[pages], champion[pages])
    others = np.where(swapped, champion[pages], candidate[pages])
    first, attempts, asked = {}, 1, 0
    for night in range(1, NIGHTS + 1):
        ours = np.where(rng.random((TEST_PAGES, 1)) < 0.75, others, theirs) if is_equal else others
        outcome, is_attempt = gate(ours, theirs, attempts)
        attempts, asked = attempts + is_attempt, asked + (not outcome)
        changes = (candidate - champion)[rng.choice(askable, QUESTIONS)]
        changes *= rng.choice([-1, 1], (QUESTIONS, 1)) if is_equal else 1
        boxes, cells = -changes[:, BOX_ERRORS], changes[:, CORRECT]

        @cache
        def wins(attempt, advantages=boxes + cells):
            level = challenge_level(attempt, CONFIDENCE)
            return challenge_outcome(advantages, range(QUESTIONS), level) == "passed"

        is_won = not outcome and wins(asked)
        is_fair = cells.sum() > -MOST_LOST and boxes.sum() >= -MOST_LOST
        promotes = (
            outcome == "passed",
            "challenge" not in first and wins(night),
            outcome == "passed" or is_won,
            (outcome == "passed" or (is_won and is_fair)) and not is_large_loss(ours, theirs),
        )
        first = {way: night for way, does in zip(WAYS, promotes, strict=True) if does} | first
        if len(first) == len(WAYS):
            break
    return [first.get(way, np.inf) for way in WAYS]


def main():
    print(f"| Candidate and champion | First night: {', '.join(WAYS)} | Within 30 nights |")
    for name, candidate, champion, has_cells, is_equal in (
        ("Equal, in boxes and in cells", "base-4", "base-2", True, True),
        ("Equal, and differing only in cells", "base-4", "base-3", True, True),
        ("Equal, without labelled cells", "base-4", "base-2", False, True),
        ("base-3 against base-4", "base-3", "base-4", True, False),
        ("base-4 against base-3", "base-4", "base-3", True, False),
    ):
        rng, pair = np.random.default_rng(0), pair_of(candidate, champion, has_cells)
        trials = EQUAL_TRIALS if is_equal else TRIALS
        nights = np.array([history(rng, *pair, is_equal) for _ in range(trials)])
        shares = (", ".join(f"{s:.1%}" for s in (nights <= n).mean(0)) for n in (1, NIGHTS))
        print(f"| {name} | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    main()
