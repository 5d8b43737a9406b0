"""Copies of one page, and pages that may be copies."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from tablesmith.dataset.identity import similar_pairs
from tablesmith.dataset.likeness import Likeness, likeness
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.dataset.store import PageStore
from tablesmith.files import read_cache, write_json
from tablesmith.system.source_code import code_fingerprint
from tablesmith.system.workers import in_processes, processes_for
from tablesmith.terminal import progress

Pair = tuple[str, str]


@dataclass
class Family:
    """A page with its copies, oldest first, and the pages that may be copies of it too."""

    copies: list[DatasetPage]
    possible_copies: list["Family"] = field(default_factory=list)


def find_families(
    pages: Sequence[DatasetPage],
    store: PageStore,
    is_namesake: Callable[[DatasetPage, DatasetPage], bool] = lambda *_: False,
) -> list[Family]:
    """Group pages with their copies and possible copies.

    Each page is compared only with the oldest page of a group, so a chain of similar pages does not
    become one group. A possible copy with the same name counts as a copy. `pages` must be ordered
    from the oldest.
    """
    by_id: dict[str, list[DatasetPage]] = defaultdict(list)
    for page in pages:
        by_id[page.id].append(page)
    ids, hashes = list(by_id), [same[0].perceptual_hash for same in by_id.values()]
    older: dict[int, set[int]] = defaultdict(set)
    for one, other, _ in similar_pairs(hashes, hashes):
        if one != other:
            older[max(one, other)].add(min(one, other))
    results = _compare([(ids[e], ids[n]) for n in older for e in sorted(older[n])], store)
    families: dict[int, Family] = {}
    heads: dict[int, Family] = {}
    for index, same in enumerate(by_id.values()):
        near = {e: results[ids[e], ids[index]] for e in sorted(older[index]) if e in families}
        near = {e: verdict for e, verdict in near.items() if verdict != "different"}
        copies = (
            e for e in near if near[e] == "same" or is_namesake(families[e].copies[0], same[0])
        )
        if (original := next(copies, None)) is not None:
            families[original].copies += same
            continue
        families[index] = Family(same)
        if head := next((heads[other] for other in near if other in heads), None):
            head.possible_copies.append(families[index])
        else:
            heads[index] = families[index]
    return list(heads.values())


def _compare(pairs: list[Pair], store: PageStore) -> dict[Pair, Likeness]:
    """Compare pairs of pages by their pixels, with a cache, since similar pages recur."""
    record, code = store.folder / "likeness.json", code_fingerprint(likeness.__module__)
    known = read_cache(record).get(code, {})
    new = [pair for pair in pairs if " ".join(pair) not in known]
    with progress("Comparing pages", len(new)) as advance:
        results = in_processes(partial(_likeness, store), new, processes_for(new))
        for pair, verdict in zip(new, results, strict=True):
            known[" ".join(pair)] = verdict
            advance()
    by_pair = {pair: known[" ".join(pair)] for pair in pairs}
    if new:
        write_json(record, {code: {" ".join(p): v for p, v in by_pair.items()}}, indent=None)
    return by_pair


def _likeness(store: PageStore, pair: Pair) -> Likeness:
    return likeness(*map(store.pixels, pair))
