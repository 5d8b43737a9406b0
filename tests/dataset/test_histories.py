"""Pages as users name, scan, add and correct them."""

import base64
import json
import tempfile
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from PIL import Image

from tablesmith.dataset import identity
from tablesmith.dataset.adding import add_source
from tablesmith.dataset.documents import Named, document_keys, doubt_about
from tablesmith.dataset.families import find_families
from tablesmith.dataset.import_order import IMPORT_ORDER, update_import_order
from tablesmith.dataset.raw import page_store
from tablesmith.dataset.splits import document_key
from tablesmith.errors import TablesmithError
from tablesmith.files import json_hash
from tablesmith.project import Project
from tablesmith.project.params import DatasetParams
from tests.browsing import report
from tests.dataset.test_building import invoice, kinds
from tests.making import build, clean_page, generated_folder, new_project, write, write_labelled

PARAMS = DatasetParams(validation_share=0.3, test_share=0.3)
ITEMS = [(90, 500, 1150, 1100)]


def scanned(image, seed):
    rng = np.random.default_rng(seed)
    shift = tuple(rng.uniform(-1.5, 1.5, 2))
    return image.rotate(
        rng.uniform(-0.1, 0.1), Image.Resampling.BICUBIC, translate=shift, fillcolor=255
    )


def test_scans_on_one_template_all_survive(tmp_path):
    for seed in range(12):
        write_labelled(
            tmp_path / f"data/raw/a/no{seed}.png", scanned(invoice(seed, 2), seed), ITEMS
        )
    dataset = build(Project(tmp_path))
    assert (len(dataset.pages), kinds(dataset)) == (12, [])


def test_where_in_doubt_both_stay_on_one_side_and_no_match_chains(tmp_path, monkeypatch):
    project = Project(tmp_path)
    write_labelled(project.raw / "b/train/other.png", *clean_page(0))
    for seed in range(4):
        write_labelled(project.raw / f"a/no{seed}.png", invoice(seed, 1), ITEMS)
    pages = [page for page in build(project).pages if page.source == "a"]
    order = [page.id for page in pages]

    def judging(verdict):
        monkeypatch.setattr(
            "tablesmith.dataset.families._compare",
            lambda pairs, _: {p: verdict(*map(order.index, p)) for p in pairs},
        )

    judging(lambda a, b: "same" if abs(a - b) == 1 else "different")
    assert [len(family.copies) for family in find_families(pages, page_store(project))] == [2, 2]
    judging(lambda a, b: "doubtful")
    sides = [
        p.split
        for p in build(project, validation_share=0.33, test_share=0.33).pages
        if p.source == "a"
    ]
    assert (len(sides), len(set(sides))) == (4, 1)


def named(files):
    return [Named(Path(file), json_hash(file)) for file in files]


UPLOADED = [f"3fa2b1c{n}-report_page{n}.png" for n in range(5)]
NAMES = {
    "uploaded to Label Studio": (UPLOADED, 1),
    "a folder a customer": ([f"customer{n}/scan_p{p}.png" for n in range(9) for p in (1, 2)], 9),
    "a heap of pages": ([f"export/images/page_{n}.png" for n in range(9)], 9),
    "a folder a report": ([f"report{n}/page-{p}.png" for n in range(3) for p in (1, 2)], 3),
    "reports with image folders": (
        [f"r{n}/images/page-{p}.png" for n in range(3) for p in (1, 2)],
        3,
    ),
    "pages sorted into folders": (["ruled/report_p1.png", "plain/report_p2.png"], 1),
    "numbered decks": ([f"slide{n}_p{p}.png" for n in range(3) for p in (1, 2)], 3),
    "Roboflow's copies": ([f"train/a{n}_jpg.rf.{c}1.jpg" for n in range(2) for c in "abc"], 2),
}


@pytest.mark.parametrize("layout", NAMES)
def test_documents_by_name(layout):
    files, documents = NAMES[layout]
    assert len(set(document_keys(named(files), PARAMS))) == documents


def test_documents_that_release_one_grouped_rightly_keep_their_keys():
    files = ["train/a_p1.png", "train/a_p2.png", "b/page-1.png", "b/added-2/page-2.png", "c.png"]
    pages = named([*files, "0a1b2c3d-d_p1.png", "e_png.rf.1a.jpg", "0a1b2c3d-f.png"])
    expected = [document_key(page.file, page.content, PARAMS.page_suffix) for page in pages]
    assert document_keys(pages, PARAMS) == expected


@pytest.mark.parametrize(
    ("pattern", "reading", "before", "after"),
    [
        ("report-{:02}.png", "numbered", 30, 1),
        ("images/page_{}.png", "folder", 30, 1),
        ("scan_p{}.png", "file", 1, 30),
    ],
)
def test_where_names_cannot_tell_the_reading_is_said_and_can_be_changed(
    pattern, reading, before, after
):
    pages = named(pattern.format(n) for n in range(30))
    keys = document_keys(pages, PARAMS)
    assert f"dataset.documents to {{a: {reading}}}" in doubt_about("a", pages, keys, PARAMS)
    assert (len(set(keys)), len(set(document_keys(pages, PARAMS, reading)))) == (before, after)


@pytest.fixture
def project(tmp_path, cli, monkeypatch):
    project = new_project(tmp_path / "project")
    monkeypatch.chdir(project.root)
    return project


def test_no_page_of_a_held_out_document_is_suggested(project, cli, tmp_path):
    write_labelled(project.raw / "a/train/other.png", *clean_page(0))
    for seed, name in enumerate(("report/page-1.png", "0a1b2c3d-memo_p1.png"), 1):
        write_labelled(project.raw / "a/test" / name, *clean_page(seed))
    for seed, name in enumerate(("report/page-2.png", "memo_p2.png", "letter/page-2.png"), 3):
        write(tmp_path / "inbox" / name, clean_page(seed)[0])
    lines = cli("data", "suggest", tmp_path / "inbox")[1].splitlines()
    assert [Path(json.loads(line)["source"]).parent.name for line in lines] == ["letter"]


def test_what_dvc_would_not_version_is_refused(project, cli, tmp_path):
    (project.raw / "linked").symlink_to(generated_folder(tmp_path / "pages", range(2)))
    with pytest.raises(TablesmithError, match=r"linked: a link to a folder.*data add"):
        build(project)
    (project.raw / "linked").unlink()
    assert "2 pages with" in (said := cli("data", "add", tmp_path / "pages", "--name", "a")[2])
    assert "from 2 documents" in said
    write(project.root / ".dvcignore", "doc1.png\n")
    assert (
        "a/doc1.png: DVC ignores this file"
        in cli("data", "add", tmp_path / "pages", "--name", "a")[2]
    )


def blots(document, page):
    """Quick to draw and to compare, and like no other page."""
    greys = np.random.default_rng([document, page]).integers(0, 256, (40, 30), np.uint8)
    return Image.fromarray(greys).resize((300, 400), Image.Resampling.BICUBIC)


steps = st.tuples(
    st.integers(0, 3),  # the document, whose number is also how many more pages it has
    st.sampled_from(["png", "jpg"]),
    st.sampled_from(["{}_p{}", "0a1b2c3{1}-{0}_p{1}", "{}/page-{}", "copy of {}_p{}"]),
    st.sampled_from(["scans", "scans", "fixes"]),
    st.sampled_from([None, None, None, "train", "test"]),
    st.booleans(),  # all its pages, or the first alone
)


@settings(max_examples=20, phases=[Phase.generate])
@given(st.lists(steps, min_size=2, max_size=6))
def test_any_history_keeps_sides_and_the_newest_labels(history):
    with tempfile.TemporaryDirectory() as scratch:
        project, batches = Project(Path(scratch, "project")), count()
        write_labelled(project.raw / "own/train/a.png", blots(9, 9), [(1, 1, 50, 50)])
        write_labelled(project.raw / "own/val/b.png", blots(9, 8), [(1, 1, 50, 50)])
        labels, sides, requested = {}, {}, {}
        for document, suffix, pattern, source, split, is_whole in history:
            folder = Path(scratch, f"batch{(batch := next(batches))}")
            # A page that has never been seen can be told to belong to a document only by its name.
            is_known = all((document, p) in labels for p in range(document + 1))
            pattern = pattern if is_known else "{}_p{}"
            for page in range(document + 1 if is_whole else 1):
                labels[document, page] = box = (10 + document, 10 + page, 60 + 9 * batch, 90)
                file = folder / f"{pattern.format(f'doc{document}', page)}.{suffix}"
                write_labelled(file, blots(document, page), [box])
                requested.setdefault((document, page), set()).add(split)
            add_source(project, folder, source, split, PARAMS)
            pages = [p for p in build(project, **PARAMS.model_dump()).pages if p.source != "own"]
            now = {(round(p.tables[0][0]) - 10, round(p.tables[0][1]) - 10): p for p in pages}
            for key, page in now.items():
                assert page.tables == [labels[key]]
                assert page.split in {sides.get(key, page.split), *requested[key]}
                assert {p.split for (other, _), p in now.items() if other == key[0]} == {page.split}
            assert {document for document, _ in now} == {document for document, _ in labels}
            if not any(split for *_, split, _ in history):
                assert (now.keys(), len(pages)) == (labels.keys(), len(labels))
            sides |= {key: page.split for key, page in now.items()}


def test_sorting_finds_the_pairs_that_comparing_all_finds(monkeypatch):
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 256, (2000, 128), np.uint8)
    bits[-100:] = bits[:100] ^ np.packbits(rng.random((100, 1024)) < 0.05, axis=1)
    sketches = [base64.b64encode(row).decode() for row in bits]
    cases = [(sketches, sketches), (sketches[-500:], sketches[:1000])]
    exact = [{p for p in identity.similar_pairs(*case) if p[2]} for case in cases]
    monkeypatch.setattr(identity, "EXACT_PAIRS", 0)
    assert [set(identity.similar_pairs(*case)) for case in cases] == exact
    assert [*map(len, exact)] == [200, 100]


@pytest.mark.parametrize("by_release_0_2", [False, True])
def test_the_latest_label_wins_page_by_page(by_release_0_2, tmp_path):
    def label(folder, tops):
        records = (
            {"source": "a.pdf", "page": page, "tables": [{"box": [80, top, 500, 600]}]}
            for page, top in tops.items()
        )
        write(folder / "a.jsonl", "".join(json.dumps(record) + "\n" for record in records))

    def tops():
        update_import_order(project.raw)
        return [p.tables[0][1] for p in sorted(build(project).pages, key=lambda p: p.number)]

    project = Project(tmp_path / "project")
    for name, boxes in (("first", {1: 100, 2: 100}), ("correction", {1: 200})):
        write(tmp_path / name / "a.pdf", report(1, pages=2))
        label(tmp_path / name, boxes)
        add_source(project, tmp_path / name, "a", "train", DatasetParams())
    if by_release_0_2:
        content = json.loads((project.raw / IMPORT_ORDER).read_text())
        write(
            project.raw / IMPORT_ORDER, {key: content[key] for key in ("format_version", "files")}
        )
    assert tops() == [200, 100]
    label(project.raw / "a/train", {1: 100, 2: 300})
    assert tops() == [200, 300]
    label(project.raw / "a/train", {1: 400, 2: 300})
    assert tops() == [400, 300]
