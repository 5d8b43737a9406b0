"""From PDFs without labels to a served champion, and a doubtful page back."""

import io

from playwright.sync_api import expect

from tablesmith.dataset.snapshot import Dataset
from tests.browsing import answer, browser_tab, eventually, needs_chromium, report, server
from tests.making import generated, write
from tests.pipeline.conftest import new_workshop


@needs_chromium
def test_the_loop(prefect_api, tmp_path):
    shop = new_workshop(tmp_path / "project", PREFECT_API_URL=prefect_api, WANDB_MODE="disabled")
    for seed in range(12):
        write(tmp_path / f"inbox/report {chr(97 + seed)}.pdf", report(seed))
    kept = tmp_path / "kept"
    with server(shop.root, "serve", "--keep", kept, "--workers", 1) as served, browser_tab() as tab:
        with server(shop.root, "review", tmp_path / "inbox", "--name", "mine") as review:
            tab.goto(review.address)
            box = tab.locator(".box").bounding_box()
            tab.mouse.move(box["x"], box["y"])
            tab.mouse.down()
            tab.mouse.move(box["x"] - 3, box["y"] - 3)
            tab.mouse.up()
            for _ in range(12):
                answer(tab)
            expect(tab.locator("#end")).to_contain_text("tablesmith run")
            expect(tab.get_by_role("status")).to_contain_text("The gate has its test")
        for seed in range(200):
            generated(seed)[0].save(image := io.BytesIO(), "PNG")
            answered = served.post("/detect", content=image.getvalue()).json()
            if any(kept.iterdir()):
                break
        assert answered["model"]["version"] is None

        shop("run")
        assert Dataset.load(shop.project.dataset).counts() == {
            "mine": {"train": 6, "validation": 1, "test": 5}
        }
        model = {"version": 1, "sha256": shop.champion().sha256}
        eventually(lambda: served.post("/detect", content=report(1)).json()["model"] == model)

        with server(shop.root, "review", kept, "--name", "served") as review:
            tab.goto(review.address)
            expect(tab.locator("#purpose")).to_contain_text("for training")
            answer(tab)
    assert len([*shop.project.raw.glob("served/train/kept-*")]) == 2
