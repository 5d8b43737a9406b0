"""The grid editor, and what the pages of `serve` and `review` keep, in a real browser."""

import io
import json
import re
from pathlib import Path
from random import Random

import openpyxl
import pikepdf
import pytest
from playwright.sync_api import expect

import tablesmith
from tablesmith.boxes import PageTables, Table
from tablesmith.files import file_hash
from tablesmith.labelling.answers import Answers
from tablesmith.labelling.review_queue import Item
from tablesmith.labelling.to_review import LabelledPages
from tablesmith.project import Project
from tablesmith.project.params import DatasetParams
from tablesmith.tables import rows_of
from tests.browsing import answer, browser_tab, eventually, needs_chromium, report, server
from tests.cells.drawing import ROWS, drawn
from tests.making import new_project, write
from tests.tagging import TaggedPdf

pytestmark = [needs_chromium, pytest.mark.xdist_group("grid editor")]
CELLS = """table => [...table.rows].map((row) => [...row.cells].map((cell) => cell.textContent))"""


def two_tables():
    document = TaggedPdf(pages=2)
    for page in (1, 2):
        document.text(f"Table {page}: Sales", 105, 190, page=page)
        document.table(ROWS, page=page)
        document.text("All prices are in euros.", 105, 314, page=page)
    return document.bytes()


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    new_project(folder / "project")
    with server(folder / "project", "serve", "--workers", 1, "--keep", "kept") as client:
        client.project = Project(folder / "project")
        yield client


def drop(tab, name, content):
    tab.locator("#file").set_input_files({"name": name, "mimeType": "", "buffer": content})


def downloaded(tab):
    with tab.expect_download() as download:
        tab.get_by_role("button", name="Excel").click()
    book = openpyxl.load_workbook(io.BytesIO(download.value.path().read_bytes()))
    return {sheet.title: [list(row) for row in sheet.values] for sheet in book}


def press(tab, *keys):
    for key in keys:
        tab.keyboard.press(key)
    return tab.locator("dialog table").evaluate(CELLS)


def test_each_action_has_a_key_can_be_undone_and_reaches_the_download(served):
    with browser_tab() as tab:
        tab.goto(served.address)
        drop(tab, "a.pdf", two_tables())
        expect(tab.get_by_role("status")).to_have_text("a.pdf: 2 tables")
        before = downloaded(tab)
        tab.get_by_role("button", name="Correct cells").first.click()
        assert press(tab) == ROWS
        assert press(tab, "k")[1] == ["North 12", "3.50", "007"]
        assert press(tab, "v") == ROWS
        assert press(tab, "ArrowDown", "j")[1] == [
            "North South coast",
            "12 7",
            "3.50 11.25",
            "007 014",
        ]
        assert press(tab, "h") == ROWS
        assert press(tab, "Shift+ArrowRight", "m")[1] == ["North 12", "3.50", "007"]
        assert press(tab, "s") == ROWS
        assert press(tab, "a")[0][0] == "Table 1: Sales"
        assert len(press(tab, "a")) == 1 + len(ROWS)
        expect(tab.get_by_role("note")).to_contain_text("No free line is near.")
        assert press(tab, "ArrowUp", "ArrowUp", "x") == ROWS
        assert " ".join(press(tab, "b")[-1]).strip() == "All prices are in euros."
        assert press(tab, "z") == ROWS
        tab.locator("dialog td", has_text="South coast").click()
        press(tab, "g")
        expect(tab.locator("dialog th")).to_have_count(12)
        assert press(tab, "z", "y", "z") == ROWS

        border = tab.locator(".column-border").nth(1).bounding_box()
        x, y = border["x"] + border["width"] / 2, border["y"] + 12
        tab.mouse.move(x, y)
        tab.mouse.down()
        tab.mouse.move(x + 110, y, steps=3)
        tab.mouse.up()
        assert press(tab)[1] == ["North 12", "", "3.50", "007"]
        assert press(tab, "z") == ROWS
        tab.mouse.click(x + 60, y + 30)  # a click on the page selects that cell in the table
        expect(tab.locator("dialog table .chosen")).to_have_text("12")
        press(tab, "e")
        tab.keyboard.type("<b>13</b>\n")
        assert press(tab)[1][1] == "<b>13</b>"
        press(tab, "e")
        tab.keyboard.type("13\n")
        tab.keyboard.press("Escape")
        first, second = before
        edited = [row[:] for row in before[first]]
        edited[1][1] = 13
        assert downloaded(tab) == {first: edited, second: before[second]}

        tab.get_by_role("button", name="Correct cells").first.click()
        press(tab, "k", "c", "Escape")
        assert [rows[1][0] for rows in downloaded(tab).values()] == ["North 13", "North 12"]
        tab.get_by_role("button", name="Save this correction").first.click()
        expect(tab.get_by_role("button", name="Saved for review")).to_be_visible()
    (label,) = served.project.root.glob("kept/*.corrected.jsonl")
    assert json.loads(label.read_text())["tables"][0]["grid"][3]["text"] == "North 13"


def test_an_edit_changes_no_other_table_and_a_download_keeps_its_own_file(served):
    locked = io.BytesIO()
    pikepdf.open(io.BytesIO(two_tables())).save(locked, encryption=pikepdf.Encryption(user="pw"))
    with browser_tab() as tab:
        tab.goto(served.address)
        drop(tab, "a.pdf", locked.getvalue())
        expect(tab.get_by_role("alert")).to_have_text("This file is locked. Enter its password.")
        tab.get_by_label("The file's password").fill("pw")
        tab.keyboard.press("Enter")
        expect(tab.get_by_role("status")).to_have_text("a.pdf: 2 tables")
        before = downloaded(tab)
        tab.get_by_label("Delete this box").first.click()
        assert list(downloaded(tab).items()) == list(before.items())[1:]
        tab.get_by_role("button", name="Undo").first.click()
        assert downloaded(tab) == before

        tab.route("**/extract*", lambda route: route.abort())
        tab.get_by_role("button", name="Add a box").first.click()
        expect(tab.get_by_role("alert")).to_contain_text("That change was taken back")
        expect(tab.locator(".box")).to_have_count(2)
        assert downloaded(tab) == before
        tab.unroute("**/extract*")

        held = []
        tab.route("**/convert?to=*", lambda route: held.append(route))
        tab.get_by_role("button", name="Excel").click()
        drop(tab, "b.pdf", TaggedPdf().bytes())
        expect(tab.get_by_role("status")).to_have_text("b.pdf: 0 tables")
        with tab.expect_download() as download:
            held[0].continue_()
        assert download.value.suggested_filename == "a.xlsx"


def test_extract_given_its_own_boxes_changes_no_table(real_data):
    file, model = real_data / "families/grocer/report.pdf", tablesmith.load("base", threads=1)
    first = model.extract(file, "1-6,17")
    again = model.extract(file, "1-6,17", boxes=first)
    assert [[(t.grid, t.caption) for t in page.tables] for page in again] == [
        [(t.grid, t.caption) for t in page.tables] for page in first
    ]


def test_corrected_cells_become_labels_and_survive_a_restart_under_an_open_tab(tmp_path):
    new_project(tmp_path / "project")
    project = Project(tmp_path / "project")
    write(tmp_path / f"inbox/{'n' * 237}.pdf", two_tables())
    write(tmp_path / "inbox/torn.pdf", b"%PDF-1.4")
    with browser_tab() as tab:
        with server(project.root, "review", tmp_path / "inbox", "--cells") as client:
            tab.goto(address := client.address)
            expect(tab.locator("dialog table")).to_be_visible()
            with tab.expect_response(re.compile(r"api/pages/\w+$")):
                assert press(tab, "k")[1][0] == "North 12"
                tab.keyboard.press("Enter")
            expect(tab.locator("dialog td").first).to_have_text("North")
            press(tab, "ArrowDown", "j", "Escape")
            expect(tab.locator("#refused")).to_contain_text("torn.pdf")
        with server(project.root, "review", tmp_path / "inbox", port=address.rpartition(":")[2]):
            tab.get_by_role("button", name="Confirm").dblclick()
            expect(tab.get_by_role("status")).to_contain_text("2 pages done")
    pages = LabelledPages(project, DatasetParams()).pages
    firsts = sorted(rows_of(page.grids[0].cells)[1][0] for page in pages)
    assert firsts == ["North 12", "North South coast"]


def test_a_box_that_changes_after_its_cells_were_corrected_is_checked_again(tmp_path):
    new_project(tmp_path / "project")
    project = Project(tmp_path / "project")
    write(tmp_path / "inbox/report.pdf", two_tables())
    with server(project.root, "review", tmp_path / "inbox", "--cells") as client:
        with browser_tab() as tab:
            tab.goto(client.address)
            expect(tab.locator("dialog table")).to_be_visible()
            press(tab, "k", "Escape")
            for key in ("Space", "ArrowUp", "Enter"):
                tab.keyboard.press(key)
            expect(tab.locator("dialog table")).to_be_visible()
            expect(tab.get_by_role("status")).to_contain_text("0 pages done")
            with tab.expect_response(re.compile(r"api/pages/\w+$")):
                press(tab, "k", "Enter")
            expect(tab.locator("dialog td").first).to_have_text("North")
            tab.keyboard.press("Escape")
            answer(tab)  # the boxes are as they were, so this page is saved without cells
        eventually(lambda: not client.get("/api/progress").json()["is_waiting"])
    pages = LabelledPages(project, DatasetParams()).pages
    assert len(pages) == 2
    assert [rows_of(page.grids[0].cells)[1][0] for page in pages if page.grids] == ["North 12"]


def test_random_answers_skips_and_restarts_leave_the_last_label_of_each_page(tmp_path):
    new_project(tmp_path / "project")
    project, random, expected = Project(tmp_path / "project"), Random(3), {}
    file = write(tmp_path / "inbox/a.pdf", report(1, pages=4))
    known = {}
    for _ in range(3):
        with server(project.root, "review", file.parent, "--gallery") as client:
            known |= {page["key"]: page for page in client.get("/api/pages").json()["pages"]}
            for _ in range(8):
                page = known[random.choice(sorted(known))]
                number, box = int(page["name"][-1]), (9.0, 9.0, random.randint(50, 400), 99.0)
                action = random.choice(["answer", "answer", "skip", "compare", "gallery"])
                if action == "gallery":
                    client.get("/api/gallery").raise_for_status()
                elif action == "compare":  # as a challenge saves it, under another name
                    place = Path(f"inbox/train/a-suggested-{'0' * 20}.pdf")
                    item = Item(file, number, "", file_hash(file), "0" * 20, place)
                    label = PageTables(item.place.name, number, 724, 1024, "pt", [Table(box)])
                    Answers(project).save(item, label)
                    expected[number] = [box]
                elif action == "answer" or number in expected:
                    boxes = [box] if action == "answer" else None
                    client.post(
                        f"/api/pages/{page['key']}", json={"boxes": boxes}
                    ).raise_for_status()
                    expected[number] = boxes or expected[number]
            eventually(lambda: not client.get("/api/progress").json()["is_waiting"])
        labelled = LabelledPages(project, DatasetParams())
        assert {page.number: page.tables for page in labelled.pages} == expected
        assert not any(page.copies for page in labelled.pages)


def test_the_options_for_numbers_work_over_http_and_bad_tables_are_refused(served):
    content = drawn([["Kind", "Sum"], ["Alder", "1.234"], ["Birch", "(2.500)"]]).bytes()

    def values(**options):
        answer = served.post(
            "/extract", params={"area": "100,200,300,260", **options}, content=content
        )
        return [cell.get("value") for cell in answer.json()["pages"][0]["tables"][0]["grid"]][3::2]

    assert values() == [None, None]
    assert values(decimal_mark="comma", parentheses="negative") == [1234, -2500]
    assert values(decimal_mark="point", parentheses="positive") == [1.234, 2.5]
    assert served.post("/convert", content=b'[{"page": 1}]').status_code == 422
