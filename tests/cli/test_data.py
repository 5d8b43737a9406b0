import json
import re
import shutil
import subprocess

import pytest
from PIL import Image

from tablesmith.files import read_json, walk
from tablesmith.project.params import Params
from tablesmith.stages import dataset as dataset_stage
from tablesmith.versioning import public_sets
from tests.labels.examples import YOLO_ROW, coco
from tests.making import (
    build,
    clean_page,
    ctdar_xml,
    generated,
    generated_folder,
    marked_page,
    new_project,
    write,
    write_labelled,
)
from tests.tagging import ROWS, TaggedPdf, word_file


@pytest.fixture
def project(tmp_path, cli, monkeypatch):
    project = new_project(tmp_path / "project")
    monkeypatch.chdir(project.root)
    return project


def raw_files(project):
    return [path.relative_to(project.raw).as_posix() for path in walk(project.raw)]


def test_adding_keeps_splits_and_never_overwrites(project, cli, tmp_path):
    write_labelled(tmp_path / "week1/test/a.png", *generated(1))
    write_labelled(tmp_path / "week2/a.png", *generated(2))
    archive = shutil.make_archive(tmp_path / "week2", "zip", tmp_path / "week2")
    for arguments in ([tmp_path / "week1/test"], [archive, "--split", "test"]) * 2:
        assert cli("data", "add", *arguments, "--name", "scans")[0] == 0
    assert raw_files(project) == [
        f"scans/test/{b}a.{s}" for b in ("", "added-2/") for s in ("png", "xml")
    ]
    assert "nfiles: 5" in project.raw_pointer.read_text()


def test_a_finding_is_told_once(project, cli, tmp_path):
    generated_folder(tmp_path / "export/train", range(3))
    write(tmp_path / "export/train/bare.png", generated(7)[0])
    assert "bare.png" in cli("data", "add", tmp_path / "export", "--name", "scans")[2]
    write(project.raw / "scans/train/lost.xml", ctdar_xml((10, 10, 300, 300)))
    said = cli("stage", "dataset")[2]
    assert ("bare.png" in said, "lost.xml" in said) == (False, True)
    assert "2 earlier findings not shown" in cli("stage", "dataset")[2]


def test_what_cannot_be_added_gets_one_line(project, cli, tmp_path):
    (tmp_path / "empty").mkdir()
    write(tmp_path / "bare/a.png", generated(1)[0])
    for folder, name, cause in (
        ("empty", "a", "no images or PDFs"),
        ("bare", "a", "no labels"),
        ("absent", "a", "no such file"),
        ("bare", "../up", "use letters"),
    ):
        status, _, said = cli("data", "add", tmp_path / folder, "--name", name)
        assert (status, len(said.splitlines())) == (1, 1)
        assert cause in said
    assert raw_files(project) == []


def test_fetch_takes_the_pinned_commit(project, cli, tmp_path, monkeypatch):
    def git(*arguments):
        command = [
            "git",
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.invalid",
            *arguments,
        ]
        return subprocess.run(
            command, cwd=origin, check=True, capture_output=True, text=True
        ).stdout

    origin = tmp_path / "origin"
    for seed in (1, 2):
        generated_folder(origin / "TrainSet", [seed])
        for arguments in (["init"], ["add", "."], ["commit", "-m", "Add a page"]):
            git(*arguments)
    source = public_sets.Origin(
        str(origin), git("rev-parse", "HEAD~").strip(), {"TrainSet": "train"}
    )
    monkeypatch.setitem(public_sets.PUBLIC_SETS, "tiny", public_sets.PublicSet("free", [source]))
    assert cli("data", "fetch", "tiny")[0] == 0
    assert raw_files(project) == ["tiny/train/doc1.png", "tiny/train/doc1.xml"]


def test_check_finds_a_leak_and_an_unlabelled_table(cli, tmp_path):
    write_labelled(tmp_path / "one/train/a.png", *clean_page(1))
    write_labelled(tmp_path / "two/test/b.jpg", *clean_page(1))
    image, boxes = clean_page(2, (200, 600))
    write_labelled(tmp_path / "two/test/c.png", image, boxes[:1])
    status, output, _ = cli("data", "check", "one", "two", "--json")
    report = json.loads(output)
    assert (status, report["pages"], report["tables"]) == (1, 3, 3)
    assert [
        (finding["kind"], finding["severity"], finding["pages"]) for finding in report["findings"]
    ] == [
        ("leak", "error", ["one/train/a.png", "two/test/b.jpg"]),
        ("missing_label", "warning", ["two/test/c.png"]),
    ]
    assert cli("data", "check", "two")[0] == 0


def test_convert_keeps_splits_and_refuses_a_full_folder(cli, tmp_path):
    write_labelled(tmp_path / "in/test/images/a.png", *clean_page(1))
    assert cli("data", "convert", "in", "out", "--to", "coco")[0] == 0
    assert (
        read_json(tmp_path / "out/annotations.json")["images"][0]["file_name"]
        == "images/test/a.png"
    )
    assert "already holds files" in cli("data", "convert", "in", "out", "--to", "voc")[2]


def test_suggested_pages_are_new_and_come_back_for_training_only(project, cli, tmp_path):
    write_labelled(project.raw / "scans/train/known.png", *clean_page(0))
    write(tmp_path / "inbox/known again.jpg", clean_page(0)[0])
    pages = [clean_page(seed)[0] for seed in (1, 2, 2, 3)] + [Image.new("L", (724, 1024), 255)]
    pages[0].save(tmp_path / "inbox/report.pdf", save_all=True, append_images=pages[1:])
    status, output, _ = cli("data", "suggest", tmp_path / "inbox", "--top", "3")
    assert status == 0
    assert sorted(json.loads(line)["page"] for line in output.splitlines()) == [1, 2, 4]

    tasks = project.root / "to-label/tasks.json"
    status, _, said = cli("data", "add", "to-label", "--name", "hard")
    assert status == 1
    assert "tasks.json: 3 pages with only a model's unconfirmed boxes" in said
    write(tasks, tasks.read_text().replace('"predictions"', '"annotations"'))
    assert cli("data", "add", "to-label", "--name", "hard")[0] == 0
    added = [page for page in build(project, test_share=0.89).pages if page.source == "hard"]
    assert [(page.split, len(page.tables)) for page in added] == [("train", 1)] * 3
    assert len({page.document for page in added}) == 1


def test_a_source_without_a_table_is_refused_until_its_class_is_named(project, cli, tmp_path):
    files = {"a.png": marked_page(), "a.txt": f"1 {YOLO_ROW}", "classes.txt": "table\ngrid"}
    for name, content in files.items():
        write(tmp_path / "set" / name, content)
    status, _, said = cli("data", "add", tmp_path / "set", "--name", "a")
    assert (status, raw_files(project)) == (1, [])
    assert "--class grid" in said
    assert "--no-tables" in said
    assert (
        "1 page with 1 table"
        in cli("data", "add", tmp_path / "set", "--name", "a", "--class", "1")[2]
    )
    assert [len(page.tables) for page in build(project).pages] == [1]
    write(tmp_path / "set/a.png", clean_page(0)[0])
    assert cli("data", "add", tmp_path / "set", "--name", "b", "--no-tables")[0] == 0
    assert [len(page.tables) for page in build(project).pages] == [1, 0]
    status, _, said = cli("data", "add", tmp_path / "set", "--name", "a")
    assert (status, "every box was ignored" in said) == (0, True)


def test_a_bare_export_or_a_zip_among_its_pages_is_added_with_its_splits(project, cli, tmp_path):
    for seed, name in enumerate(("one/a.png", "one/unrelated.png", "two/images/b.png")):
        write(tmp_path / name, clean_page(seed)[0].resize((200, 300)))
    write(tmp_path / "one/train.json", coco("a.png"))
    write(tmp_path / "export/test.json", coco("b.png"))
    shutil.make_archive(tmp_path / "two/project-1", "zip", tmp_path / "export")
    assert cli("data", "add", tmp_path / "one/train.json", "--name", "one")[0] == 0
    assert cli("data", "add", tmp_path / "two", "--name", "two")[0] == 0
    assert "one/unrelated.png" not in raw_files(project)
    assert [page.split for page in build(project).pages] == ["train", "test"]
    assert cli("data", "convert", tmp_path / "two", "out", "--to", "voc")[0] == 0
    assert (project.root / "out/images/test/b.png").exists()
    assert (
        "in another folder" in cli("data", "add", tmp_path / "export/test.json", "--name", "c")[2]
    )


def test_tags_become_labels_and_no_model_filters_the_held_out_pages(project, cli, tmp_path, capfd):
    for split, left in (("train", 100), ("test", 120)):
        made = TaggedPdf(3)
        made.table(ROWS, x=left)
        made.text(f"Only words, for the {split}", 100, 100, made.element("P"), page=2)
        made.table(ROWS * 4, x=left, page=3, role="Figure")
        write(tmp_path / f"in/{split}/a.pdf", made.bytes())
    write(tmp_path / "in/scan.pdf", clean_page(0)[0])
    write(tmp_path / "in/broken.pdf", b"%PDF-1.4 and no more")
    status, _, said = cli("data", "add", tmp_path / "in", "--name", "reports", "--from-tags")
    assert status == 0
    for words in ("1 file without tags: scan.pdf", "broken.pdf: damaged", "train/a.pdf: page 3"):
        assert words in said
    assert raw_files(project) == [
        f"reports/{s}/a.{k}" for s in ("test", "train") for k in ("jsonl", "pdf")
    ]
    dataset_stage.run(project, Params())
    assert "no label" not in said + capfd.readouterr().err  # page 3 was named, in other words
    pages = build(project, validation_share=0).pages
    assert sorted((page.split, page.number, len(page.tables)) for page in pages) == [
        *(("test", 1, 1), ("test", 2, 0), ("test", 3, 0), ("train", 1, 1), ("train", 2, 0))
    ]


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_a_word_file_is_added_once_however_often_it_is_converted(project, cli, tmp_path):
    file = word_file(tmp_path / "report.docx")
    for _ in range(2):
        assert "2 pages with 1 table" in cli("data", "add", file, "--name", "a", "--from-tags")[2]
    assert raw_files(project) == ["a/report.docx.jsonl", "a/report.docx.pdf"]


def test_an_export_of_empty_labels_is_refused_until_it_is_confirmed(project, cli, tmp_path):
    for name in "ab":
        write(tmp_path / f"export/{name}.png", generated(ord(name))[0])
        write(tmp_path / f"export/{name}.txt", "")
    status, _, said = cli("data", "add", tmp_path / "export", "--name", "scans")
    assert (status, "--no-tables" in said, raw_files(project)) == (1, True, [])
    assert cli("data", "add", tmp_path / "export", "--name", "scans", "--no-tables")[0] == 0


def test_a_rule_that_ignores_the_data_folder_is_named_with_its_remedy(cli, tmp_path, monkeypatch):
    subprocess.run(["git", "init", "--quiet", tmp_path], check=True)
    write(tmp_path / ".gitignore", "*.log\ndata/\n")
    assert cli("init", "project")[0] == 0
    monkeypatch.chdir(tmp_path / "project")
    add = ("data", "add", generated_folder(tmp_path / "export", [1]), "--name", "scans")
    status, _, said = cli(*add)
    assert (status, f"`data/` on line 2 of {tmp_path}/.gitignore" in said) == (1, True)
    with (tmp_path / "project/.gitignore").open("a") as file:
        file.write("".join(f"{line}\n" for line in re.findall(r"`(!.*?)`", said)))
    assert cli(*add)[0] == 0


def test_a_project_name_that_wandb_refuses_is_found_before_the_run(project, cli):
    status, _, said = cli("run", "-S", "wandb.project=team/invoices")
    assert (status, "wandb.project is 'team/invoices'" in said) == (1, True)
    assert "team/invoices" not in project.params.read_text()
