"""The gate on real models: the base model, made better or worse through its post-processing."""

import json
import shutil
import sqlite3
from contextlib import closing

import lxml.html
import pytest
from playwright.sync_api import sync_playwright

from tablesmith.dataset.raw import open_dataset, page_store
from tablesmith.detectors.manifest import BASE_MODEL
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.evaluation.calibration import calibrate
from tablesmith.evaluation.scoring import run_detector
from tablesmith.evaluation.unseen import seen_pages
from tablesmith.files import read_json, write_json
from tablesmith.gate.judging import judge
from tablesmith.gate.promotion import RECIPE, Outcome, release
from tablesmith.metrics import ctdar
from tablesmith.project import Project
from tablesmith.project.params import CalibrateParams, GateParams, Params
from tablesmith.registry.versions import Registry
from tablesmith.reporting.report import write_report
from tablesmith.reporting.summary import markdown, plain_text
from tablesmith.stages import anchors, evaluate
from tests.browsing import launch_chromium, needs_chromium
from tests.dataset.test_building import invoice
from tests.making import (
    build,
    clean_page,
    ctdar_xml,
    generated,
    variant_of_base,
    write,
    write_labelled,
)

pytestmark = pytest.mark.xdist_group("gate")

AT_THE_TOP = (20, 500)  # Huang's margin rule drops the first of these tables
GOOD, BLINKERED, BLIND = {"margin_rule": False}, {"margin_rule": True}, {"score_threshold": 0.9999}


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("gate"))
    for seed in range(24):
        split = "test" if seed else "train"
        write_labelled(project.raw / f"reports/{split}/{seed}.png", *clean_page(seed, AT_THE_TOP))
    for name in (*RECIPE, "flows/retrain.py"):
        write(project.root / name, "version: 1\n")
    write_json(project.metrics, {"test": {"overall": {}, "sources": {}}})
    write(project.curves, "network,step,loss\ndetector,1,2.0\n")
    build(project)
    anchors.run(project, Params())
    return project


@pytest.fixture
def project(pages, tmp_path, monkeypatch):
    shutil.copytree(pages.root, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return Project(tmp_path)


def submit(project, model, report=False, **settings):
    """Returns the outcome and the names of the checks that failed."""
    shutil.rmtree(project.model, ignore_errors=True)
    variant_of_base(project.model, **model)
    params = GateParams(
        **{"compare_with_base": False, "max_slowdown": 1000, "floors": {}} | settings
    )
    verdict, evidence = judge(project, project.model, params)
    if report:
        write_report(project, verdict, evidence)
    write_json(project.gate, verdict)
    failed = [check["name"] for check in verdict["checks"] if not check["passed"]]
    return release(project, verdict, params, "tester").status, failed


def test_better_is_promoted_and_worse_is_refused_and_kept(project, cli):
    assert submit(project, BLINKERED) == ("promoted", [])
    assert submit(project, GOOD) == ("promoted", [])
    assert submit(project, BLIND) == ("rejected", ["gain", "source:reports"])
    assert submit(project, BLIND)[0] == "unchanged"
    rows = json.loads(cli("models", "list", "--json")[1])
    assert [(row["passed"], row["aliases"]) for row in rows] == [
        (True, []),
        (True, ["champion"]),
        (False, []),
    ]
    assert json.loads(cli("models", "compare", "2", "1", "--json")[1])["checks"][2]["passed"]

    assert "failed the gate" in cli("models", "promote", "3")[2]
    assert "needs a --reason" in cli("models", "promote", "3", "--force")[2]
    assert cli("models", "promote", "3", "--force", "--reason", "a drill")[0] == 0
    assert "forced: a drill" in cli("models", "history")[1]


def test_better_overall_but_worse_on_one_source_is_refused(project):
    for seed in range(100, 110):  # this team counts a grid in the margin as a letterhead
        image, boxes = clean_page(seed, AT_THE_TOP)
        write_labelled(project.raw / f"letters/test/{seed}.png", image, boxes[1:])
    build(project)
    submit(project, BLINKERED)
    assert submit(project, GOOD) == ("rejected", ["source:letters"])


def test_a_model_trained_on_the_test_pages_or_their_copies_is_refused(project):
    dataset, store = open_dataset(project)
    test = dataset.split("test")
    copies = [store.add(store.pixels(page.id) // 2 * 2) for page in test[:2]]
    seen = dict(copies) | {page.id: page.sketch for page in test[2:12]}
    submit(project, BLINKERED)
    assert submit(project, GOOD | {"trained_on": seen}, min_pages=20) == (
        "rejected",
        ["test_pages"],
    )
    left_out = Registry(project.registry).get(2).verdict["checks"][0]["figures"]["left_out"]
    assert left_out == [page.name for page in test[:12]]


def test_without_a_champion_the_base_model_is_the_bar(project):
    assert submit(project, BLINKERED, compare_with_base=True) == (
        "rejected",
        ["gain", "source:reports", "base"],
    )
    assert submit(project, BLINKERED) == ("promoted", [])  # changed params judge it anew
    assert len(Registry(project.registry).versions()) == 1


def test_a_challenger_waits_and_a_rollback_holds(project, cli):
    submit(project, BLINKERED)
    assert submit(project, GOOD, hold_as_challenger=True) == ("held", [])
    assert submit(project, GOOD, hold_as_challenger=True) == ("unchanged", [])
    assert cli("models", "promote", "challenger")[0] == 0
    registry = Registry(project.registry)
    assert [version.aliases for version in registry.versions()] == [[], ["champion"]]
    assert cli("models", "rollback")[0] == 0
    assert submit(project, GOOD) == ("rejected", ["rolled_back"])
    assert cli("models", "export", "champion", "out")[0] == 0
    assert YoloDetector(project.root / "out").manifest.postprocessing.margin_rule


def test_validation_chooses_what_params_leave_open(project):
    dataset, store = open_dataset(project)
    model, held_out = (
        YoloDetector(variant_of_base(project.model, **BLINKERED)),
        dataset.split("test")[:10],
    )
    chosen, quality = calibrate(model, held_out, store, CalibrateParams(area_rule=True))
    assert (chosen.margin_rule, chosen.area_rule) == (False, True)
    assert quality > 0.9
    letterheads = [page.model_copy(update={"tables": page.tables[1:]}) for page in held_out]
    assert calibrate(model, letterheads, store, CalibrateParams(min_tables=5))[0].margin_rule
    assert calibrate(model, held_out[:3], store, CalibrateParams()) == (
        model.manifest.postprocessing,
        None,
    )


MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def report(project):
    """Of a rejected version 2, with markup in the names of a source and of a page."""
    submit(project, GOOD)
    write_labelled(project.raw / MARKUP / "test/<b>.png", *clean_page(99, (20, 300, 600)))
    build(project)
    submit(project, BLIND, report=True)
    registry = Registry(project.registry)
    return registry.verified(registry.get(2)) / "report.html"


def test_the_report_shows_what_broke_and_keeps_names_as_text(report):
    page = lxml.html.parse(report).getroot()
    text = " ".join(page.text_content().split())
    assert page.findtext(".//h1") == "The candidate was rejected"
    assert "Version 1 stays the champion." in text
    assert "Pages that got worse 8 of 24" in text
    assert f"{MARKUP} has 1 added" in text
    assert f"miss data/raw/{MARKUP}/test/<b>.png" in text
    assert all(address.startswith("data:image/jpeg") for address in page.xpath("//@src"))


@needs_chromium
def test_the_report_opens_in_a_browser_without_a_network(report):
    requests, complaints = [], []
    with sync_playwright() as playwright:
        browser = launch_chromium(playwright)
        page = browser.new_page(offline=True, viewport={"width": 1200, "height": 800})
        page.on("request", lambda request: requests.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: complaints.append(what))
        page.goto(report.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
        assert complaints == []
        assert page.locator("h1").bounding_box()["y"] < 100
        assert page.get_by_role("cell", name=MARKUP).first.is_visible()
        assert page.locator(".charts svg").count() == 4  # none for validation, without its pages
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) == 16
        assert min(widths) > 400
        sheet, box = (page.locator(s).first.bounding_box() for s in (".sheet img", "rect.truth"))
        assert (box["x"] - sheet["x"]) / sheet["width"] == pytest.approx(80 / 724, abs=0.01)
        assert page.evaluate("document.documentElement.scrollWidth") <= 1200


def test_the_first_champion_is_held_to_the_base_model_and_rolls_back_to_it(project, cli):
    for seed in range(100, 112):
        write_labelled(project.raw / f"headed/test/{seed}.png", *clean_page(seed, (20,)))
    shutil.rmtree(project.raw / "reports/test")
    for seed in range(200, 224):  # this team counts a grid in the margin as a letterhead
        image, boxes = clean_page(seed, AT_THE_TOP)
        write_labelled(project.raw / f"letters/test/{seed}.png", image, boxes[1:])
    build(project)
    assert submit(project, BLINKERED, compare_with_base=True) == (
        "rejected",
        ["gain", "source:headed"],
    )
    assert submit(project, GOOD | {"area_rule": True}) == ("promoted", [])
    assert "The base model is in use again" in cli("models", "rollback")[2]
    assert [row["aliases"] for row in json.loads(cli("models", "list", "--json")[1])] == [[], []]
    assert "the base model is used" in cli("detect", project.raw / "headed/test/100.png")[2]


@pytest.mark.parametrize("command", [("resume",), ("promote", "3", "--force", "--reason", "seen")])
def test_after_a_rollback_passing_models_wait_for_a_person(command, project, cli, capfd):
    submit(project, BLINKERED)
    submit(project, GOOD)
    assert "on hold" in cli("models", "rollback")[2]
    alike = GOOD | {"area_rule": True}
    for status in ("held", "unchanged"):
        assert submit(project, alike) == (status, [])
        assert "models resume" in capfd.readouterr().err
    assert cli("models", *command)[0] == 0
    submit(project, alike)
    assert "models resume" not in capfd.readouterr().err
    assert Registry(project.registry).get("champion").version == 3


def test_a_rollback_of_an_earlier_release_starts_no_hold(project):
    submit(project, BLINKERED)
    submit(project, GOOD)
    registry = Registry(project.registry)
    registry.roll_back("tester", "")
    with closing(sqlite3.connect(registry.database)) as database, database:
        database.execute("DELETE FROM done")
    assert submit(project, GOOD | {"area_rule": True}) == ("promoted", [])


def test_promoting_judges_again_once_the_pages_have_changed(project, cli):
    submit(project, BLINKERED)
    assert submit(project, GOOD, hold_as_challenger=True) == ("held", [])
    for seed in range(1, 24):
        write(
            project.raw / f"reports/test/{seed}.xml", ctdar_xml(clean_page(seed, AT_THE_TOP)[1][1])
        )
    build(project)
    assert "failed the gate" in cli("models", "promote", "challenger")[2]


def test_tries_are_counted_until_the_test_pages_are_others(project):
    def attempt(**model):
        submit(project, model, hold_as_challenger=True)
        checks = read_json(project.gate)["checks"]
        return next(c["figures"] for c in checks if c["name"] == "gain")

    submit(project, BLINKERED)
    assert not attempt(margin_rule=True, score_threshold=0.3)["counts_as_try"]  # the same boxes
    tries = [attempt(score_threshold=threshold) for threshold in (0.31, 0.32, 0.33)]
    assert [(t["try"], round(t["confidence"], 3)) for t in tries] == [
        (1, 0.95),
        (2, 0.996),
        (3, 0.996),
    ]
    write_labelled(project.raw / "more/train/99.png", *clean_page(99))
    build(project)
    assert attempt(score_threshold=0.31)["try"] == 1  # the same model on the same test pages
    for seed in range(100, 130):
        write_labelled(project.raw / f"more/test/{seed}.png", *clean_page(seed))
    build(project)
    assert attempt(score_threshold=0.34)["try"] == 1
    assert attempt(score_threshold=0.31)["try"] > 2  # its own earlier try counts on more pages


def test_an_undecided_model_is_told_what_would_settle_it_everywhere(project, cli):
    submit(project, GOOD)
    assert submit(project, GOOD | {"area_rule": True}, report=True, compare_with_base=True) == (
        "rejected",
        ["gain"],
    )
    command = "tablesmith models challenge 2 FOLDER"
    verdict, row = read_json(project.gate), json.loads(cli("models", "list", "--json")[1])[1]
    assert (verdict["outcome"], verdict["passed"], row["outcome"]) == (
        "undecided",
        False,
        "undecided",
    )
    outcome = Outcome("rejected", Registry(project.registry).get(2))
    for text in (
        plain_text(outcome),
        markdown(outcome),
        cli("models", "list")[1],
        cli("models", "promote", 2)[2],
        project.report.read_text(),
    ):
        assert "undecided" in text
        assert command in text


def test_every_score_leaves_out_the_pages_that_a_model_trained_on(project, cli):
    dataset, _ = open_dataset(project)
    seen = {page.id: page.sketch for page in dataset.split("test")[:5]}
    variant_of_base(project.model, trained_on=seen, **BLINKERED)
    evaluate.run(project, Params())
    submit(project, BLINKERED | {"trained_on": seen}, report=True, compare_with_base=True)
    (row,) = json.loads(cli("models", "list", "--json")[1])
    measured = read_json(project.metrics)["test"]["overall"]
    assert row["scores"]["pages"] == measured["pages"] == 18
    assert row["scores"]["candidate"] == measured["ctdar"]["weighted_f1"] < row["scores"]["base"]
    for score in (row["scores"]["candidate"], row["scores"]["base"]):
        assert f"{score:.3f}" in cli("models", "list")[1]
        assert f"{score:.3f}" in project.report.read_text()


def test_the_list_shows_the_params_that_changed(project, cli):
    for model, seed in ((BLINKERED, 0), (GOOD, 7)):
        submit(project, model | {"params": {"train": {"seed": seed, "steps": "auto"}}})
    rows = json.loads(cli("models", "list", "--json")[1])
    assert [row["changed_params"] for row in rows] == [{}, {"train.seed": "7"}]
    assert "train.seed=7" in cli("models", "list")[1]


@pytest.mark.parametrize("threshold", [0.2, 0.8])
def test_calibration_scores_the_model_that_ships(threshold, project):
    """The second look is centred on the threshold, so it must move with it."""
    for seed in range(30):
        write_labelled(project.raw / f"varied/val/{seed}.png", *generated(seed))
    held_out, store = build(project).split("validation"), page_store(project)
    params = CalibrateParams(score_threshold=threshold, min_tables=5)
    chosen, quality = calibrate(YoloDetector(BASE_MODEL), held_out, store, params)
    shipped = YoloDetector(variant_of_base(project.model, **chosen.model_dump()))
    assert quality == pytest.approx(
        ctdar.score(run_detector(shipped, held_out, store))["weighted_f1"]
    )


def test_unseen_pages_on_a_trained_template_count_whatever_the_store_holds(tmp_path):
    project = Project(tmp_path)
    for seed in range(16):
        file = project.raw / f"a/{'train' if seed < 8 else 'test'}/{seed}.png"
        write_labelled(file, invoice(seed, 2), [(90, 500, 1150, 1100)])
    trained = {page.id: page.sketch for page in build(project, validation_share=0).split("train")}
    model = YoloDetector(variant_of_base(project.model, trained_on=trained))
    shutil.rmtree(project.raw / "a/train")
    write_labelled(project.raw / "a/train/other.png", *clean_page(0))
    dataset = build(project)
    for _ in range(2):
        assert not seen_pages(dataset.split("test"), model, page_store(project), dataset.pages)
        page_store(project).keep_only([])
