"""The tutorial, command for command: from PDFs without labels to a served champion."""

import io
import json
import re
import shlex
import subprocess
from pathlib import Path

import openpyxl
from PIL import ImageDraw
from playwright.sync_api import expect

from tablesmith.dataset.snapshot import Dataset
from tests.browsing import answer, browser_tab, eventually, needs_chromium, report, server
from tests.making import clean_page, generated, write
from tests.pipeline.conftest import Workshop

LONG = 600_000  # milliseconds
STAMP = 40  # pixels below each table to the end of its stamp, which this team labels as part of it
# In one script, because each redraw replaces the handle, and one may come between two calls.
PLACES = """() => document.querySelector(".handle.s") &&
    ["#sheet", ".handle.s"].map((s) => document.querySelector(s).getBoundingClientRect().toJSON())
"""
TUTORIAL = (Path(__file__).parents[2] / "docs/tutorial.md").read_text()


def stamped_page(seed):
    """Return a page, and the bottom edge of its table's label.

    The stamp makes that edge visible. On blank paper, a short training learns the edge so poorly
    that the challenge passes on some CPUs and not on others.
    """
    image, ((left, _, _, bottom),) = clean_page(seed, (150 + 30 * seed,))
    pen, end = ImageDraw.Draw(image), bottom + STAMP
    pen.rectangle((0, bottom + 2, image.width, end + 30), fill=255)
    pen.rectangle((left, end - 16, left + 200, end - 1), fill=0)
    return image, end


@needs_chromium
def test_the_loop(prefect_api, tmp_path):
    lines = "".join(re.findall(r"```sh\n(.*?)```", TUTORIAL, re.DOTALL)).splitlines()
    look, init, cd, label, listing, extract, serve, curl, relabel = (
        shlex.split(line.partition(" > ")[0])[1:] for line in lines
    )
    label.remove("--cells")  # this team corrects its boxes; tests/web covers the grid editor
    truth = {}
    for seed in range(18):
        image, bottom = stamped_page(seed)
        name = f"report {chr(97 + seed)}.pdf" if seed else "report.pdf"
        truth[write(tmp_path / "inbox" / name, image).name] = bottom
    Workshop(tmp_path)(*look, "--ocr", "never")  # these scans would take long to read
    assert len(list(tmp_path.glob("grids/*"))) == 18
    Workshop(tmp_path)(*init)
    shop = Workshop(tmp_path / cd[0])
    shop.set("train.steps=6", "train.refiner_steps=40", "train.learning_rate=0.001")
    environment = {"PREFECT_API_URL": prefect_api, "WANDB_MODE": "disabled"}
    kept = tmp_path / "uncertain"
    with server(shop.root, *serve, "--workers", 1) as served, browser_tab() as tab:
        for seed in range(200):
            generated(seed)[0].save(image := io.BytesIO(), "PNG")
            answered = served.post("/detect", content=image.getvalue()).json()
            if any(kept.iterdir()):
                break
        assert answered["model"]["version"] is None

        with server(shop.root, *label, **environment) as review:
            tab.goto(review.address)
            expect(tab.get_by_role("status")).to_contain_text("9 more pages would be useful")
            labelled = [""]
            for _ in range(9):
                eventually(lambda: tab.locator("#name").inner_text() not in labelled)
                labelled.append(tab.locator("#name").inner_text())
                expect(tab.locator("#sheet img")).to_be_visible()
                sheet, handle = tab.wait_for_function(PLACES).json_value()
                bottom = truth[labelled[-1]] * sheet["height"] / 1024
                tab.mouse.move(handle["x"] + 5, handle["y"] + handle["height"] / 2)
                tab.mouse.down()
                tab.mouse.move(handle["x"] + 5, sheet["y"] + bottom)
                tab.mouse.up()
                answer(tab)
            expect(tab.get_by_role("status")).to_contain_text("That is enough to train")
            tab.keyboard.press("t")
            expect(tab.locator("#waiting-title")).to_have_text("Training a model")
            tab.goto("about:blank")  # closing the tab loses nothing
            tab.goto(review.address)
            expect(tab.locator("#waiting-step")).to_contain_text("Training the", timeout=LONG)
            expect(tab.locator("#question")).to_be_visible(timeout=LONG)
            assert shop.registry.get(1).outcome == "undecided"

            sides = []
            while (state := review.get("/api/state").json())["stage"] == "comparing":
                assert not re.search("candidate|incumbent|champion", str(state))
                error = {
                    side: sum(abs(box[3] - truth[state["name"]]) for box in state[side]) or 999
                    for side in ("left", "right")
                }
                sides.append(min(error, key=error.get))
                expect(tab.locator("#question")).to_contain_text(f"Page {len(sides)} of")
                tab.locator("#pane-left img").evaluate("image => image.decode()")
                with tab.expect_response("**/api/challenge"):
                    tab.keyboard.press(f"Arrow{sides[-1].title()}")
            assert 5 <= len(sides) <= 9
            verdict = "Version 1 passed the gate, and is the champion."
            expect(tab.locator("#verdict")).not_to_be_empty(timeout=LONG)
            expect(tab.locator("#verdict")).to_have_text(verdict)
            expect(tab.locator(".pair")).to_have_count(3)
            assert "In a challenge on" in review.get("/report").text
        questions = shop.champion().verdict["challenges"][0]["questions"]
        assert [q["choice"] for q in questions].count("candidate") >= len(sides) - 1
        assert len(Dataset.load(shop.project.dataset).pages) == 9
        model = {"version": 1, "sha256": shop.champion().sha256, "digest": shop.champion().digest}
        eventually(lambda: served.post("/detect", content=report(1)).json()["model"] == model)

        assert re.search(r"\n1 .* passed +champion", shop(*listing))
        shop(*extract)
        assert openpyxl.load_workbook(shop.root / "report.xlsx").active.max_column == 4
        curl[-1] = curl[-1].replace("http://127.0.0.1:8000", served.address)
        reply = subprocess.check_output(["curl", "--silent", *curl], cwd=shop.root)
        assert json.loads(reply)["pages"][0]["tables"][0]["grid"]

        with server(shop.root, *relabel) as review:
            tab.goto(review.address)
            expect(tab.locator("#purpose")).to_contain_text("for training")
            answer(tab)
    assert len([*shop.project.raw.glob("served/train/kept-*")]) == 2
