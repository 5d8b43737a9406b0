"""Cells in training, in the gate and in a challenge; and a team's own checks."""

import json
import shutil
from itertools import chain

import onnx
import pytest
from onnx import numpy_helper
from playwright.sync_api import expect

from tablesmith.cells.structure.network.odds import TOKEN_OUTPUTS
from tablesmith.cells.structure.readers import NetworkReader
from tablesmith.dataset.adding import add_source
from tablesmith.dataset.cell_labels import labelled_tables, stacked_tables
from tablesmith.dataset.sample_lists import price_list
from tablesmith.detectors.manifest import BASE_MODEL, STRUCTURE, Manifest
from tablesmith.evaluation.structure import correct_share, read_labelled, true_grids
from tablesmith.files import file_hash, write_json
from tablesmith.gate.challenge import Challenge, Question
from tablesmith.gate.judging import compare, judge
from tablesmith.gate.promotion import promote_by_hand, release
from tablesmith.labels.grids import Grid
from tablesmith.pages import open_content
from tablesmith.project import Project
from tablesmith.project.params import DatasetParams, GateParams, Params, StructureParams
from tablesmith.registry.verdict import CACHE_KEY
from tablesmith.stages import structure
from tablesmith.tables import rows_of
from tablesmith.training import loop
from tablesmith.training.checkpoints import Checkpoints
from tablesmith.training.curves import all_curves
from tablesmith.training.structure.examples import example_of
from tablesmith.training.structure.tuning import StructureTuning
from tests.browsing import browser_tab, needs_chromium, server
from tests.cells.drawing import BOX, ROWS, drawn, only_table
from tests.gate.test_challenge import project_without_test_pages
from tests.making import build, write

pytestmark = pytest.mark.xdist_group("gate")
KEYS = set()  # of the verdicts so far


def numbered_document(n):
    """A PDF with one table, the table's rows, and its box."""
    rows = [ROWS[0], *([f"{name} {n}", *rest] for name, *rest in ROWS[1:] * 3)][: 5 + n % 6]
    document, top = drawn([[""]], "none"), 100 + 35 * n
    document.table(rows, y=top, look="open")
    return document.bytes(), rows, (100, top, 500, top + 20 * len(rows))


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cells")
    for n in range(12):
        content, rows, box = numbered_document(n)
        place = folder / "own" / ("test" if n > 1 else "train")
        table = only_table(content, box)
        assert table.rows() == rows
        write(place / f"{n}.pdf", content)
        line = {"source": f"{n}.pdf", "page": 1, "tables": [table.to_json()]}
        write(place / f"{n}.jsonl", json.dumps(line))
    project = Project(folder / "project")
    add_source(project, folder / "own", "own", None, DatasetParams(), cells=True)
    write(project.params, "version: 1\n")
    build(project, validation_share=0)
    return project


@pytest.fixture(scope="module")
def damaged(tmp_path_factory):
    """The base model, with every weight of its structure network negated."""
    folder = shutil.copytree(BASE_MODEL, tmp_path_factory.mktemp("damaged") / "model")
    network = onnx.load(folder / STRUCTURE)
    for tensor in network.graph.initializer:
        tensor.CopyFrom(numpy_helper.from_array(-numpy_helper.to_array(tensor), tensor.name))
    onnx.save(network, folder / STRUCTURE)
    manifest = Manifest.load(BASE_MODEL)
    files = manifest.files | {STRUCTURE: file_hash(folder / STRUCTURE)}
    manifest.model_copy(update={"files": files}).save(folder)
    return folder


def checks_of(verdict):
    return {check["name"]: check for check in verdict["checks"]}


def test_a_damaged_network_fails_and_a_mended_one_passes_by_its_cells_alone(project, damaged):
    params = GateParams(max_slowdown=1000, floors={"cells.correct": 0.5})
    worse = compare(project, damaged, BASE_MODEL, None, params).verdict
    assert (worse["outcome"], worse["changed_tables"]["changed"]) == ("failed", 10)
    assert {checks_of(worse)[name]["outcome"] for name in ("cells", "floor:cells.correct")} == {
        "failed"
    }
    better = compare(project, BASE_MODEL, damaged, None, params).verdict
    gain = checks_of(better)["gain"]["figures"]
    assert (better["outcome"], gain["gain"], gain["cells"]["gain"] > 0.7) == ("passed", 0, True)


def test_compare_shows_the_tables_that_a_model_would_change(project, damaged, cli, tmp_path):
    printed = cli("models", "compare", damaged, "base", project.raw / "own/train", "--json")[1]
    assert [each["page"] for each in json.loads(printed)["changes"]] == [1, 1]
    assert "North 1" in (tmp_path / "changed-tables.html").read_text()
    same = cli("models", "compare", "base", "base", project.raw / "own/train", "--json")[1]
    assert json.loads(same) == {"pages": 2, "tables": 2, "changed": 0, "lost": 0, "changes": []}


@needs_chromium
def test_two_models_tables_are_compared_in_the_browser_and_shown_with_the_result(damaged, tmp_path):
    project = project_without_test_pages(tmp_path / "project")
    params = GateParams(max_slowdown=1000)
    for model in (damaged, BASE_MODEL):
        shutil.copytree(model, project.model, dirs_exist_ok=True)
        verdict, _ = judge(project, project.model, params)
        write_json(project.gate, verdict)
        release(project, verdict, params, "tester")
        if model == damaged:
            promote_by_hand(project, "1", params, True, "a start")
    truths = {}
    for n in range(6):
        content, truths[f"inbox/{n}.pdf"], _ = numbered_document(n)
        write(tmp_path / f"inbox/{n}.pdf", content)
    with server(project.root, "models", "challenge", 2, "../inbox") as client, browser_tab() as tab:
        tab.goto(client.address)
        for number in range(1, 7):
            expect(tab.locator("#question")).to_contain_text(f"tables are correct? Page {number}")
            truth = truths[tab.locator("#question-name").inner_text()]
            left = tab.locator("#tables-left td").all_inner_texts()
            tab.locator("#pane-left img").evaluate("image => image.decode()")
            tab.keyboard.press("ArrowLeft" if left == [*chain(*truth)] else "ArrowRight")
        expect(tab.locator("#verdict")).to_contain_text("is the champion")
        example = tab.locator(".pair").first
        truth = truths[example.get_attribute("title")]
        before, after = (f.locator("td").all_inner_texts() for f in example.locator("figure").all())
        assert before != after == [*chain(*truth)]


def test_the_structure_stage_resumes_to_the_same_bytes(project, monkeypatch, capfd):
    params = Params(structure=StructureParams(steps=3))
    structure.run(project, params)
    unbroken = file_hash(project.structure / STRUCTURE)
    assert unbroken != file_hash(BASE_MODEL / STRUCTURE)
    write(project.curves, "network,step,loss\n")
    assert all_curves(project.artifacts)["structure"][-1]["step"] == 3

    def save_and_stop(self, step, state, save=Checkpoints.save):
        save(self, step, state)
        raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(loop, "CHECKPOINT_SECONDS", 0)
        patched.setattr(Checkpoints, "save", save_and_stop)
        structure.run(project, params)
    structure.run(project, params)
    assert "Resuming the structure network at step 1" in capfd.readouterr().err
    assert file_hash(project.structure / STRUCTURE) == unbroken
    structure.run(project, Params(structure=StructureParams(steps=0)))
    assert not (project.structure / STRUCTURE).exists()


def challenge_of(answers):
    """Each answer says whether only the candidate's box is right, and each model's right tables."""
    questions = []
    for n, (has_box, correct) in enumerate(answers):
        page = dict.fromkeys(("file", "name", "content", "sketch", "unit", "document"), "a")
        page |= {"id": str(n), "number": n, "width": 600, "height": 800, "candidate": [BOX]}
        page["incumbent"] = [(100, 200, 500, 260)] if has_box else [BOX]
        known = {"choice": "labels", "truth": [BOX], "true_grids": [Grid(())]}
        questions.append(Question(page=page, correct=correct, **known))
    pair = {"id": "a", "candidate": "b", "incumbent": "c"}
    return Challenge(**pair, attempt=1, level=0.05, questions=questions, is_by_page=True)


def test_a_challenge_is_won_by_cells_and_not_by_boxes_that_cost_cells():
    assert challenge_of([(False, (1, 0))] * 8).outcome == "passed"
    assert challenge_of([(False, (0, 1))] * 8).outcome == "failed"
    costly = challenge_of([(True, (1, 1))] * 18 + [(True, (0, 1))] * 2)
    assert (costly.outcome, "worse in its cells" in costly.describe("it")) == ("undecided", True)
    close = challenge_of([(False, (1, 0))] * 7 + [(False, (0, 1))] * 3)
    assert close.outcome == "undecided"
    assert 30 < close.answers_to_decide(0.95) < 100


@pytest.mark.parametrize(
    ("body", "outcome", "words"),
    [
        ("return Check('rule', 'failed', f'{len(e.test_pages)} pages')", "failed", "10 pages"),
        ("print('noise'); return Check('rule', 'unchecked', 'too few')", "unchecked", "too few"),
        ("return 1 / 0", "failed", "ZeroDivisionError on line 3"),
        ("return True", "failed", "must return a tablesmith.Check"),
        ("return Check('rule', 'fine', '')", "failed", "its outcome is 'fine'"),
    ],
)
def test_a_teams_own_check(project, body, outcome, words, capfd):
    write(project.root / "checks.py", f"from tablesmith import Check\ndef rule(e):\n    {body}\n")
    params = GateParams(checks=["checks.py:rule"], compare_with_base=False)
    verdict = judge(project, BASE_MODEL, params).verdict
    own = checks_of(verdict)["rule"]
    assert (own["outcome"], words in own["sentence"]) == (outcome, True)
    assert (verdict["passed"], capfd.readouterr().out) == (outcome == "unchecked", "")
    assert verdict[CACHE_KEY] not in KEYS  # an edit makes the verdict stale
    KEYS.add(verdict[CACHE_KEY])


def test_ten_price_lists_teach_their_convention(tmp_path):
    def table(number):
        content, box, grid = price_list(f"list {number}")
        with open_content(content, "") as document:
            return labelled_tables(document.page(1), [box], [grid])[0]

    own, others = [*map(table, range(10))], [*map(table, range(10, 16))]
    params = Params(structure=StructureParams(steps=20))
    StructureTuning(BASE_MODEL / STRUCTURE, own, [], params, tmp_path).run(tmp_path / STRUCTURE)
    readers = (NetworkReader.open(folder / STRUCTURE, 1) for folder in (BASE_MODEL, tmp_path))
    shares = [correct_share([read_labelled(reader, each) for each in others]) for reader in readers]
    assert shares == [0, 1]


def test_two_close_tables_show_where_a_table_starts():
    document, boxes = drawn(), [BOX, (100, 320, 500, 420), (100, 600, 500, 700)]
    for box in boxes[1:]:
        document.table(ROWS, y=box[1])
    content = document.bytes()
    grids = [Grid(only_table(content, box).grid) for box in boxes]
    with open_content(content, "") as opened:
        (pair,) = stacked_tables(opened.page(1), boxes, grids)
    assert [rows_of(cells) for cells in true_grids(pair)] == [ROWS, ROWS]
    starts = example_of(pair).labels[:, 1 + TOKEN_OUTPUTS.index("starts_table")]
    assert (starts == 1).sum() == len(ROWS[0])
