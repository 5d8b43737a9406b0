"""From PDFs without labels to a promoted champion, without leaving the browser."""

import io
import re

from playwright.sync_api import expect

from tablesmith.dataset.snapshot import Dataset
from tablesmith.scaffolding.creating import create_project
from tests.browsing import answer, browser_tab, eventually, needs_chromium, report, server
from tests.making import clean_page, generated, write
from tests.pipeline.conftest import Workshop

LONG = 600_000  # milliseconds
NOTE = 40  # pixels below each table, which this team counts as part of it


@needs_chromium
def test_the_loop(prefect_api, tmp_path):
    shop = Workshop(create_project(tmp_path / "project").root)
    shop.set("train.steps=6", "train.refiner_steps=40", "train.learning_rate=0.001")
    truth = {}
    for seed in range(18):
        image, (box,) = clean_page(seed, (150 + 30 * seed,))
        truth[write(tmp_path / f"inbox/report {chr(97 + seed)}.pdf", image).name] = box[3] + NOTE
    environment = {"PREFECT_API_URL": prefect_api, "WANDB_MODE": "disabled"}
    kept = tmp_path / "kept"
    with server(shop.root, "serve", "--keep", kept, "--workers", 1) as served, browser_tab() as tab:
        for seed in range(200):
            generated(seed)[0].save(image := io.BytesIO(), "PNG")
            answered = served.post("/detect", content=image.getvalue()).json()
            if any(kept.iterdir()):
                break
        assert answered["model"]["version"] is None

        with server(shop.root, "review", tmp_path / "inbox", **environment) as review:
            tab.goto(review.address)
            expect(tab.get_by_role("status")).to_contain_text("9 more pages would be useful")
            for _ in range(9):
                sheet, handle = (tab.locator(s).bounding_box() for s in ("#sheet", ".handle.s"))
                bottom = truth[tab.locator("#name").inner_text()] * sheet["height"] / 1024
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
            expect(tab.locator("#verdict")).to_have_text(verdict, timeout=LONG)
            expect(tab.locator(".pair")).to_have_count(3)
            assert "In a challenge on" in review.get("/report").text
        questions = shop.champion().verdict["challenges"][0]["questions"]
        assert [q["choice"] for q in questions].count("candidate") >= len(sides) - 1
        assert len(Dataset.load(shop.project.dataset).pages) == 9
        model = {"version": 1, "sha256": shop.champion().sha256}
        eventually(lambda: served.post("/detect", content=report(1)).json()["model"] == model)

        with server(shop.root, "review", kept, "--name", "served") as review:
            tab.goto(review.address)
            expect(tab.locator("#purpose")).to_contain_text("for training")
            answer(tab)
    assert len([*shop.project.raw.glob("served/train/kept-*")]) == 2
