"""Cells as labels: their formats, their faults, and how a project keeps them."""

import json

import pytest
from PIL import Image

from tablesmith.dataset.adding import add_source
from tablesmith.errors import TablesmithError
from tablesmith.labels.reading import read_labelled
from tablesmith.project import Project
from tablesmith.project.params import DatasetParams
from tablesmith.tables import rows_of
from tests.cells.drawing import ROWS, drawn, only_table
from tests.making import build, new_project, write

# A heading over two columns, and two cells under it.
CELLS = [
    (0, 0, 1, 2, (10, 10, 190, 50)),
    (1, 0, 1, 1, (10, 50, 100, 90)),
    (1, 1, 1, 1, (100, 50, 190, 90)),
]
TABLE = (10, 10, 190, 90)


def coords(box):
    return '<Coords points="{0},{1} {2},{1} {2},{3} {0},{3}"/>'.format(*box)


def voc(name, box):
    corners = "".join(
        f"<{k}>{v}</{k}>" for k, v in zip(("xmin", "ymin", "xmax", "ymax"), box, strict=True)
    )
    return f"<object><name>{name}</name><bndbox>{corners}</bndbox></object>"


def lines(cells=CELLS):
    keys = ("row", "column", "row_span", "column_span", "box")
    grid = [dict(zip(keys, cell, strict=True)) for cell in cells]
    return json.dumps({"source": "a.png", "tables": [{"box": TABLE, "grid": grid}]})


def xml(start, cell, end):
    return start + coords(TABLE) + "".join(cell(*each) for each in CELLS) + end


FILES = {
    "lines": ("a.jsonl", lines()),
    "ctdar": ("a.xml", xml("<document><table>", lambda r, c, h, w, box: f'<cell start-row="{r}" start-col="{c}" end-row="{r + h - 1}" end-col="{c + w - 1}">{coords(box)}</cell>', "</table></document>")),  # noqa: E501
    "modern ctdar": ("a.xml", xml("<document><table>", lambda *cell: f"<cell>{coords(cell[4])}</cell>", "</table></document>")),  # noqa: E501
    "transkribus": ("a.xml", xml("<PcGts><Page><TableRegion>", lambda r, c, h, w, box: f'<TableCell row="{r}" col="{c}" rowSpan="{h}" colSpan="{w}">{coords(box)}</TableCell>', "</TableRegion></Page></PcGts>")),  # noqa: E501
    "page": ("a.xml", xml("<PcGts><Page><TableRegion>", lambda r, c, h, w, box: f'<TextRegion>{coords(box)}<Roles><TableCellRole rowIndex="{r}" columnIndex="{c}" colSpan="{w}"/></Roles></TextRegion>', "</TableRegion></Page></PcGts>")),  # noqa: E501
    "voc": ("a.xml", "".join([
        "<annotation>", voc("table", TABLE), voc("table spanning cell", CELLS[0][4]),
        voc("table row", (10, 50, 190, 90)), voc("table row", (10, 10, 190, 50)),
        voc("table column", (10, 10, 100, 90)), voc("table column", (100, 10, 190, 90)),
        "</annotation>",
    ])),
}  # fmt: skip


def folder_with(folder, name, text):
    write(folder / "a.png", Image.linear_gradient("L").resize((200, 100)))
    write(folder / name, text)
    return folder


@pytest.mark.parametrize("kind", FILES)
def test_each_format_gives_the_same_cells_and_only_when_asked(kind, tmp_path):
    folder = folder_with(tmp_path, *FILES[kind])
    ((grid,),) = (page.grids for page in read_labelled(folder, cells=True).pages)
    assert [cell[:5] for cell in grid.cells] == CELLS
    assert [page.grids for page in read_labelled(folder).pages] == [None]


def test_icdar_structures_lie_on_their_words(real_data, tmp_path):
    for folder, pattern in (("icdar2013", "eu-002*"), ("icdar2013-cells", "eu-002-str.xml")):
        for file in (real_data / folder / "practice").rglob(pattern):
            write(tmp_path / folder / file.name, file.read_bytes())
    page = next(page for page in read_labelled(tmp_path, cells=True).pages if page.grids)
    table = only_table(page.file.read_bytes(), page.tables[0].box, pages=page.number)
    assert rows_of(page.grids[0].cells)[-1][0] == table.rows()[-1][0]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ((0, 1, 1, 1, (150, 10, 190, 50)), "at row 0, column 0 and at row 0, column 1 overlap"),
        ((2, 0, 1, 1, (10, 50, 100, 90)), "boxes of the cells .* overlap"),
        ((2, 0, 1, 1, (10, 96, 100, 100)), "row 2, column 0 lies outside"),
    ],
)
def test_a_faulty_cell_names_its_page_and_its_table(cell, cause, tmp_path):
    folder = folder_with(tmp_path / "own", "a.jsonl", lines([*CELLS, cell]))
    with pytest.raises(TablesmithError, match=rf"on \S+a.png, in table 1, .*{cause}"):
        add_source(Project(tmp_path / "p"), folder, "a", None, DatasetParams(), cells=True)


def test_cells_change_nothing_that_the_detector_reads_and_outlive_a_corrected_box(tmp_path):
    project, folder = Project(tmp_path / "p"), folder_with(tmp_path / "own", "a.jsonl", lines())
    datasets = []
    for cells in (False, True):
        add_source(project, folder, "a", None, DatasetParams(), cells=cells)
        datasets.append(build(project))
    boxes, both = datasets
    assert (boxes.pages[0].grids, len(both.pages[0].grids[0].cells)) == (None, 3)
    assert boxes.split_hash("train") == both.split_hash("train")
    assert boxes.cells_hash() != both.cells_hash()
    write(folder / "a.jsonl", json.dumps({"source": "a.png", "tables": [{"box": (8, 8, 195, 95)}]}))
    add_source(project, folder, "a", None, DatasetParams())
    (page,) = build(project).pages
    assert (page.tables, page.grids) == ([(8, 8, 195, 95)], both.pages[0].grids)


def test_tags_give_cells(cli, tmp_path, monkeypatch):
    file, project = write(tmp_path / "a.pdf", drawn().bytes()), new_project(tmp_path / "p")
    monkeypatch.chdir(project.root)
    assert (
        "1 of them with cells"
        in cli("data", "add", file, "--name", "a", "--from-tags", "--cells")[2]
    )
    assert rows_of(build(project).pages[0].grids[0].cells) == ROWS
