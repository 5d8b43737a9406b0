import json
import zipfile
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tablesmith.dataset.arrivals import record_arrivals
from tablesmith.files import walk
from tablesmith.labelling.lineup import Item, Lineup
from tablesmith.labelling.to_review import Stock
from tablesmith.project import Project
from tablesmith.project.params import DatasetParams, GateParams
from tablesmith.scaffolding.creating import create_project
from tablesmith.versioning.dvc import sole_run
from tests.browsing import answer, browser_tab, needs_chromium, report, server
from tests.making import clean_page, write, write_labelled

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def project(tmp_path):
    create_project(tmp_path / "project")
    return Project(tmp_path / "project")


def labelled(project):
    return Stock(project, DatasetParams()).pages


def lived(documents, pages, skips=lambda item: False, known=()):
    items = [
        Item(Path(f"{d}.pdf"), n, "", f"{d}", f"{d}", Path("a/b"), d == 0, doubt=d * n % 7 / 7)
        for d in range(documents)
        for n in range(1, pages + 1)
    ]
    lineup, answered = Lineup(items, known, GateParams()), []
    while item := lineup.take():
        lineup.settle(item, None if skips(item) else 1)
        answered += [item] * (not skips(item))
    return answered, lineup.progress()


@pytest.mark.parametrize(("documents", "pages"), [(100, 1), (30, 12), (7, 9)])
def test_the_test_comes_first_and_no_document_is_on_two_sides(documents, pages):
    answered, progress = lived(documents, pages, skips=lambda item: item.number == 2)
    order = [item.purpose for item in answered]
    assert order == sorted(order, key=["test", "validation", "train"].index)
    assert (Counter(order)["test"], progress["needed"], progress["left"]) == (20, 0, 0)
    sides = {(item.document, item.purpose) for item in answered}
    assert len(sides) == len(dict(sides))
    assert dict(sides)["0"] == "train"  # as a page that `serve` kept
    training = [item.doubt for item in answered if item.purpose == "train"]
    assert training[0] == max(training)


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


@needs_chromium
def test_boxes_are_corrected_by_mouse_and_keys_and_a_kill_loses_nothing(project, tmp_path):
    for seed in range(4):
        write(tmp_path / f"inbox/{MARKUP} {seed}.pdf", report(seed))
    arguments = ("review", tmp_path / "inbox", "--name", "mine")
    with server(project.root, *arguments) as client, browser_tab() as tab:
        tab.goto(client.address)
        expect(tab.locator(".box")).to_have_count(1)
        expect(tab.locator("#name")).to_contain_text(MARKUP)
        first, sheet = tab.locator("#name").inner_text(), tab.locator("#sheet").bounding_box()

        def drag(*places):
            for (x, y), button in zip(places, (tab.mouse.down, tab.mouse.up), strict=True):
                tab.mouse.move(
                    *(
                        sheet[k] + v * sheet["height"] / 1024
                        for k, v in zip("xy", (x, y), strict=True)
                    )
                )
                button()

        tab.keyboard.press("Delete")
        drag((100, 600), (300, 700))
        drag((300, 700), (400, 800))  # its corner
        drag((100, 650), (50, 500))  # its left edge
        for key in ("n", "z", "+", "0", "Shift+ArrowDown", "Shift+ArrowDown"):
            tab.keyboard.press(key)
        answer(tab)
        answer(tab)
        tab.keyboard.press("z")  # back, to skip it after all
        answer(tab, "s")
        expect(tab.get_by_role("status")).to_contain_text("1 page done, 2 left. The gate needs 19")
        client.process.kill()
    (page,) = labelled(project)
    assert (page.file, page.split) == (f"data/raw/mine/test/{first}", "test")
    assert page.tables == [pytest.approx((50, 600, 400, 804.3), abs=2)]
    assert len(walk(project.raw)) == 2
    with server(project.root, *arguments) as client:
        names = [page["name"] for page in client.get("/api/pages").json()["pages"]]
    assert len(names) == 2
    assert first not in names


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
            record_arrivals(project.raw)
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
