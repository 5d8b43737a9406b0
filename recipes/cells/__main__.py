"""Fit the trees of `cells/structure.safetensors`: python -m recipes.cells [--validate]

With --validate, whole publishers are left out of training, and their tables are scored: the share
that are exact, and how well the warnings tell those from the others. The file is written either
way, so end with a run without --validate.
"""

import sys
import zlib
from collections import defaultdict
from functools import partial
from random import Random

import numpy as np
from safetensors.numpy import save_file
from sklearn.ensemble import HistGradientBoostingClassifier

from recipes.cells import real
from recipes.cells.examples import UNKNOWN, as_scanned, examples, with_fewer_rules
from recipes.cells.generated import generated_table
from recipes.cells.validation import validate
from tablesmith.cells.patterns import NUMBER
from tablesmith.cells.trees import TREES
from tablesmith.system.workers import in_processes, usable_cores

GENERATED = 6000
WEIGHTS = {"icdar": 4, "tagged": 3, "financial": 1.5, "generated": 1}
TREE_COUNTS = {"gap": 90, "row": 220, "column": 100, "line": 140, "heading": 80}  # otherwise 130
MAX_EXAMPLES = 50  # of each answer to one decision, from one table
DEPTH = 7
HELD_OUT = ("ProfAmiot/crs-reports", "ONRR/nrrd", "usdoj-crt/beta-ada", "GSA/cio.gov-redo")


def is_held_out(table):
    source, _, name = table.group.partition(" ")
    return (
        source == "icdar"
        or name in HELD_OUT
        or (source == "financial" and zlib.crc32(name.encode()) % 6 == 0)
    )


def read_tables(job):
    read, item = job
    return list(read(item))


def cell_texts(tables):
    """The training tables' texts, by their number of words."""
    texts = [[] for _ in range(12)]
    for table in tables:
        cells = defaultdict(list)
        for word, owner in zip(table.words, table.owners, strict=True):
            cells[owner] += word.text.split()
        for owner, words in cells.items():
            if owner != UNKNOWN and not NUMBER.fullmatch(words[0]) and max(map(len, words)) < 20:
                texts[min(len(words), len(texts)) - 1].append(" ".join(words))
    return [sorted(set(own)) for own in texts]


def collect(tables, texts, index):
    """Each decision's features, answers and weights, for one real or generated table."""
    rng = Random(index)
    table = tables[index] if index < len(tables) else generated_table(index, texts)
    variants = [(as_scanned(table) if rng.random() < 0.15 else table, 1)]
    if table.group != "generated" and len(table.rules.vertical):
        variants.append((with_fewer_rules(table, rng.random() < 0.5), 0.3))
    found = []
    for variant, weight in variants:
        for decision, features, answers in examples(variant, rng):
            for answer in (False, True):
                own = np.flatnonzero(answers == answer).tolist()
                chosen = rng.sample(own, min(len(own), MAX_EXAMPLES // (1 + (decision == "gap"))))
                share = (
                    weight
                    * WEIGHTS[table.group.split()[0]]
                    * (len(own) / max(1, len(chosen))) ** 0.5
                )
                found.append(
                    (decision, features[chosen], answers[chosen], np.full(len(chosen), share))
                )
    return found


def fit(decision, features, answers, weights):
    trees = HistGradientBoostingClassifier(
        max_iter=TREE_COUNTS.get(decision, 130),
        learning_rate=0.12,
        max_depth=DEPTH,
        max_leaf_nodes=40,
        max_features=0.3,
        max_bins=63,
        min_samples_leaf=30,
        l2_regularization=5,
        early_stopping=False,
        random_state=0,
    ).fit(features, answers, weights)
    return {f"{decision}.{name}": values for name, values in flattened(trees).items()}


def flattened(trees):
    """In the layout that `cells/trees.py` reads."""
    roots, rows = [], []
    for (predictor,) in trees._predictors:
        roots.append(len(rows))
        order = [0]
        for node in (predictor.nodes[index] for index in order):  # the list grows meanwhile
            if node["is_leaf"]:
                rows.append((0, np.inf, len(rows), node["value"]))
            else:
                rows.append((node["feature_idx"], node["num_threshold"], roots[-1] + len(order), 0))
                order += [node["left"], node["right"]]
    feature, threshold, child, value = np.array(rows).T
    value[: roots[1]] += trees._baseline_prediction.item()
    return {
        "roots": np.array(roots, np.uint16),
        "feature": feature.astype(np.uint8),
        "threshold": threshold.astype(np.float32),
        "child": child.astype(np.uint16),
        "value": value.astype(np.float32),
        "depth": np.array([DEPTH], np.uint8),
    }


def train(tables, generated=GENERATED):
    work, by_decision = partial(collect, tables, cell_texts(tables)), defaultdict(list)
    for found in in_processes(work, range(len(tables) + generated), usable_cores()):
        for decision, *arrays in found:
            by_decision[decision].append(arrays)
    arrays = {"format_version": np.array([2], np.uint8)}
    for decision, parts in by_decision.items():
        features, answers, weights = map(np.concatenate, zip(*parts, strict=True))
        print(f"{decision}: {len(answers):,} examples, {answers.mean():.0%} yes", flush=True)
        arrays |= fit(decision, features, answers, weights)
    save_file(arrays, TREES)


if __name__ == "__main__":
    tables = [t for own in in_processes(read_tables, real.jobs(), usable_cores()) for t in own]
    if "--validate" in sys.argv:
        train([table for table in tables if not is_held_out(table)])
        validate([table for table in tables if is_held_out(table)])
    else:
        train(tables)
