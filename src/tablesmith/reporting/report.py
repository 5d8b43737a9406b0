"""Writing `artifacts/report.html`: the verdict, its evidence and the remaining errors."""

import base64
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cv2

from tablesmith.dataset.raw import open_dataset
from tablesmith.dataset.snapshot import Dataset, DatasetPage
from tablesmith.dataset.store import PageStore
from tablesmith.files import copy_file, read_json, write_file
from tablesmith.gate.challenge import Challenge
from tablesmith.gate.comparison import FEW_DOCUMENTS, f1_difference
from tablesmith.gate.evidence import Evidence, Pairs
from tablesmith.gate.judging import Judgement
from tablesmith.gate.significance import BEYOND_NOISE
from tablesmith.metrics import ctdar
from tablesmith.metrics.counting import ScoredPage
from tablesmith.metrics.mistakes import KINDS, mistakes
from tablesmith.pages.tone import resized
from tablesmith.project import Project
from tablesmith.project.params_file import load_params
from tablesmith.registry.verdict import Verdict
from tablesmith.registry.versions import CHAMPION, Registry
from tablesmith.reporting.charts import draw_charts
from tablesmith.reporting.summary import MARKS
from tablesmith.reporting.tables import TEMPLATES, changed_tables, wrong_tables
from tablesmith.training.anchors import box_sizes
from tablesmith.training.curves import all_curves

TEMPLATE = Path(__file__).with_name("report.html")
# These bound the file's size, whatever the dataset.
PICTURES, PICTURE_SCALE, MOST_BOXES, MOST_NAMES = 8, 0.6, 100, 200
CHALLENGE_PICTURES, SHOWN_TABLES = 20, 12


def refresh_report(project: Project, judgement: Judgement) -> None:
    """Write the report of `project` for a new `judgement`, or restore that of a reused one."""
    if judgement.evidence:
        write_report(project, judgement.verdict, judgement.evidence)
        return
    registry = Registry(project.registry)
    verdict = Verdict(judgement.verdict)
    mark = f'content="{verdict.model} {verdict.cache_key}"'.encode()
    is_current = project.report.exists() and mark in project.report.read_bytes()
    for version in registry.versions():
        kept = registry.path(version) / project.report.name
        if version.digest == verdict.model and kept.exists() and not is_current:
            copy_file(kept, project.report)


def write_report(
    project: Project, verdict: Verdict, evidence: Evidence, outputs: Path | None = None
) -> None:
    """Write `artifacts/report.html`.

    Args:
        project: Supplies the dataset.
        verdict: The gate's verdict.
        evidence: The results that it rests on.
        outputs: The folder of a registered version. By default, the latest run's outputs.
    """
    verdict = Verdict(verdict)
    dataset, store = open_dataset(project)
    outputs = outputs or project.artifacts
    trained_on = Dataset.load(outputs / project.dataset.name)  # pages may have been added since
    anchors = read_json(outputs / project.anchors.name)
    pages = evidence.pages
    incumbent_name = "champion"
    incumbent = evidence.champion
    if not incumbent and evidence.base and len(evidence.base.other) == len(pages):
        incumbent_name = "base model"
        incumbent = evidence.base
    models = {"candidate": pages} | ({incumbent_name: incumbent.other} if incumbent else {})
    sizes = box_sizes(trained_on.split("train"), anchors["input_size"])
    wrong = [
        table
        for record, scored in zip(evidence.records, pages, strict=True)
        for table in (wrong_tables(record.name, scored.cells) if scored.cells else ())
    ]
    changed = evidence.changes.changed if evidence.changes else []
    page = TEMPLATES.get_template(TEMPLATE.name).render(
        wrong_tables=(len(wrong), wrong[:SHOWN_TABLES]),
        table_changes=evidence.changes and evidence.changes.figures(),
        changed_tables=changed_tables(changed, "Candidate", "Model in use")[:SHOWN_TABLES],
        version=_version_of(project, verdict),
        project=project.root.name,
        verdict=verdict,
        marks=MARKS,
        challenges=[_challenge(stored, store) for stored in verdict.challenges],
        is_held=load_params(project.params).gate.hold_as_challenger
        or Registry(project.registry).is_paused(),
        is_sample=dataset.is_sample,
        left_out=evidence.left_out[:MOST_NAMES],
        incumbent=incumbent_name if incumbent else None,
        sources=_by_source(pages, incumbent),
        kinds=KINDS,
        mistakes={name: Counter(k for p in ps for k in mistakes(p)) for name, ps in models.items()},
        charts=draw_charts(models, all_curves(outputs), sizes, anchors),
        counts=trained_on.counts(),
        changes=_changes(project, trained_on),
        findings=[f for f in dataset.findings if f.severity != "info"][:MOST_NAMES],
        galleries=_galleries(
            evidence.records, pages, incumbent.other if incumbent else None, store
        ),
    )
    write_file(project.report, page)


def _version_of(project: Project, verdict: Verdict) -> int:
    """The model's number, or the one that it is about to get."""
    versions = Registry(project.registry).versions()
    own = [version.version for version in versions if version.digest == verdict.model]
    return own[-1] if own else len(versions) + 1


def _by_source(pages: list[ScoredPage], incumbent: Pairs | None) -> list[dict[str, Any]]:
    rows = []
    for source in (None, *sorted({page.source for page in pages})) if pages else ():
        chosen = [index for index, page in enumerate(pages) if source in (None, page.source)]
        own = [pages[index] for index in chosen]
        others = [incumbent.other[index] for index in chosen] if incumbent else None
        rows.append(
            {
                "name": source,
                "pages": len(own),
                "tables": sum(len(page.truth) for page in own),
                "f1": ctdar.score(own)["weighted_f1"],
                "has_interval": len({page.document for page in own}) >= FEW_DOCUMENTS,
                "change": others and f1_difference(Pairs(own, others), BEYOND_NOISE, 0),
            }
        )
    return rows


def _changes(project: Project, dataset: Dataset) -> dict[str, Counter[str]] | None:
    """By source: the pages added, removed and relabelled since the champion's dataset."""
    registry = Registry(project.registry)
    champion = registry.find(CHAMPION)
    if champion is None:
        return None
    earlier = Dataset.load(registry.verified(champion, "dataset.json") / "dataset.json")
    old, new = (
        {(p.source, p.id): (p.tables, p.grids) for p in d.pages} for d in (earlier, dataset)
    )
    changes: dict[str, Counter[str]] = {}
    for key in sorted(old.keys() | new.keys()):
        if old.get(key) != new.get(key):
            kind = "added" if key not in old else "removed" if key not in new else "relabelled"
            changes.setdefault(key[0], Counter())[kind] += 1
    return changes


def _challenge(stored: dict[str, Any], store: PageStore) -> dict[str, Any]:
    challenge = Challenge.model_validate(stored)
    pictures: list[dict[str, Any]] = []
    for question in challenge.asked:
        page = question.page
        boxes = {
            "truth": question.truth or [],
            "candidate": page.candidate,
            "incumbent": page.incumbent,
        }
        is_shown = page.id in store and len(pictures) < CHALLENGE_PICTURES
        pictures.append(
            {
                "page": page,
                "jpeg": _jpeg(store, page.id) if is_shown else "",
                "kinds": [question.result],
                "boxes": {role: found[:MOST_BOXES] for role, found in boxes.items()},
            }
        )
    return {"sentence": challenge.describe("the model then in use"), "pictures": pictures}


def _jpeg(store: PageStore, page_id: str) -> str:
    pixels = store.pixels(page_id)
    small = resized(pixels, *(max(1, int(side * PICTURE_SCALE)) for side in pixels.shape[::-1]))
    jpeg = cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, 65])[1]
    return base64.b64encode(jpeg.tobytes()).decode()


def _galleries(
    records: Sequence[DatasetPage],
    pages: list[ScoredPage],
    others: list[ScoredPage] | None,
    store: PageStore,
) -> dict[str, tuple[int, list[dict[str, Any]]]]:
    """By heading: how many pages there are, and pictures of the first few."""
    own = [mistakes(page) for page in pages]
    theirs = [mistakes(page) for page in others or pages]
    worst = sorted((i for i, kinds in enumerate(own) if kinds), key=lambda i: -len(own[i]))
    groups = {"The worst pages": worst}
    if others:
        groups["Pages that got worse"] = [index for index in worst if not theirs[index]]
        groups["Pages that got better"] = [
            i for i, kinds in enumerate(own) if theirs[i] and not kinds
        ]

    def picture(index: int) -> dict[str, Any]:
        boxes = {"truth": pages[index].truth, "candidate": pages[index].predicted}
        boxes |= {"incumbent": others[index].predicted} if others else {}
        return {
            "page": records[index],
            "jpeg": _jpeg(store, records[index].id),
            "kinds": list(dict.fromkeys(own[index] or theirs[index])),
            "boxes": {role: found[:MOST_BOXES].round(1).tolist() for role, found in boxes.items()},
        }

    return {
        title: (len(group), [*map(picture, group[:PICTURES])]) for title, group in groups.items()
    }
