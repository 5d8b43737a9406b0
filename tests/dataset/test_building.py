import io
import os
import shutil
from random import Random

import numpy as np
import pytest
from PIL import Image, ImageDraw

from tablesmith.dataset.duplicates import drop_copies
from tablesmith.dataset.raw import open_dataset
from tablesmith.dataset.sources import Pages, Part, read_source
from tablesmith.dataset.splits import assign_splits
from tablesmith.dataset.store import PageStore
from tablesmith.errors import TablesmithError
from tablesmith.pages.images import ImageDocument
from tablesmith.project import Project
from tablesmith.project.params import DatasetParams
from tablesmith.versioning.edits import expose_edits
from tests.making import (
    build,
    clean_page,
    ctdar_xml,
    generated,
    generated_folder,
    write,
    write_labelled,
)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def kinds(dataset):
    return [finding.kind for finding in dataset.findings]


def test_new_documents_never_move_old_ones():
    documents = [f"document {n}" for n in range(2000)]
    few, all_ = (
        assign_splits(d, [None] * len(d), DatasetParams()) for d in (documents[:50], documents)
    )
    assert few == all_[:50]
    assert all_.count("validation") == pytest.approx(200, abs=40)
    assert all_.count("test") == pytest.approx(300, abs=50)


def test_train_lends_validation_pages_only_to_a_source_without_any():
    documents, params = [str(n) for n in range(100)], DatasetParams()
    assert set(assign_splits(documents, ["train"] * 100, params)) == {"train", "validation"}
    named = ["train"] * 98 + ["validation", "test"]
    assert assign_splits(documents, named, params) == named


def test_a_documents_pages_stay_together(project):
    for document in range(6):
        for page in range(3):
            file = project.raw / f"a/report{document}_page{page}.png"
            write_labelled(file, *generated(document * 3 + page))
    pages = build(project, validation_share=0.3, test_share=0.3, hold_out_from=0).pages
    assert len({(page.document, page.split) for page in pages}) == 6
    assert len({page.split for page in pages}) > 1


def test_a_page_is_known_by_its_content(project):
    generated_folder(project.raw / "a", range(8))
    before = build(project)
    for file in list(project.raw.glob("a/*")):
        file.rename(file.with_name(f"renamed-{file.name}"))
    assert build(project).hash == before.hash


def as_jpeg(image, quality):
    buffer = io.BytesIO()
    image.save(buffer, "JPEG", quality=quality)
    return Image.open(buffer)


def rescaled(image, factor, method=Image.Resampling.BICUBIC):
    return image.resize((round(image.width * factor), round(image.height * factor)), method)


COPIES = {
    "the same": lambda image: image,
    "jpeg": lambda image: as_jpeg(image, 30),
    "larger": lambda image: rescaled(image, 1.7),
    "smaller": lambda image: rescaled(image, 0.75, Image.Resampling.LANCZOS),
    "half, as jpeg": lambda image: as_jpeg(rescaled(image, 0.5, Image.Resampling.BILINEAR), 60),
    "nearest": lambda image: rescaled(image, 1.3, Image.Resampling.NEAREST),
}


@pytest.mark.parametrize("copy", COPIES)
def test_a_copy_of_a_test_page_leaves_training(copy, project):
    generated_folder(project.raw / "a/train", range(10, 14))
    for seed in range(4):
        image, boxes = generated(seed)
        write_labelled(project.raw / f"a/test/{seed}.png", image, boxes)
        other = COPIES[copy](image)
        moved = (np.array(boxes) * other.width / image.width).tolist()
        write_labelled(project.raw / f"b/train/{seed}.png", other, moved)
    dataset = build(project)
    assert kinds(dataset) == ["leak"] * 4
    for finding in dataset.findings:
        assert "kept in test, as" in finding.message or "only the first is used" in finding.message
    assert {page.source for page in dataset.pages} == {"a"}


def invoice(seed, changes):
    """One template; each of the `changes` last fields has other digits."""
    image = Image.new("L", (1240, 1754), 255)
    pen, rng = ImageDraw.Draw(image), Random(seed)
    pen.text((90, 90), "INVOICE    Northwind Supplies", font_size=54)
    for row in range(12):
        top = 500 + 50 * row
        pen.rectangle((90, top, 1150, top + 50), outline=0, width=2)
        pen.text((110, top + 12), f"Monthly service, item {row}", font_size=22)
        amount = rng.randint(10_000, 99_999) if row >= 12 - changes else 12_345
        pen.text((1000, top + 12), f"{amount}.00", font_size=22)
    return image


@pytest.mark.parametrize("changes", [2, 12])
def test_invoices_on_one_template_are_not_duplicates(changes, project):
    for seed in range(8):
        file = project.raw / f"a/{'train' if seed % 2 else 'test'}/{seed}.png"
        write_labelled(file, invoice(seed, changes), [(90, 500, 1150, 1100)])
    dataset = build(project, validation_share=0)
    assert (len(dataset.pages), kinds(dataset)) == (8, [])


def test_a_later_batch_corrects_a_pages_labels(project):
    image = invoice(0, 1)
    write_labelled(project.raw / "a/train/x.png", image, [(80, 80, 1000, 200)])
    write_labelled(project.raw / "a/train/added-2/x.png", image, [(90, 500, 1150, 1100)])
    dataset = build(project)
    assert [page.tables for page in dataset.pages] == [[(90, 500, 1150, 1100)]]
    assert "conflict" in kinds(dataset)


@pytest.mark.parametrize(
    ("box", "kind"), [((200, 1300, 900, 1600), "blank_box"), ((90, 500, 1030, 1100), "cuts_text")]
)
def test_a_box_that_the_ink_speaks_against(box, kind, project):
    write_labelled(project.raw / "a/train/x.png", invoice(0, 1), [box])
    assert kinds(build(project, validation_share=0)) == [kind]


def test_a_few_bad_pages_are_set_aside_and_many_stop_the_run(project):
    generated_folder(project.raw / "a", range(12))
    file = project.raw / "a/doc3.png"
    file.write_bytes(file.read_bytes()[:2000])
    dataset = build(project)
    assert (len(dataset.pages), kinds(dataset)) == (11, ["bad_page"])
    with pytest.raises(TablesmithError, match=r"doc3\.png: damaged.*max_bad_share"):
        build(project, max_bad_share=0.05)


def test_one_long_document_trains_wherever_its_hash_falls(project):
    for page in range(4):
        write_labelled(project.raw / f"a/book_p{page}.png", *generated(page))
    dataset = build(project, validation_share=0, test_share=0.999)
    assert {page.split for page in dataset.pages} == {"train"}


def test_each_page_is_decoded_once_and_again_only_if_the_store_is_lost(project, monkeypatch):
    decoded, grey = [], ImageDocument.grey
    monkeypatch.setattr(ImageDocument, "grey", lambda *a: decoded.append(a[0].source) or grey(*a))
    generated_folder(project.raw / "a", range(5))
    build(project)
    generated_folder(project.raw / "a", [5])
    build(project)
    assert len(decoded) == len(set(decoded)) == 6
    shutil.rmtree(project.work)
    dataset, store = open_dataset(project)
    assert all(page.id in store for page in dataset.pages)


def test_a_zip_in_the_raw_folder_is_a_source(project, tmp_path):
    shutil.make_archive(project.raw / "scans", "zip", generated_folder(tmp_path / "x", range(4)))
    assert {page.source for page in build(project).pages} == {"scans"}
    shutil.rmtree(project.work)
    dataset, store = open_dataset(project)
    assert store.page(dataset.pages[0]).source.startswith("data/raw/scans.zip/doc")


def test_an_edit_that_keeps_size_and_time_is_shown_to_dvc(project):
    label = write(project.raw / "a/x.xml", ctdar_xml((10, 10, 50, 50)))
    before = label.stat().st_mtime_ns - 10**9
    for box, is_touched in (
        ((10, 10, 50, 50), False),
        ((10, 10, 50, 50), False),
        ((10, 10, 60, 60), True),
    ):
        write(label, ctdar_xml(box))
        os.utime(label, ns=(before, before))
        expose_edits(project)
        assert (label.stat().st_mtime_ns != before) == is_touched


def test_a_name_that_is_not_utf8_is_a_page_like_any_other(project):
    write_labelled(project.raw / "a/train" / os.fsdecode(b"r\xe9sum\xe9.png"), *clean_page(0))
    assert build(project).pages == open_dataset(project)[0].pages


def test_the_public_sets_share_nineteen_pages_across_their_splits(real_data, tmp_path):
    read, store = Pages(), PageStore(tmp_path / "pages")
    for folder in (real_data / "pod2017", real_data / "ctdar2019"):
        read.extend(read_source(folder.name, [Part(folder, folder)], DatasetParams(), store))
    _, findings = drop_copies(read.pages, read.pinned, store)
    shutil.rmtree(store.folder)  # more than a gigabyte, which pytest would keep
    assert sum(finding.kind == "leak" for finding in findings) == 19
