import json
import re
import shutil
import zipfile
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import docx
import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from tablesmith.dataset.import_order import update_import_order
from tablesmith.files import walk
from tablesmith.labelling.layouts import layout_of
from tablesmith.labelling.review_queue import Item, ReviewQueue
from tablesmith.labelling.to_review import LabelledPages
from tablesmith.project import Project
from tablesmith.project.params import DatasetParams, GateParams
from tablesmith.versioning.dvc import sole_run
from tests.browsing import answer, browser_tab, eventually, needs_chromium, report, server
from tests.making import clean_page, new_project, write, write_labelled

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def project(tmp_path):
    new_project(tmp_path / "project")
    return Project(tmp_path / "project")


def labelled(project):
    return LabelledPages(project, DatasetParams(hold_out_from=0)).pages


def lived(documents, pages, skips=lambda item: False, known=(), wants_test=True, answers=10_000):
    items = [
        Item(Path(f"{d}.pdf"), n, "", f"{d}", f"{d}", Path("a/b"), d == 0, doubt=d * n % 7 / 7)
        for d in range(documents)
        for n in range(1, pages + 1)
    ]
    queue, answered = ReviewQueue(items, known, GateParams()), []
    queue.wants_test = wants_test
    while len(answered) < answers and (item := queue.take()):
        queue.settle(item, None if skips(item) else 1)
        answered += [item] * (not skips(item))
    return answered, queue.progress()


@pytest.mark.parametrize(("documents", "pages", "spared"), [(100, 1, 50), (12, 9, 5), (7, 30, 5)])
def test_training_pages_come_first_and_leave_documents_for_a_challenge(documents, pages, spared):
    assert lived(documents, pages, wants_test=False, answers=4)[1]["useful"] == 11
    answered, progress = lived(documents, pages, wants_test=False, answers=15)
    assert {item.purpose for item in answered} == {"train"}
    assert (progress["useful"], progress["can_train"]) == (0, True)
    assert answered[0].doubt == max(item.doubt for item in answered)
    assert documents - len({item.document for item in answered}) >= spared


def test_few_documents_make_few_pages_useful():
    assert lived(13, 1, wants_test=False, answers=0)[1]["useful"] == 7
    assert lived(13, 1, wants_test=False, answers=8)[1]["useful"] == 0


def test_a_page_of_another_layout_comes_before_more_of_the_same():
    items = []
    for seed, top in enumerate([200] * 4 + [700]):
        image, boxes = clean_page(seed, (top,))
        layout = layout_of(np.asarray(image), np.array(boxes, float))
        place = (Path("a.png"), 1, str(top), str(seed), str(seed), Path("a/b"))
        items.append(Item(*place, doubt=0.5 if top == 200 else 0.3, layout=layout))
    queue = ReviewQueue(items, [], GateParams())
    assert [queue.take().name for _ in range(3)] == ["200", "700", "200"]


@pytest.mark.parametrize(("documents", "pages"), [(100, 1), (30, 12), (7, 9)])
def test_a_test_set_is_built_on_request_and_no_document_is_in_two_splits(documents, pages):
    answered, progress = lived(documents, pages, skips=lambda item: item.number == 2)
    order = [item.purpose for item in answered]
    assert order == sorted(order, key=["test", "train"].index)
    assert (Counter(order)["test"], progress["needed"], progress["left"]) == (20, 0, 0)
    sides = {(item.document, item.purpose) for item in answered}
    assert len(sides) == len(dict(sides))
    assert dict(sides)["0"] == "train"  # as a page that `serve` kept


@pytest.mark.parametrize(
    ("source", "documents", "pages", "tested"),
    [("other", 100, 1, 10), ("other", 12, 9, 10), ("other", 8, 1, 0), ("a", 100, 1, 0)],
)
def test_a_new_source_gets_test_pages_though_the_gate_has_others(source, documents, pages, tested):
    known = [
        SimpleNamespace(source=source, document=f"old {n}", split=split, tables=[(0, 0, 9, 9)])
        for n, split in enumerate(["test"] * 70 + ["train"] * 200)
    ]
    answered, progress = lived(documents, pages, known=known)
    assert (sum(item.purpose == "test" for item in answered), progress["needed"]) == (tested, 0)


def test_few_documents_still_leave_one_to_train_on():
    answered, progress = lived(3, 30)
    assert len({item.document for item in answered if item.purpose == "train"}) == 2
    assert progress["needed"] == 4  # documents


@pytest.fixture
def inbox(tmp_path):
    for seed in range(4):
        write(tmp_path / f"inbox/{MARKUP} {seed}.pdf", report(seed))
    return tmp_path / "inbox"


def drag(tab, *places):
    """From one place to another, in the pixels of a page that is 1,024 high."""
    sheet = tab.locator("#sheet").bounding_box()
    scale = sheet["height"] / 1024
    for (x, y), button in zip(places, (tab.mouse.down, tab.mouse.up), strict=True):
        tab.mouse.move(sheet["x"] + x * scale, sheet["y"] + y * scale)
        button()


@needs_chromium
def test_boxes_are_corrected_by_mouse_and_keys_and_a_kill_loses_nothing(project, inbox):
    with server(project.root, "review", inbox) as client, browser_tab() as tab:
        tab.goto(client.address)
        boxes = tab.locator("#sheet .box")
        expect(boxes).to_have_count(1)
        expect(tab.locator("#name")).to_contain_text(MARKUP)
        first = tab.locator("#name").inner_text()
        tab.get_by_label("Delete this box").click()
        drag(tab, (80, 580), (280, 680))
        drag(tab, (150, 620), (170, 640))  # the box itself
        drag(tab, (300, 700), (400, 800))  # its corner
        drag(tab, (100, 700), (50, 500))  # the handle of its left edge
        for key, count in (("n", 2), ("Control+z", 1), ("Control+Shift+z", 2), ("Delete", 1)):
            tab.keyboard.press(key)
            expect(boxes).to_have_count(count)

        def centre():
            viewport, sheet = (tab.locator(name).bounding_box() for name in ("#viewport", "#sheet"))
            return (viewport["y"] + viewport["height"] / 2 - sheet["y"]) / sheet["height"]

        for key in ("+", "+"):
            tab.keyboard.press(key)
        assert centre() == pytest.approx(0.5, abs=0.02)
        for key in ("0", "Shift+ArrowDown", "Shift+ArrowDown"):
            tab.keyboard.press(key)
        answer(tab)
        answer(tab)
        tab.keyboard.press("z")  # back, to remove its label after all
        expect(tab.get_by_role("button", name="Remove label")).to_be_visible()
        answer(tab, "r")
        expect(tab.get_by_role("status")).to_contain_text("1 page done, 2 left. 2 more pages")
        tab.set_viewport_size({"width": 390, "height": 760})
        eventually(lambda: 350 < tab.locator("#sheet").bounding_box()["width"] < 390)
        assert tab.evaluate("document.documentElement.scrollWidth") <= 390
        client.process.kill()
    (page,) = labelled(project)
    assert page.file == f"data/raw/inbox/train/{first}"
    assert page.tables == [pytest.approx((50, 600, 400, 804.3), abs=3)]
    assert len(walk(project.raw)) == 2
    with server(project.root, "review", inbox) as client:
        names = [page["name"] for page in client.get("/api/pages").json()["pages"]]
    assert len(names) == 2
    assert first not in names


@needs_chromium
def test_no_answer_is_lost_to_another_tab_a_reload_or_a_failed_save(project, inbox):
    with server(project.root, "review", inbox) as client, browser_tab() as tab:
        stale = tab.context.browser.new_page()
        for each in (tab, stale):
            each.goto(client.address)
            expect(each.locator("#sheet .box")).to_have_count(1)
        tab.keyboard.press("n")
        answer(tab)
        stale.keyboard.press("Delete")
        stale.keyboard.press("Enter")
        expect(stale.get_by_role("alert")).to_contain_text("another tab answered it first")
        expect(stale.locator("#sheet .box")).to_have_count(2)
        assert [len(page.tables) for page in labelled(project)] == [2]

        stale.keyboard.press("z")  # its own boxes again, unconfirmed
        with stale.expect_event("dialog") as asked:
            stale.evaluate("setTimeout(() => location.reload())")
        assert asked.value.type == "beforeunload"
        asked.value.accept()

        shutil.rmtree(project.waiting)
        write(project.waiting, "a file where the answers' folder belongs")
        tab.keyboard.press("Enter")
        expect(tab.get_by_role("alert")).to_contain_text("was not saved")
        tab.keyboard.press("t")
        expect(tab.get_by_role("alert")).to_contain_text("An answer is not saved yet")
        project.waiting.unlink()
        answer(tab)
        expect(tab.get_by_role("alert")).to_be_hidden()
        assert len(labelled(project)) == 2

        write(project.params, "train: {steps: many}\n")
        tab.keyboard.press("t")
        expect(tab.locator("#run-error")).to_contain_text("params.yaml: train.steps is 'many'")


@needs_chromium
def test_the_gallery_filters_and_edits_and_a_key_accepts_a_missed_table(project):
    (good, boxes), (bad, missed) = clean_page(1), clean_page(2, (600,))
    write_labelled(project.raw / "scans/val/good.png", good, boxes)
    write_labelled(project.raw / f"{MARKUP}/test/bad.png", bad, [])
    with server(project.root, "review", "--gallery") as client, browser_tab() as tab:
        tab.goto(f"{client.address}/#gallery")
        thumbnails = tab.locator(".thumbnail")
        expect(thumbnails).to_have_count(2)
        for label, choice, name in (("Source", MARKUP, "bad"), ("Split", "validation", "good")):
            tab.get_by_label(label).select_option(choice)
            expect(thumbnails).to_have_text([re.compile(f"{name}.png")])
            tab.get_by_label(label).select_option("")
        tab.get_by_label("Looks wrong").check()
        expect(thumbnails).to_have_text([re.compile("bad.png.*sees a table that has no label")])
        thumbnails.click()
        expect(tab.locator(".suggestion")).to_be_visible()  # the hidden Label view has one too
        expect(tab.locator(".suggestion")).to_have_count(1)
        tab.keyboard.press("a")
        answer(tab)
        expect(tab.locator("#gallery-count")).to_have_text("0 pages")
        tab.reload()
        tab.get_by_label("Looks wrong").uncheck()
        expect(tab.locator(".thumbnail .box")).to_have_count(2)
    tables = {page.split: page.tables for page in labelled(project)}
    assert tables == {"validation": boxes, "test": [pytest.approx(missed[0], abs=4)]}


def test_a_copy_of_a_labelled_page_is_not_shown_and_cannot_move_it(project, tmp_path):
    write_labelled(project.raw / "scans/train/other.png", *clean_page(50, (200,)))
    for seed in range(12):
        write_labelled(project.raw / f"scans/doc{seed}.png", *clean_page(seed))
    update_import_order(project.raw)
    held_out = next(page for page in labelled(project) if page.split == "test")
    kept = tmp_path / f"kept/kept-abcdef-suggested-{'0' * 20}.jpg"
    write(kept, Image.open(project.root / held_out.file).resize((1273, 1800)))
    with server(project.root, "review", kept.parent) as client:
        assert client.get("/api/pages").json()["pages"] == []
    # As release 0.2 left it, once it had shown the page.
    write_labelled(project.raw / "kept/train" / kept.name, Image.open(kept), [(9, 9, 900, 900)])
    update_import_order(project.raw)
    (page,) = (page for page in labelled(project) if held_out.id in (page.id, *page.copies))
    assert page.split == "test"


@pytest.mark.skipif(not shutil.which("soffice"), reason="no LibreOffice on PATH")
def test_word_files_are_reviewed_as_pdfs(project, tmp_path):
    (tmp_path / "inbox").mkdir()
    for name in ("first", "second"):
        document = docx.Document()
        table = document.add_table(3, 3, "Table Grid")
        for index, cell in enumerate(table._cells):
            cell.text = f"{name} {index}"
        document.save(tmp_path / f"inbox/{name}.docx")
    with server(project.root, "review", tmp_path / "inbox") as client:
        pages = eventually(lambda: (p := client.get("/api/pages").json()["pages"])[1:] and p)
        for page in pages:
            assert (page["from"], len(page["boxes"])) == ("tags", 1)
            client.post(
                f"/api/pages/{page['key']}", json={"boxes": page["boxes"]}
            ).raise_for_status()
    assert {Path(page.file).name for page in labelled(project)} == {
        "first.docx.pdf",
        "second.docx.pdf",
    }
    assert not LabelledPages(project, DatasetParams()).new_pages(
        [tmp_path / "inbox"], "inbox", pytest.fail
    )


def test_mistakes_at_the_start_get_a_clear_message(project, inbox, cli, monkeypatch):
    assert "tablesmith review" in cli("init", "another")[2]
    monkeypatch.chdir(project.root)
    status, _, said = cli("review", "inbx")
    assert (status, said) == (1, "ERROR: inbx: no such file or folder\n")
    assert cli("review", write(inbox.parent / "torn.pdf", b"%PDF-1.4"))[0] == 1
    assert "tablesmith review" in cli("data", "add", inbox, "--name", "a")[2]
    export = inbox.parent / "export"
    write(export / "images/a.png", clean_page(0)[0])
    write(export / "labels/a.txt", "0 0.5 0.5 0.2 0.2\n")
    write(export / "data.yaml", "nc: 1\nnames: [table\n")
    said = cli("data", "add", export, "--name", "a")[2]
    assert re.match(r"ERROR: \S+/data.yaml: line \d is not valid YAML", said)
    write(export / "data.yaml", "names: [table]\n")
    archive = shutil.make_archive(export, "zip", export)
    assert "Added 1 page" in cli("data", "add", archive, "--name", "a")[2]
    assert "Nothing was added" in cli("data", "add", archive, "--name", "a")[2]


def test_answers_wait_for_a_run_and_other_sites_are_refused(project, tmp_path):
    write(tmp_path / "inbox/a.pdf", report(1, pages=3))
    write(tmp_path / "inbox/torn.pdf", b"%PDF-1.4")
    other = write(project.raw / "mine/train/a.pdf", report(2))
    with server(project.root, "review", tmp_path / "inbox", "--name", "mine") as client:
        key = client.get("/api/pages").json()["pages"][0]["key"]
        for headers in (
            {"origin": "http://127.0.0.1:1"},
            {"sec-fetch-site": "same-site"},
            {"host": "rebound.invalid"},
        ):
            assert client.get(f"/api/pictures/{key}", headers=headers).status_code == 403
            assert (
                client.post(f"/api/pages/{key}", json={"boxes": []}, headers=headers).status_code
                == 403
            )
            assert client.post("/api/actions/train", headers=headers).status_code == 403
        assert client.post(f"/api/pages/{key}", json={"boxes": [[9, 9, 1, 1]]}).status_code == 422
        with sole_run(project):
            assert client.post(f"/api/pages/{key}", json={"boxes": [[9, 9, 99, 99]]}).json()[
                "is_waiting"
            ]
            client.process.kill()
            assert walk(project.raw) == [other]
    with sole_run(project):
        (page,) = labelled(project)
    assert (page.file, page.tables) == ("data/raw/mine/train/added-2/a.pdf", [(9, 9, 99, 99)])


@pytest.mark.parametrize("is_zipped", [False, True])
def test_a_correction_replaces_a_label_that_looks_wrong(project, tmp_path, cli, is_zipped):
    folder = tmp_path / "export" if is_zipped else project.raw / "scans"
    (good, boxes), (bad, missed) = clean_page(1), clean_page(2, (600,))
    write_labelled(folder / "val/good.png", good, boxes)
    write_labelled(folder / "test/bad.png", bad, [])
    if is_zipped:
        with zipfile.ZipFile(project.raw / "scans.zip", "w") as archive:
            for file in walk(folder):
                archive.write(file, file.relative_to(folder))
        with sole_run(project):
            update_import_order(project.raw)
    with server(project.root, "review") as client:
        (page,) = client.get("/api/pages").json()["pages"]
        assert (page["boxes"], "has no label" in page["reason"]) == ([], True)
        client.post(f"/api/pages/{page['key']}", json={"boxes": missed}).raise_for_status()
    assert {page.split: page.tables for page in labelled(project)} == {
        "validation": boxes,
        "test": missed,
    }
    if not is_zipped:
        assert json.loads(cli("data", "check", folder, "--json")[1])["findings"] == []
