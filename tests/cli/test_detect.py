import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import tablesmith
from tests.making import clean_page, variant_of_base, write, write_labelled

PAGE, (TABLE,) = clean_page(0)


def lines(output):
    return [json.loads(line) for line in output.splitlines()]


def test_images_are_in_pixels_and_pdfs_in_points(cli, tmp_path):
    write(tmp_path / "in/a.png", PAGE)
    blank = Image.new("L", PAGE.size, 255)
    blank.save(
        tmp_path / "in/b.pdf", resolution=144, save_all=True, append_images=[PAGE], quality=95
    )
    status, output, _ = cli("detect", "in")
    image, empty, page = lines(output)
    assert status == 0
    assert list(image) == ["source", "page", "width", "height", "unit", "tables"]
    assert (image["unit"], page["unit"], page["page"], empty["tables"]) == ("px", "pt", 2, [])
    assert image["tables"][0]["box"] == pytest.approx(TABLE, abs=3)
    assert page["tables"][0]["box"] == pytest.approx(np.array(TABLE) / 2, abs=2)
    assert lines(cli("detect", "in/b.pdf", "--pages", "2-5")[1]) == [page]


def test_bad_files_get_a_line_each_and_the_rest_go_on(cli, tmp_path):
    write(tmp_path / "empty.pdf", b"")
    write(tmp_path / "cut.png", write(tmp_path / "good.png", PAGE).read_bytes()[:3000])
    write(tmp_path / "dot.png", Image.new("L", (1, 1)))
    status, output, said = cli(
        "detect", "empty.pdf", "cut.png", "absent.png", "dot.png", "good.png"
    )
    assert status == 1
    assert [len(line["tables"]) for line in lines(output)] == [0, 1]
    assert [line.split(": ")[1] for line in said.splitlines()] == [
        "empty.pdf",
        "cut.png",
        "absent.png",
    ]


def test_pictures_of_namesakes_are_kept_apart_and_crops_are_padded(cli, tmp_path):
    write(tmp_path / "in/a.png", PAGE)
    write(tmp_path / "in/a.bmp", PAGE)
    cli("detect", "in", "--draw", "drawn", "--crop", "crops")
    assert len(list(tmp_path.glob("drawn/*"))) == len(list(tmp_path.glob("crops/*"))) == 2
    crop = np.asarray(Image.open(tmp_path / "crops/a-table-1.png").convert("L"))
    assert np.count_nonzero(crop < 128) == np.count_nonzero(np.asarray(PAGE.crop(TABLE)) < 128)
    assert crop[:5].min() == crop[:, -5:].min() == 255


def test_a_table_that_runs_to_the_pages_edge():
    x0, y0, x1, y1 = TABLE
    (result,) = tablesmith.load().detect(PAGE.crop((x0, y0 - 250, x1, y1)))
    assert [table.box for table in result.tables] == [pytest.approx((0, 250, x1 - x0, 395), abs=5)]
    assert result.tables[0].box[2] <= result.width


def test_arrays_and_yellowed_paper_give_the_same_table():
    grey = np.asarray(PAGE)
    rgb = np.stack([grey] * 3, 2)
    for array in (grey, rgb, rgb / 255, (rgb * [0.9, 0.8, 0.6]).astype(np.uint8)):
        (result,) = tablesmith.load("base").detect(array)
        assert [table.box for table in result.tables] == [pytest.approx(TABLE, abs=3)]


@pytest.mark.parametrize("label_format", [None, "coco", "yolo"])
def test_detect_then_score(label_format, cli, tmp_path):
    write_labelled(tmp_path / "truth/a.png", PAGE, [TABLE])
    write_labelled(tmp_path / "truth/b.png", Image.new("L", (99, 99), 255), [(0, 0, 50, 50)])
    if label_format:
        cli("detect", "truth", "--format", label_format, "--output", "found")
    else:
        write(tmp_path / "found", cli("detect", "truth/a.png")[1])
    figures = json.loads(cli("score", "truth", "found", "--protocol", "pod", "--json")[1])
    assert (figures["precision@0.8"], figures["recall@0.8"]) == (1, 0.5)


def test_a_run_with_no_detections_scores_zero(cli, tmp_path):
    write_labelled(tmp_path / "truth/a.png", PAGE, [TABLE])
    output = cli(
        "score", "truth", write(tmp_path / "none.jsonl", ""), "--protocol", "coco", "--json"
    )[1]
    assert json.loads(output) == {"ap": 0, "ap50": 0, "ap75": 0, "ar": 0}


def test_a_damaged_or_unknown_model_is_named(cli, tmp_path):
    write(tmp_path / "a.png", PAGE)
    write(variant_of_base(tmp_path / "model") / "model.onnx", b"rot")
    assert "model.onnx: missing or damaged" in cli("detect", "a.png", "--model", "model")[2]
    assert "no model 'champoin'" in cli("detect", "a.png", "--model", "champoin")[2]


def test_detect_imports_none_of_the_heavy_packages(tmp_path):
    program = (
        "from tablesmith.cli.main import app, sys; app(standalone_mode=False); print(*sys.modules)"
    )
    command = [sys.executable, "-c", program, "detect", write(tmp_path / "a.png", PAGE)]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "onnxruntime" in imported
    assert not {"torch", "prefect", "dvc", "wandb", "albumentations"}.intersection(imported)


def test_workers_give_the_same_lines_in_the_same_order(cli, tmp_path):
    pages = [clean_page(seed, tops=(100 + 60 * seed,))[0] for seed in range(10)]
    pages[0].save(tmp_path / "long.pdf", save_all=True, append_images=pages[1:])
    files = ["long.pdf", write(tmp_path / "bad.png", b"?"), write(tmp_path / "a.png", PAGE)]
    alone, together = (cli("detect", *files, "--workers", count) for count in (1, 3))
    assert alone == together
    assert [line["page"] for line in lines(together[1])] == [*range(1, 11), 1]


def test_a_project_without_a_champion_says_whose_boxes_these_are(cli, tmp_path, monkeypatch):
    write(tmp_path / "a.png", PAGE)
    assert cli("detect", "a.png")[2] == ""
    cli("init", "project")
    monkeypatch.chdir(tmp_path / "project")
    assert "no champion yet" in cli("detect", "../a.png")[2]
    assert cli("detect", "../a.png", "--model", "base")[2] == ""
