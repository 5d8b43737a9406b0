"""Four more families with known cells, for `learning_cells.py`.

python -m benchmarks.tagged_families FOLDER

They are the base model's validation pages from public repositories, which $TABLESMITH_CLONES holds
or gets. Each family becomes FOLDER/NAME, with its pages in `report.pdf` and their tags' cells in
`labels.jsonl`. A page is left out if it has no table, or if its tags do not give the cells of as
many tables as its checked boxes.
"""

import io
import json
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pikepdf

from recipes.cells.repositories import content_of
from tablesmith.evaluation.cell_truths import tagged_grids
from tablesmith.labels.grids import grid_of
from tablesmith.pages import open_content

RECORDS = Path(__file__).parents[1] / "recipes/labels/repositories.jsonl"


def _labelled_pages(record: dict[str, Any], content: bytes) -> Iterator[tuple[int, list[dict]]]:
    with open_content(content, record["path"]) as document:
        for number, boxes in record["pages"].items():
            tagged = list(tagged_grids(document, int(number)))
            grids = [grid_of(cell for cell in cells if cell.text) for _, cells in tagged]
            if boxes and len(grids) == len(boxes) and all(grids):
                tables = [
                    {"box": box, "grid": [cell._asdict() for cell in grid.cells]}
                    for (box, _), grid in zip(tagged, grids, strict=True)
                ]
                yield int(number), tables


def _write_family(records: list[dict[str, Any]], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    report = pikepdf.new()
    with ExitStack() as stack, (folder / "labels.jsonl").open("w") as labels:
        for record in records:
            content = content_of(record, record["path"])
            source = stack.enter_context(pikepdf.open(io.BytesIO(content)))
            for number, tables in _labelled_pages(record, content):
                report.pages.append(source.pages[number - 1])
                line = {"source": "report.pdf", "page": len(report.pages), "tables": tables}
                print(json.dumps(line), file=labels)
        report.save(folder / "report.pdf", deterministic_id=True)
    print(f"{folder}: {len(report.pages)} pages")


def main(folder: Path) -> None:
    records = map(json.loads, RECORDS.read_text(encoding="utf-8").splitlines())
    families: dict[str, list[dict[str, Any]]] = {}
    for record in records:
        if record["split"] == "validation":
            families.setdefault(record["source"], []).append(record)
    for name, own in families.items():
        _write_family(own, folder / name)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
