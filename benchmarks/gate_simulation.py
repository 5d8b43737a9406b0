"""How often an equal, a worse and a better model is promoted, with real models' predictions.

python benchmarks/gate_simulation.py FOLDER

FOLDER holds the results of benchmarks/fine_tuning.py for journal:10 and journal:100. A simulated
page is one of the 80 scored journal pages, drawn with replacement, and is a document of its own.

- Better or worse: each night's candidate is one of the real runs of one kind, and the champion is
  one run of another kind.
- Equal: two real models, of which a coin decides on each page which one is the champion there. The
  candidate takes the other's boxes on a random part of the pages, drawn anew each night. So the
  two are exactly equal on average, and differ as real models do.

The gate sees the same test pages every night. Each challenge draws new pages. A challenge is asked
for only where the gate is undecided, as in the product.
"""

import sys
from functools import cache
from pathlib import Path

import numpy as np
from families import Families

from tablesmith.boxes import Table, as_boxes
from tablesmith.labels.reading import same_tables
from tablesmith.metrics import ctdar
from tablesmith.metrics.permutation import documents_needed, permutation_test
from tablesmith.release.challenge import challenge_level, challenge_outcome, table_errors
from tablesmith.release.gain import confidence_at
from tablesmith.release.outcomes import HARM_LEVEL

TEST_PAGES, QUESTIONS, NIGHTS, CONFIDENCE = 50, 20, 30, 0.95
TRIALS, EQUAL_TRIALS = 100, 400


class Model:
    def __init__(self, result):
        pages = list(zip(result["truth"], result["found"], strict=True))
        self.tallies = np.array([ctdar.tally(as_boxes(t), as_boxes(f)) for t, f in pages])
        self.errors = np.array([table_errors(t, f) for t, f in pages])
        self.tables = [[Table(box) for box in found] for _, found in pages]
        self.f1 = result["weighted_f1"]


@cache
def differing(first, second):
    return np.flatnonzero(
        [not same_tables(*pair) for pair in zip(first.tables, second.tables, strict=True)]
    )


def gate(candidate, champion, attempt):
    """The outcome, and whether it used up a try."""
    level, documents = 1 - confidence_at(attempt, CONFIDENCE), range(len(candidate))
    is_a_try = (candidate != champion).any(1).sum() >= documents_needed(level)
    test = permutation_test(candidate, champion, documents, ctdar.weighted_f1, level)
    outcome = "passed" if test.p_gain <= level else "failed" if test.p_loss <= HARM_LEVEL else ""
    return outcome, is_a_try


def history(rng, candidates, champions, is_equal):
    """The first night on which the gate alone promotes, a challenge alone, and the two together."""
    champion = rng.choice(champions)
    pages = rng.integers(len(champion.tallies), size=TEST_PAGES)
    rival = rng.choice([model for model in candidates if model is not champion])
    swapped = (rng.random((TEST_PAGES, 1)) < 0.5) & is_equal
    theirs = np.where(swapped, rival.tallies[pages], champion.tallies[pages])
    others = np.where(swapped, champion.tallies[pages], rival.tallies[pages])
    first, tries, asked = {}, 1, 0
    for night in range(1, NIGHTS + 1):
        candidate = rival if is_equal else rng.choice(candidates)
        ours = candidate.tallies[pages]
        if is_equal:
            ours = np.where(rng.random((TEST_PAGES, 1)) < 0.75, others, theirs)
        outcome, is_a_try = gate(ours, theirs, tries) if "gate" not in first else ("passed", False)
        tries += is_a_try
        sample = rng.choice(differing(candidate, champion), QUESTIONS)
        advantages = champion.errors[sample] - candidate.errors[sample]
        advantages *= rng.choice([-1, 1], QUESTIONS) if is_equal else 1

        @cache
        def wins(attempt, advantages=advantages):
            level = challenge_level(attempt, CONFIDENCE)
            return challenge_outcome(advantages, range(QUESTIONS), level) == "passed"

        asked += not outcome
        if outcome == "passed":
            first.setdefault("gate", night)
        if "challenge" not in first and wins(night):
            first["challenge"] = night
        if "both" not in first and (outcome == "passed" or (not outcome and wins(asked))):
            first["both"] = night
        if len(first) == 3:
            break
    return [first.get(way, np.inf) for way in ("gate", "challenge", "both")]


def main(folder):
    families = Families(Path(folder))
    base, few, many = (
        [Model(families.result(file.stem)) for file in sorted(families.results.glob(pattern))]
        for pattern in ("journal-0-0.json", "journal-10-?.json", "journal-100-?.json")
    )
    print("| Candidate | Champion | Gain | First night: gate, challenge, both | Within 30 nights |")
    for names, candidates, champions, is_equal in (
        ("Equal | Mix of base and 10 pages", few, base, True),
        ("Equal | Mix of 10 and 100 pages", many, few, True),
        ("Base model | 10 pages", base, few, False),
        ("10 pages | 100 pages", few, many, False),
        ("100 pages | 10 pages", many, few, False),
        ("10 pages | Base model", few, base, False),
    ):
        rng, trials = np.random.default_rng(0), EQUAL_TRIALS if is_equal else TRIALS
        nights = np.array([history(rng, candidates, champions, is_equal) for _ in range(trials)])
        gain = np.mean([m.f1 for m in candidates]) - np.mean([m.f1 for m in champions])
        shares = (", ".join(f"{s:.1%}" for s in (nights <= n).mean(0)) for n in (1, NIGHTS))
        print(f"| {names} | {0 if is_equal else gain:+.3f} | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
