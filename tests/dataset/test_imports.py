"""What `data add` says that it did, and `data undo`."""

import json

import tablesmith
from tablesmith.dataset.splits import first_pages
from tablesmith.files import walk
from tests.making import build, clean_page, new_project, write_labelled


def export(folder, seeds, shift=0):
    for seed in seeds:
        image, ((x0, y0, x1, y1),) = clean_page(seed, (150 + 60 * seed,))
        write_labelled(folder / f"doc{seed}.png", image, [(x0, y0, x1, y1 + shift)])
    return folder


def test_imports_are_counted_logged_and_taken_back(cli, tmp_path, monkeypatch):
    project = new_project(tmp_path / "project")
    opened = tablesmith.open_project(project.root)
    monkeypatch.chdir(project.root)

    def labels():
        return {page.id: page.tables for page in build(project).pages}

    good, bad = export(tmp_path / "good", range(3)), export(tmp_path / "bad", range(1, 5), 40)
    assert opened.add(good, "a").describe() == "3 pages added, 0 relabelled, 0 unchanged"
    right, files = labels(), walk(project.raw)
    planned = opened.add(bad, "a", dry_run=True)
    assert (planned.relabelled, planned.number) == (["doc1.png", "doc2.png"], None)
    assert walk(project.raw) == files
    assert "2 pages added, 2 relabelled, 0 unchanged" in cli("data", "add", bad, "--name", "a")[2]
    wrong = labels()
    said = cli("data", "add", good, "--name", "a")[2]
    assert "0 pages added, 2 relabelled, 1 unchanged" in said
    assert "Nothing was added" not in said
    assert labels().items() >= right.items()

    assert cli("data", "undo")[0] == 0
    assert labels() == wrong
    assert "set-aside" in cli("data", "undo", "2")[2]
    assert (labels(), walk(project.raw)) == (right, files)
    assert len(list(project.work.glob("set-aside/**/*.png"))) == 4
    log = json.loads(cli("data", "log", "--json")[1])
    assert [(each["number"], bool(each["undone"])) for each in log] == [(1, 0), (2, 1), (3, 1)]
    assert cli("data", "undo", "2")[0] == 1


def test_the_first_pages_of_a_source_all_train_and_later_ones_never_move_them():
    assert first_pages([1] * 15, 25) == first_pages([1] * 15 + [2] * 100, 25) == list(range(15))
    assert first_pages([1] * 40, 25) == first_pages([1] * 15, 0) == []
