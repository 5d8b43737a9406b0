"""One label file a format, as its tool writes it, for a 200 x 300 `scan.png` with `BOX`."""

import json

from tests.making import ctdar_xml


def voc(*objects, size=(200, 300)):
    items = "".join(
        f"<object><name>{name}</name><bndbox><xmin>{a}</xmin><ymin>{b}</ymin>"
        f"<xmax>{c}</xmax><ymax>{d}</ymax></bndbox></object>\n"
        for name, (a, b, c, d) in objects
    )
    return (
        f"<annotation>\n<filename>old.jpg</filename><size><width>{size[0]}</width>"
        f"<height>{size[1]}</height></size>\n{items}</annotation>"
    )


def coco(name="scan.png", box=(20, 30, 100, 50)):
    return {
        "images": [{"id": 0, "file_name": name, "width": 200, "height": 300}],
        "categories": [{"id": 0, "name": "Table"}, {"id": 1, "name": "figure"}],
        "annotations": [
            {"id": 0, "image_id": 0, "category_id": 0, "bbox": box},
            {"id": 1, "image_id": 0, "category_id": 1, "bbox": [5, 150, 90, 90]},
        ],
    }


SHAPE = {"x": 10, "y": 10, "width": 50, "height": 50 / 3, "rectanglelabels": ["Table"]}
SIZE = {"original_width": 200, "original_height": 300}
TASK = {
    "data": {"image": "/data/upload/3/0a1b2c3d-scan.png"},
    "annotations": [
        {"result": [{"id": "a", "type": "rectanglelabels", "value": SHAPE, **SIZE}]},
        {"result": [], "was_cancelled": True},
    ],
}
YOLO_ROW = "0.35 0.18333333 0.5 0.16666667"

RECT = {"name": "rect", "x": 20, "y": 30, "width": 100, "height": 50}
VIA_IMAGE = {
    "filename": "scan.png",
    "regions": [{"shape_attributes": RECT, "region_attributes": {"note": "a", "kind": "table"}}],
}
PLACE = {"BoundingBox": {"Left": 0.1, "Top": 0.1, "Width": 0.5, "Height": 1 / 6}}
BLOCKS = [{"BlockType": "PAGE"}, {"BlockType": "TABLE", "Geometry": PLACE}]

EXAMPLES = {
    "labelme": (
        "scan.json",
        '{"imagePath": "..\\\\old.jpg",\n"shapes": [{"label": "table", "points": [[120, 80], [20, 30]]}]}',
    ),
    "via": ("via.json", json.dumps({"_via_img_metadata": {"scan.png9": VIA_IMAGE}}, indent=1)),
    "hugging-face": (
        "metadata.jsonl",
        '{"file_name": "scan.png", "objects": {"bbox": [[20, 30, 100, 50]], "category": [0]}}\n',
    ),
    "textract": ("scan.json", json.dumps({"Blocks": BLOCKS}, indent=1)),
    "ctdar": ("scan.xml", ctdar_xml((20, 30, 120, 80))),
    "voc": ("scan.xml", voc(("TABLE", (20, 30, 120, 80)), ("figure", (5, 150, 95, 240)))),
    "coco": ("set.json", json.dumps(coco(), indent=1)),
    "yolo": ("scan.txt", f"0 {YOLO_ROW}\n"),
    "csv": ("boxes.csv", "filename,xmin,ymin,xmax,ymax,class\nscan.png,20,30,120,80,table\n"),
    "label-studio": ("export.json", json.dumps([TASK], indent=1)),
    "jsonl": ("found.jsonl", '{"source": "scan.png", "tables": [{"box": [20, 30, 120, 80]}]}\n'),
    "icdar2013": (
        "scan-reg.xml",
        '<document>\n<table><region page="1">\n<bounding-box x1="20" y1="220" x2="120" y2="270"/>'
        "</region></table></document>",
    ),
    "page": (
        "scan.xml",
        '<PcGts xmlns="http://schema.primaresearch.org/PAGE/gts/pagecontent/2013-07-15">\n'
        '<Page imageFilename="scan.png" imageWidth="200" imageHeight="300"><TableRegion>\n'
        '<TableCell><Coords points="21,31 40,40"/></TableCell>'
        '<Coords points="20,30 120,30 120,80 20,80"/></TableRegion></Page></PcGts>',
    ),
    "cvat": (
        "annotations.xml",
        '<annotations><version>1.1</version>\n<image id="0" name="scan.png" width="200" '
        'height="300">\n<box label="table" xtl="20" ytl="30" xbr="120" ybr="80"/></image>'
        "</annotations>",
    ),
}
