"""Label files as tools really export them."""

import json

import pytest

from tablesmith.labels.findings import summary_lines
from tests.labels.examples import BLOCKS, RECT, SHAPE, SIZE, VIA_IMAGE, YOLO_ROW, coco, voc
from tests.labels.test_reading import OTHER_ROW, PAGE, boxes, messages, read
from tests.making import BOX, ctdar_xml, pdf

ROW = f"0 {YOLO_ROW}"
PLACE = {key: SHAPE[key] for key in ("x", "y", "width", "height")} | SIZE
ELSEWHERE = PLACE | {"y": 60}


def with_categories(*categories, **annotation):
    content = coco()
    content["categories"] = [
        {"id": n, "name": name, "supercategory": parent} for n, name, parent in categories
    ]
    content["annotations"][0] |= annotation
    return content


def cvat(shapes):
    return f'<annotations><image name="scan.png" width="200" height="300">{shapes}</image></annotations>'


def flat(number, **fields):
    return {"image": "/data/local-files/?d=scan.png", "annotation_id": number, **fields}


def task(*values, **data):
    results = [{"id": n, "value": value, **SIZE} for n, value in enumerate(values)]
    return {"data": data or {"image": "scan.png"}, "annotations": [{"result": results}]}


TWICE = coco()
TWICE["images"].insert(0, TWICE["images"][0] | {"id": 5})
TWICE["annotations"].append({"id": 2, "image_id": 5, "category_id": 0, "bbox": [9, 9, 50, 50]})
QUOTED_RECT = json.dumps(RECT).replace('"', '""')
EXPORTS = {
    "roboflow's root": {
        "a.json": with_categories(
            (9, "tables", "none"), (0, "plain", "tables"), (1, "cell", "tables")
        )
    },
    "a kind of table": {"scan.xml": voc(("table rotated", BOX), ("table row", (20, 30, 120, 40)))},
    "a turned box": {
        "a.json": with_categories(
            (0, "table", ""), (1, "x", ""), bbox=[45, 5, 50, 100], attributes={"rotation": 90}
        )
    },
    "a polyline": {"a.xml": cvat('<polyline label="table" points="20,30;120,30;120,80"/>')},
    "names in any yaml": {
        "scan.txt": f"1 {YOLO_ROW}\n0 {OTHER_ROW}",
        "cfg/my.yml": "names: [logo, table]",
    },
    "annotated twice, flat": {
        "a.json": [flat(2, label=[SHAPE | SIZE]), flat(1, label=[SHAPE | ELSEWHERE])]
    },
    "annotated twice, coco": {"result.json": TWICE},
    "rectangles apart from labels": {
        "a.json": [
            flat(
                1,
                box=[PLACE, ELSEWHERE],
                label=[PLACE | {"labels": ["table"]}, ELSEWHERE | {"labels": ["logo"]}],
            )
        ]
    },
    "rectangles alone": {
        "a.json": [task(PLACE, title="No. 5", page="/data/upload/1/0a1b2c3d-scan.png")]
    },
    "an uploaded name": {"labels/0a1b2c3d-scan.txt": ROW},
    "via's plain json": {
        "a.json": {"scan.png9": VIA_IMAGE | {"regions": {"0": {"shape_attributes": RECT}}}}
    },
    "via's csv": {
        "a.csv": f'#filename,region_shape_attributes,region_attributes\nscan.png,"{QUOTED_RECT}","{{}}"'
    },
    "a list of objects": {
        "metadata.jsonl": {"file_name": "scan.png", "objects": [{"bbox": [20, 30, 100, 50]}]}
    },
    "a csv's odd file column": {
        "a.csv": "image_id,name,document,xmin,ymin,xmax,ymax\n7,table,scan.png,20,30,120,80\n7,logo,scan.png,1,1,9,9"
    },
}


@pytest.mark.parametrize("name", EXPORTS)
def test_the_table_is_read_and_no_other_box(name, tmp_path):
    labelled = read(tmp_path, {"scan.png": PAGE} | EXPORTS[name])
    assert (boxes(labelled), messages(labelled, "error")) == ([BOX], "")


def test_a_number_names_a_class_only_where_no_name_does(tmp_path):
    files = {
        "a.png": PAGE,
        "a.txt": f"1 {YOLO_ROW}\n0 {OTHER_ROW}",
        "data.yaml": "names: [logo, grid]",
    }
    assert boxes(read(tmp_path, files, classes=["1"])) == [BOX]
    assert boxes(read(tmp_path, files, classes=["grid", "0"])) == [BOX]


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"a.json": coco()}, "1 box ignored, because these classes are not tables: figure (1)"),
        (
            {"a.xml": cvat('<points label="table" points="5,5"/>')},
            "ignored, because it is not a box",
        ),
        ({"a.json": [task(SHAPE, ELSEWHERE | {"rectanglelabels": []})]}, "1 box with no label"),
        ({"scan.json": {"Blocks": BLOCKS}}, "a model drew these boxes"),
        ({"scan.json": {"Blocks": [], "DetectDocumentTextModelVersion": "1"}}, "text only"),
        (
            {"a.json": [flat(1, image=["scan.png", "b.png"], label=[SHAPE])]},
            "which of a task's pages",
        ),
    ],
)
def test_what_is_passed_over_or_doubtful_is_said(files, said, tmp_path):
    assert said in " ".join(summary_lines(read(tmp_path, {"scan.png": PAGE} | files).findings))


def test_a_box_without_a_label_among_several_classes_leaves_its_page_out(tmp_path):
    export = [task(SHAPE, ELSEWHERE, PLACE | {"x": 40, "rectanglelabels": ["logo"]})]
    assert not read(tmp_path, {"scan.png": PAGE, "a.json": export}).pages


def test_tasks_and_answers_of_several_pages(tmp_path):
    export = task(SHAPE, pages=["a.png", "b.png"])
    export["annotations"][0]["result"][0]["item_index"] = 1
    answer = {"DocumentMetadata": {"Pages": 2}, "Blocks": [{"BlockType": "PAGE"}, *BLOCKS]}
    files = {"a.png": PAGE, "b.png": PAGE, "export.json": [export]}
    files |= {"c.pdf": pdf(*[("/MediaBox[0 0 200 300]", "")] * 2), "c.json": answer}
    assert [len(page.tables) for page in read(tmp_path, files).pages] == [0, 1, 0, 1]


@pytest.mark.parametrize(
    "files",
    [
        {"images/letters/2.png": PAGE, "labels/invoices/2.txt": ROW},
        {"letters/images/2.png": PAGE, "invoices/labels/2.txt": ROW},
        {"letters/2.png": PAGE, "invoices/1.png": PAGE, "invoices/2.txt": ROW},
        {"letters/2.png": PAGE, "invoices/1.png": PAGE, "all.json": coco("invoices/2.png")},
        {"2.png": PAGE, "added-2/1.png": PAGE, "added-2/2.txt": ROW},
        {"report.png": PAGE, "report.v2.txt": ROW},
        {"report.png": PAGE, "report-page-1.txt": ROW},
        {"report.png": PAGE, "20240105-report.txt": ROW},
    ],
)
def test_a_label_whose_page_is_missing_takes_no_other(files, tmp_path):
    labelled = read(tmp_path, files)
    assert not labelled.pages
    assert "labels without a page" in messages(labelled, "warning")


def test_labels_still_find_pages_in_a_folder_of_any_name(tmp_path):
    assert boxes(read(tmp_path, {"scans/a.png": PAGE, "truth v2/a.xml": ctdar_xml(BOX)})) == [BOX]


YOLO = {"labels/a.txt": ROW, "labels/b.txt": ROW}


@pytest.mark.parametrize(
    ("files", "splits"),
    [
        (
            {"train.json": coco("a.png"), "instances_test2017.json": coco("b.png")},
            ["train", "test"],
        ),
        ({"labels/train/a.txt": ROW, "labels/val/b.txt": ROW}, ["train", "validation"]),
        (
            YOLO | {"train.txt": "./images/a.png", "test.txt": "/old/images/b.png"},
            ["train", "test"],
        ),
        (YOLO | {"kept.txt": "images/b.png", "my.yaml": "test: kept.txt"}, [None, "test"]),
        (YOLO | {"ImageSets/Main/test.txt": "a\n"}, ["test", None]),
        (YOLO | {"train.txt": "images/a.png\nimages/b.png"}, [None, None]),
        (YOLO | {"data.yaml": "train: images\nval: images\nnames: [table]"}, [None, None]),
    ],
)
def test_a_split_counts_wherever_it_is_stated(files, splits, tmp_path):
    labelled = read(tmp_path, {"images/a.png": PAGE, "images/b.png": PAGE} | files)
    assert [page.split for page in labelled.pages] == splits
