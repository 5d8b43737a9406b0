"""What `tablesmith detect` prints: one JSON object a page."""

import json
from pathlib import Path

from tablesmith.boxes import PageTables
from tablesmith.labels.parsing import LabelFile, corners_box, optional_number, stated_size
from tablesmith.labels.types import Entry, LabelledPage, Region
from tablesmith.labels.writing import LabelFiles
from tablesmith.text import number


def read(file: LabelFile) -> list[Entry] | None:
    if not file.records or not {"source", "tables"} <= file.records[0].keys():
        return None
    return [
        Entry(
            [str(record["source"])],
            [
                Region(corners_box(table["box"]), score=optional_number(table.get("score")))
                for table in record["tables"]
            ],
            int(number(record.get("page", 1))),
            stated_size(record.get("width"), record.get("height")),
        )
        for record in file.records
    ]


def write(pages: list[LabelledPage]) -> LabelFiles:
    records = (
        PageTables(
            page.file.as_posix(), page.number, page.width, page.height, page.unit, page.tables
        )
        for page in pages
    )
    return {Path("tables.jsonl"): "".join(json.dumps(r.to_json()) + "\n" for r in records)}
