import json

import numpy as np
import pytest
from lxml import etree
from PIL import Image
from sklearn.ensemble import RandomForestClassifier
from sklearn.svm import SVC

from tablesmith.metrics.rulings import RuledPage, score
from tablesmith.pages.images import ImageDocument
from tablesmith.pages.lines import HORIZONTAL, VERTICAL, Line
from tablesmith.rulings import fitting
from tablesmith.rulings.classifier import Classifier
from tablesmith.rulings.components import Component, _split_by_hough
from tablesmith.rulings.description import Description
from tablesmith.rulings.finder import METHODS, RulingFinder
from tablesmith.rulings.grid import build_grid
from tablesmith.rulings.tracing import trace_lines
from tests.making import write
from tests.rulings.ledgers import SIZE, ledger

pytestmark = pytest.mark.xdist_group("torch")  # one worker loads it for the quick tests


@pytest.fixture(scope="module")
def page():
    return ledger()


def f1(truth, lines):
    return score([RuledPage(*SIZE, [(0, 0, *SIZE)], truth, lines)])["f1"]


def level(y, x0=0, x1=999):
    return Line(HORIZONTAL, np.array([[x0, y], [x1, y]], float))


def test_line_f1_by_hand():
    truth = [level(100), level(500)]
    said = [level(108), level(509), level(900), level(1500)]  # near, too far, false, outside
    figures = score([RuledPage(2000, 2000, [(0, 0, 1000, 1000)], truth, said)])
    assert figures["precision_horizontal"] == pytest.approx(1 / 3)
    assert figures["recall_horizontal"] == pytest.approx(1 / 2)
    assert figures["f1"] == pytest.approx((0.4 + 0) / 2)
    assert score([RuledPage(2000, 2000, [(0, 0, 1000, 1000)], truth, [])])["f1"] == 0


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_bent_and_broken_lines_under_writing(method, page):
    found = RulingFinder(method).find(ImageDocument(page[0]), 1)
    assert f1(page[1], found.lines) > (0.8 if method == "gabor" else 0.95)


@pytest.mark.parametrize("method", METHODS)
def test_a_blank_page_has_no_lines(method):
    noise = np.random.default_rng(0).normal(0, 1, (700, 1000))
    grainy = (Image.fromarray((200 + spread * noise).astype(np.uint8)) for spread in (3, 8))
    for blank in (*grainy, Image.new("L", (1, 1)), Image.new("L", (3000, 2), 255)):
        assert RulingFinder(method).find(ImageDocument(blank), 1).lines == []


def test_a_large_scan_gives_the_lines_of_its_small_copy(page):
    large = page[0].resize((5000, 3500), Image.Resampling.BICUBIC)
    small, large = (RulingFinder().find(ImageDocument(image), 1) for image in (page[0], large))
    assert f1(small.lines, [Line(line.direction, line.points / 2.5) for line in large.lines]) > 0.98


def test_hough_takes_writing_off_a_line():
    shape = np.zeros((30, 400), bool)
    shape[20:23], shape[2:20, 100:150] = True, True
    *line, word = _split_by_hough(Component(0, 0, shape, 400))
    assert (word.left, word.length) == (100, 50)
    assert sum(piece.length for piece in line) >= 350
    assert max(len(piece.shape) for piece in line) <= 5


def test_a_missing_line_makes_a_spanning_cell_and_an_open_side_is_closed():
    rows, columns = np.zeros((2, 1000, 1000), np.uint8)
    rows[[100, 700], 100:900] = rows[400, 100:600] = 255
    columns[[100, 600], 100:700] = 255
    grid = build_grid(trace_lines(rows), trace_lines(columns))
    assert [cell[:4] for cell in grid.cells] == [(0, 0, 1, 1), (0, 1, 2, 1), (1, 0, 1, 1)]
    tall = grid.cells[1]
    corners = [[600, 100], [600, 700], [900, 700], [900, 100]]
    assert tall.outline[list(tall.corners)] == pytest.approx(np.array(corners), abs=2)
    assert [line.direction for line in grid.lines] == [HORIZONTAL] * 3 + [VERTICAL] * 3


@pytest.mark.parametrize("kind", ["svm", "forest"])
def test_stored_classifiers_decide_as_scikit_learn_does(kind, tmp_path):
    points = np.random.default_rng(0).normal(size=(600, 3)).astype(np.float32)
    labels, weights = points[:, 0] * points[:, 1] > 0, np.ones(300)
    arrays = getattr(fitting, f"_{kind}")(points[:300], labels[:300], weights)
    plain = {"centre": np.zeros(3, np.float32), "projection": np.eye(3, dtype=np.float32)}
    Classifier(arrays | plain).save(tmp_path / "model")
    said = Classifier.load(tmp_path / "model").decide(Description(points[:, :1], points[:, 1:]))
    reference = SVC(C=3) if kind == "svm" else RandomForestClassifier(40, random_state=0)
    expected = reference.fit(points[:300], labels[:300], weights).predict(points)
    assert (said == expected).mean() > 0.99


@pytest.mark.parametrize("options", [["--method", "transfer"], ["--classifier", "forest"]])
def test_from_a_scan_to_page_xml_to_a_classifier_and_its_score(options, cli, page, tmp_path):
    write(tmp_path / "scans/a.png", page[0])
    outputs = ["--page-xml", "scans/page", "--mask", "pictures", "--draw", "pictures"]
    assert cli("rulings", "scans", *outputs)[0] == 0
    cells = list(etree.parse(tmp_path / "scans/page/a.xml").iter("{*}TableCell"))
    assert [(c.get("row"), c.get("col")) for c in cells] == [
        (str(row), str(column)) for row, column in np.ndindex(5, 5)
    ]
    for name in ("a-mask.png", "a-lines.png"):
        assert Image.open(tmp_path / "pictures" / name).size == SIZE
    assert cli("train-rulings", "scans", *options)[0] == 0
    _, printed, _ = cli("rulings", "scans", "--model", "rulings.safetensors")
    assert list(json.loads(printed)) == ["source", "page", "width", "height", "unit", "lines"]
    write(tmp_path / "found.jsonl", printed)
    _, figures, _ = cli("score", "scans", "found.jsonl", "--protocol", "rulings", "--json")
    assert json.loads(figures)["f1"] > 0.95


def test_bad_input_gets_one_line(cli, page, tmp_path):
    write(tmp_path / "scans/a.png", page[0])
    write(tmp_path / "scans/a.txt", "0 0.5 0.5 0.5 0.5")
    write(tmp_path / "junk", "junk")
    for arguments, cause in [
        (["rulings", "scans", "--model", "junk"], "junk: damaged"),
        (["rulings", "scans", "--method", "hough"], "no method 'hough'"),
        (["train-rulings", "scans"], "scans: has no PAGE XML"),
        (["train-rulings", "scans", "--alexnet", "junk"], "junk: not torchvision's"),
        (["score", "scans", "scans", "--protocol", "rulings"], "need PAGE XML with cells"),
    ]:
        status, _, said = cli(*arguments)
        assert (status, len(said.splitlines())) == (1, 1)
        assert cause in said
