"""The structure network's reader, its decoding, and the figure `correct`."""

import json
from random import Random

import numpy as np
import pytest

import tablesmith
from tablesmith.boxes import PageTables, Table
from tablesmith.cells.extraction import with_grids
from tablesmith.cells.structure.network.decoding import decode
from tablesmith.cells.structure.network.odds import SURE, Odds, judge
from tablesmith.cells.structure.network.tokens import WINDOW, find_tokens
from tablesmith.cells.structure.readers import NetworkReader, TreeReader
from tablesmith.cells.text.phrases import text_height
from tablesmith.cells.text.rules import Rules
from tablesmith.detectors.manifest import BASE_MODEL, BASE_MODELS, STRUCTURE, Manifest
from tablesmith.evaluation.structure import correct_share, read_labelled
from tablesmith.generator.layouts import generated_table
from tablesmith.metrics.cells import is_correct
from tablesmith.pages import open_content
from tablesmith.pages.words import Word
from tablesmith.tables import Cell, rows_of
from tests.cells.drawing import BOX, ROWS, Given, drawn, only_table
from tests.cells.test_numbers import cells_of
from tests.making import write

NO_RULES = Rules(np.empty((0, 4)), np.empty((0, 4)))


@pytest.fixture(scope="module")
def reader():
    return NetworkReader.open(BASE_MODEL / STRUCTURE, 1)


def words_of(rows):
    return [
        Word((100.0 * c, 14.0 * r, 100.0 * c + 5 * len(text), 14.0 * r + 10), text)
        for r, row in enumerate(rows)
        for c, text in enumerate(row)
    ]


def test_correct_ignores_empty_tracks_and_spans_but_no_misplaced_text():
    truth = [Cell(0, 0, 1, 2, BOX, "Year"), Cell(1, 0, 1, 1, BOX, "1"), Cell(1, 1, 1, 1, BOX, "2")]
    assert is_correct(truth, cells_of([["", "", "year"], ["", "", ""], ["1", "", "2"]]))
    assert not is_correct(truth, cells_of([["Year", ""], ["2", "1"]]))
    assert not is_correct(truth, cells_of([["Year 1", "2"]]))
    assert not is_correct(truth, cells_of([["Year", ""], ["1", "2"], ["Note", ""]]))


def test_true_odds_decode_to_the_true_cells_even_with_a_few_wrong_ones():
    words = words_of(ROWS * 3)
    tokens = find_tokens(words, NO_RULES, (0, 0, 400, 210), 10)
    places = np.array([(run[0].box[1] // 14, run[0].box[0] // 100) for run in tokens.words])
    first, second = np.nonzero(~np.eye(len(places), dtype=bool))
    shares = (places[first] == places[second]).T
    odds = np.where([*shares, shares.all(0)], SURE / 2, -SURE / 2)
    odds[:2, np.random.default_rng(0).random(len(first)) < 0.02] *= -1
    decoded = decode(tokens, Odds(np.full((len(places), 5), -SURE), first, second, odds))
    assert sorted((*b.starts, *b.tokens) for b in decoded.blocks) == [
        (*place, index) for index, place in enumerate(places.tolist())
    ]


def test_the_network_reads_generated_tables_better_than_the_trees(reader):
    tables = [generated_table(Random(f"test {seed}")) for seed in range(40)]
    ours, trees = (
        correct_share([read_labelled(each, table) for table in tables])
        for each in (reader, TreeReader())
    )
    assert ours > max(0.7, trees)


def test_a_long_table_is_read_in_windows_of_a_fixed_size(reader):
    rows = [ROWS[0], *([f"Item {n}", f"{n % 97}", f"{n}.50", "007"] for n in range(600))]
    words, box = words_of(rows), (0, 0, 400, 14 * len(rows))
    tokens = find_tokens(words, NO_RULES, box, 10)
    assert len(judge(reader.network, tokens).first) <= WINDOW * len(tokens.lines)
    analysis = reader.analyse(words, NO_RULES, box, text_height(words), True)
    assert rows_of(analysis.structure(analysis.runs[0], box).cells) == rows


def test_a_full_grid_is_kept_whatever_the_network_says():
    def contrary(windows):
        count = windows.shape[1]
        return np.full((1, count, 5), SURE), np.full((1, 3, count, count), SURE)

    class Contrary(Given):
        reader = NetworkReader(contrary)

    ((table,),) = (page.tables for page in Contrary().extract(drawn().bytes(), area=BOX))
    assert table.rows() == ROWS


@pytest.mark.parametrize("rows", [[[name] for name, *_ in ROWS], [ROWS[0], *[[""] * 4] * 4]])
def test_one_column_and_a_blank_form(rows):
    assert only_table(drawn(rows), (100, 200, 100 + 100 * len(rows[0]), 300)).rows() == rows


def test_base_4_is_base_3_with_the_network_and_another_digest():
    old, new = (Manifest.load(BASE_MODELS[name]) for name in ("base-3", "base-4"))
    assert new.files == old.files | {STRUCTURE: new.files[STRUCTURE]}
    assert (new.digest != old.digest, new.format_version) == (True, 4)
    assert isinstance(tablesmith.load("base-3").reader, TreeReader)


def test_score_takes_lines_as_truth_and_shows_each_wrong_table(cli, tmp_path):
    table = only_table(drawn()).to_json()
    line = {"source": "a.pdf", "page": 1, "tables": [table]}
    write(tmp_path / "truth/labels.jsonl", json.dumps(line))
    table["grid"][4]["text"] = "<script>North"
    write(tmp_path / "found.jsonl", json.dumps(line))
    options = ("--protocol", "cells", "--json", "--errors", "wrong.html")
    assert json.loads(cli("score", "truth", "found.jsonl", *options)[1])["correct"] == 0
    assert 'class="differs">&lt;script&gt;North' in (tmp_path / "wrong.html").read_text()


def test_the_lower_of_two_tables_in_one_box_keeps_the_rows_below_that_box(reader):
    rows = [ROWS[0], *ROWS[1:] * 2]
    document = drawn(look="open")
    document.table(rows, y=340, look="open")
    found = PageTables("a.pdf", 1, 600, 800, "pt", [Table((100, 200, 500, 400))])
    with open_content(document.bytes(), "a.pdf") as opened:
        tables = with_grids(opened.page(1), found, reader=reader).tables
    assert [table.rows() for table in tables] == [ROWS, rows]
