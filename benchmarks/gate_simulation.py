"""How often the gate's gain check passes a real gain, and how often it passes noise.

A simulated test set has 50 pages in documents of 1 to 3, with 0 to 3 tables a page. Documents vary
in difficulty. Two models share most of their luck, as a fine-tuned model and its champion do.
Each try is a new candidate, against the same champion on the same pages.
"""

import numpy as np

from tablesmith.metrics import ctdar
from tablesmith.metrics.bootstrap import paired_difference
from tablesmith.release.checks import confidence_at

PAGES, TRIALS, TRIES, CONFIDENCE = 50, 400, 30, 0.95
SHARED_LUCK = 0.7  # the share of tables on which both models draw the same lot
CHAMPION_ERRORS = 0.18
# Of the wrong boxes, those that still pass at each of cTDaR's four thresholds.
NEAR_MISSES = np.array([0.6, 0.5, 0.3, 0.0])


def simulate(rng: np.random.Generator, error_rates: tuple[float, ...], pages: int):
    """Each model's tallies on one test set, and then the pages' documents."""
    documents = np.repeat(np.arange(pages), rng.integers(1, 4, pages))[:pages]
    difficulty = rng.gamma(2, 0.5, pages)[documents]
    tables = rng.choice(4, pages, p=[0.15, 0.55, 0.2, 0.1])
    page = np.repeat(np.arange(pages), tables)
    common = rng.random((2, len(page)))
    is_shared = rng.random(len(page)) < SHARED_LUCK
    tallies = []
    for rate in error_rates:
        lot, size = np.where(is_shared, common, rng.random(common.shape))
        hits = (lot >= rate * difficulty[page])[:, None] | (size[:, None] < NEAR_MISSES)
        tally = np.zeros((pages, ctdar.TALLY_SIZE))
        np.add.at(tally, page, np.hstack([np.ones((len(page), 2)), hits]))
        tallies.append(tally)
    return *tallies, documents.astype(str)


def passes(candidate, champion, documents, confidence: float) -> bool:
    if ctdar.weighted_f1(candidate.sum(0)) <= ctdar.weighted_f1(champion.sum(0)):
        return False
    change = paired_difference(candidate, champion, documents, ctdar.weighted_f1, confidence, 0)
    return change.low > 0


def main() -> None:
    print(f"| True gain | At the first try | At the tenth | Within {TRIES} tries |")
    print("| --- | --- | --- | --- |")
    for errors in (0.22, CHAMPION_ERRORS, 0.135, 0.105, 0.06, 0.03):
        rng = np.random.default_rng(0)
        candidate, champion, _ = simulate(rng, (errors, CHAMPION_ERRORS), 200_000)
        gain = ctdar.weighted_f1(candidate.sum(0)) - ctdar.weighted_f1(champion.sum(0))
        outcomes = []
        for _ in range(TRIALS):
            rates = (CHAMPION_ERRORS, *[errors] * TRIES)
            champion, *candidates, documents = simulate(rng, rates, PAGES)

            def wins(attempt, candidates=candidates, rest=(champion, documents)):
                return passes(candidates[attempt - 1], *rest, confidence_at(attempt, CONFIDENCE))

            outcomes.append([wins(1), wins(10), any(map(wins, range(1, TRIES + 1)))])
        shares = " | ".join(f"{share:.1%}" for share in np.mean(outcomes, 0))
        print(f"| {gain:+.2f} | {shares} |", flush=True)


if __name__ == "__main__":
    main()
