import zipfile

import pytest
from PIL import Image

from tablesmith import text
from tablesmith.errors import TablesmithError
from tablesmith.labels import archives
from tablesmith.labels.reading import read_labelled
from tests.labels.examples import EXAMPLES, SHAPE, SIZE, TASK, YOLO_ROW, coco, voc
from tests.making import BOX, ctdar_xml, marked_page, pdf, write

PAGE = marked_page()
OTHER_ROW = "0.5 0.7 0.2 0.2"


def read(folder, files, **options):
    for name, content in files.items():
        write(folder / name, content)
    return read_labelled(folder, **options)


def boxes(labelled):
    return [tuple(round(e, 2) for e in t.box) for page in labelled.pages for t in page.tables]


def messages(labelled, severity):
    return " ".join(f.message for f in labelled.findings if f.severity == severity)


LAYOUTS = {
    "ultralytics": {
        "images/train/scan.png": PAGE,
        "labels/train/scan.txt": f"1 {YOLO_ROW}\n0 {OTHER_ROW}",
        "data.yaml": "names: {0: figure, 1: Table}",
    },
    "roboflow yolo": {
        "train/images/s_png.rf.1f.jpg": PAGE,
        "train/labels/s_png.rf.1f.txt": f"0 {YOLO_ROW}",
        "data.yaml": "nc: 1\nnames: ['table']",
        "README.roboflow.txt": "Exported on May 1 2024\n3 images",
    },
    "roboflow coco": {"valid/scan.png": PAGE, "valid/_annotations.coco.json": coco()},
    "roboflow csv": {
        "test/scan.png": PAGE,
        "test/_annotations.csv": "filename,width,height,class,xmin,ymin,xmax,ymax\n"
        "scan.png,200,300,table,20,30,120,80",
    },
    "coco": {"train2017/scan.png": PAGE, "annotations/instances_train2017.json": coco()},
    "windows path": {"a/scan.png": PAGE, "a.json": coco("C:\\old\\a\\SCAN.JPG")},
    "voc": {
        "JPEGImages/scan.jpg": PAGE,
        "Annotations/scan.xml": EXAMPLES["voc"][1],
        "ImageSets/Main/train.txt": "scan\n",
    },
    "cvat yolo": {
        "obj_train_data/scan.png": PAGE,
        "obj_train_data/scan.txt": f"0 {YOLO_ROW}",
        "obj.names": "table\n",
        "train.txt": "data/obj_train_data/scan.png\n",
    },
    "transkribus": {"book/scan.jpg": PAGE, "book/page/scan.xml": EXAMPLES["page"][1]},
    "label studio json-min": {
        "scan.png": PAGE,
        "min.json": [
            {"image": "/data/local-files/?d=scan.png", "annotation_id": 1, "label": [SHAPE | SIZE]}
        ],
    },
    "yolo outline": {
        "scan.png": PAGE,
        "classes.txt": "table",
        "scan.txt": "0 0.1 0.1 0.6 0.1 0.6 0.266667 0.1 0.266667",
    },
    "two formats that agree": {"scan.png": PAGE, "scan.xml": ctdar_xml(BOX), "all.json": coco()},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_export_layouts_are_read_without_complaint(layout, tmp_path):
    labelled = read(tmp_path, LAYOUTS[layout])
    assert boxes(labelled) == [BOX]
    assert not messages(labelled, "warning") + messages(labelled, "error")


@pytest.mark.parametrize(
    "content",
    [
        "scan.png,20,30,120,80,table",
        "scan.png,20,30,120,80",
        "Tables of March\n\nFile;X min;Y min;X max;Y max\nscan.png;20,0;30,0;120,00;80,0\n;;;;",
        "sep=;\nimage;x1;y1;x2;y2\nscan.png;20;30;120;80",
        "image\tx0\ty0\tx1\ty1\nscan\t20\t30\t120\t80",
        'label,x,y,w,h,file\nTable,"20,0",30,100,50,scan.png',
        "file,x,y,width,height\nscan.png,20,30,100,50",
        "file,xmin,xmax,ymin,ymax\nscan.png,120,20,80,30",
    ],
)
def test_csv_dialects(content, tmp_path):
    assert boxes(read(tmp_path, {"scan.png": PAGE, "a.csv": content})) == [BOX]


def test_an_empty_label_is_a_page_without_a_table_and_a_missing_one_is_unlabelled(tmp_path):
    labelled = read(
        tmp_path, {"a.png": PAGE, "a.txt": "\n", "b.png": PAGE, "c.xml": ctdar_xml(BOX)}
    )
    assert [(page.file.name, page.tables) for page in labelled.pages] == [("a.png", [])]
    found = {finding.kind: finding.pages for finding in labelled.findings}
    assert found == {
        "unlabelled": [str(tmp_path / "b.png")],
        "orphan_label": [str(tmp_path / "c.xml")],
    }


def test_a_label_never_crosses_to_a_namesake_in_another_split(tmp_path):
    assert not read(tmp_path, {"test/a.png": PAGE, "train/a.xml": ctdar_xml(BOX)}).pages


def test_own_stem_wins_over_a_stale_name(tmp_path):
    labelled = read(
        tmp_path, {"a.png": PAGE, "b.png": PAGE, "a.xml": ctdar_xml(BOX, filename="b.png")}
    )
    assert [page.file.name for page in labelled.pages] == ["a.png"]


def test_a_task_that_only_a_model_labelled_is_unlabelled(tmp_path):
    task = {"data": TASK["data"], "annotations": [], "predictions": TASK["annotations"][:1]}
    assert not read(tmp_path, {"scan.png": PAGE, "a.json": [task]}).pages


def test_own_class_names_and_numbers(tmp_path):
    files = {"a.png": PAGE, "a.txt": f"2 {YOLO_ROW}\n0 {OTHER_ROW}"}
    assert boxes(read(tmp_path / "a", files, classes=["2"])) == [BOX]
    files = {"a.png": PAGE, "a.xml": voc(("Tabelle", BOX), ("Bild", (1, 100, 50, 150)))}
    assert boxes(read(tmp_path / "b", files, classes=["tabelle"])) == [BOX]


def test_a_folder_with_only_figures_has_no_tables(tmp_path):
    files = {"train/a.png": PAGE, "train/a.xml": EXAMPLES["voc"][1]}
    files |= {"val/b.png": PAGE, "val/b.xml": voc(("figure", BOX))}
    assert [len(page.tables) for page in read(tmp_path, files).pages] == [1, 0]


def test_a_rounding_error_is_clipped_without_a_word(tmp_path):
    labelled = read(tmp_path, {"a.png": PAGE, "a.xml": ctdar_xml((-0.4, 0, 200.6, 301))})
    assert (boxes(labelled), labelled.findings) == ([(0, 0, 200, 300)], [])


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"a.xml": voc(("table", (40, 60, 240, 160)), size=(400, 600))}, "scaled"),
        ({"a.xml": voc(("grid", BOX))}, "only class, grid"),
        ({"a.csv": "a.png,0.1,0.1,0.6,0.266667"}, "fractions"),
        ({"renamed.xml": ctdar_xml(BOX, filename="a.jpg")}, "name inside"),
        ({"a.xml": ctdar_xml(BOX, (9, 9, 9, 9))}, "without area"),
    ],
)
def test_the_evident_thing_is_done_and_said(files, said, tmp_path):
    labelled = read(tmp_path, {"a.png": PAGE} | files)
    assert boxes(labelled) == [BOX]
    assert said in messages(labelled, "warning")


def test_labels_made_without_exif_rotation_are_turned(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    PAGE.transpose(Image.Transpose.ROTATE_90).save(tmp_path / "a.jpg", exif=exif)
    labelled = read(tmp_path, {"a.xml": voc(("table", (30, 80, 80, 180)), size=(300, 200))})
    assert boxes(labelled) == [BOX]
    assert "EXIF" in messages(labelled, "warning")


ENTITY = '<!DOCTYPE d [<!ENTITY e "20">]><document filename="&e;"/>'


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"a.txt": "0 70 55 100 50"}, "look like pixels"),
        ({"a.txt": f"0 {YOLO_ROW}\n1 {OTHER_ROW}"}, "dataset.classes"),
        ({"a.txt": f"3 {YOLO_ROW}", "classes.txt": "table"}, "class 3"),
        ({"a.txt": f"0 {YOLO_ROW}\n0 0.5 0.5"}, "line 2"),
        ({"a.xml": voc(("table", BOX), size=(300, 300))}, "are for 300 x 300"),
        ({"a.xml": ctdar_xml((20, 30, 400, 80))}, "extends beyond the page"),
        ({"a.xml": ctdar_xml((9, 9, 9, 9))}, "no area"),
        ({"a.xml": ctdar_xml(BOX)[:-9]}, "not well-formed"),
        ({"a.xml": ENTITY}, "entities"),
        ({"a.xml": ctdar_xml(BOX), "a.json": coco("a.png", (50, 99, 9, 9))}, "differently"),
        ({"a.csv": 'a.png,20,30,"1,200",80'}, "thousands"),
        ({"a.csv": "f,p,q,r,s\na.png,20,30,120,80"}, "unknown columns"),
        ({"a.jpg": PAGE, "a.xml": ctdar_xml(BOX)}, "rename one"),
        (
            {"b.pdf": pdf(*[("/MediaBox[0 0 200 300]", "")] * 2), "b.xml": ctdar_xml(BOX)},
            "names no page",
        ),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(files, cause, tmp_path):
    labelled = read(tmp_path, {"a.png": PAGE} | files)
    assert not labelled.pages
    assert cause in messages(labelled, "error")
    assert labelled.set_aside


def test_the_extension_in_a_name_tells_namesakes_apart(tmp_path):
    labelled = read(tmp_path, {"a.png": PAGE, "a.jpg": PAGE, "all.json": coco("a.jpg")})
    assert [page.file.name for page in labelled.pages] == ["a.jpg"]


def test_a_name_cannot_reach_outside_the_folder(tmp_path):
    outside = write(tmp_path / "secret.png", PAGE)
    files = {"a.json": coco("../secret.png"), "b.json": coco(str(outside))}
    assert not read(tmp_path / "set", files).pages


def test_an_oversized_label_file_is_not_read(tmp_path):
    with (tmp_path / "a.json").open("wb") as file:
        file.truncate(text.MAX_TEXT_BYTES + 1)
    assert "limit of 256 MB" in messages(read_labelled(tmp_path), "error")


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_a_zip_reads_like_its_folder(tmp_path):
    image = write(tmp_path / "a.png", PAGE).read_bytes()
    members = {"set\\a.png": image, "set/a.xml": ctdar_xml(BOX), "__MACOSX/set/._a.png": "x"}
    with archives.as_folder(zipped(tmp_path / "a.zip", members)) as folder:
        labelled = read_labelled(folder)
    assert (boxes(labelled), labelled.findings) == ([BOX], [])


def test_bad_archives_are_refused_and_leave_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "RATIO_FROM_BYTES", 2**20)
    for archive, cause in (
        (zipped(tmp_path / "a.zip", {"../escaped.txt": "x"}), "outside"),
        (zipped(tmp_path / "b.zip", {"zeros": bytes(2**23)}), "limit"),
        (write(tmp_path / "c.zip", b"PK\x03\x04"), "truncated"),
    ):
        with pytest.raises(TablesmithError, match=cause):
            archives.unpack(archive, tmp_path / "out")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.zip", "b.zip", "c.zip"]


@pytest.mark.parametrize(
    ("folder", "pages", "tables"),
    [
        ("pod2017/train", 549, 702),
        ("pod2017/test", 243, 317),
        ("ctdar2019/train", 600, 977),
        ("ctdar2019/test", 240, 449),
        ("icdar2013/test", 238, 156),
        ("icdar2013/practice", 170, 98),
        ("unlv", 200, 226),
        ("registers", 61, 64),
        ("slides/train", 125, 44),
        ("slides/test", 96, 17),
    ],
)
def test_the_public_sets_have_their_counts(folder, pages, tables, real_data):
    labelled = read_labelled(real_data / folder)
    assert (len(labelled.pages), len(boxes(labelled)), labelled.findings) == (pages, tables, [])
    second_truths = {page.file for page in labelled.pages if page.alternative is not None}
    assert len(second_truths) == (4 if folder == "icdar2013/test" else 0)


def test_names_and_classes_typed_in_other_forms_are_the_same(tmp_path):
    rows = ["a b.png,20,30,120,80,table", "a\u00a0b.png,20,90,120,150,Table."]
    rows.append("a b.png,20,160,120,200,\uff54able")
    assert len(boxes(read(tmp_path, {"a b.png": PAGE, "boxes.csv": "\n".join(rows)}))) == 3


def test_json_behind_a_comment_is_named_as_the_cause(tmp_path):
    labelled = read(tmp_path, {"scan.png": PAGE, "boxes.json": '// export\n{"images": []}'})
    assert "boxes.json: not valid JSON" in messages(labelled, "error")


def test_deeply_nested_yaml_does_not_crash_python_where_its_c_parser_is_installed(tmp_path):
    files = {"images/a.png": PAGE, "labels/a.txt": f"0 {YOLO_ROW}", "data.yaml": "- " * 100_000}
    assert "data.yaml: not valid YAML" in messages(read(tmp_path, files), "error")
