"""Amazon Textract's answer for one document. Its boxes are a model's."""

from tablesmith.labels.parsing import LabelFile
from tablesmith.labels.types import Entry, Region
from tablesmith.text import number


def read(file: LabelFile) -> list[Entry] | None:
    """Return the file's entries, or None if it is not in this format."""
    if not file.records or "Blocks" not in file.records[0]:
        return None
    first, blocks = file.records[0], [block for part in file.records for block in part["Blocks"]]
    if "DetectDocumentTextModelVersion" in first:
        raise ValueError("Textract was asked for text only; use AnalyzeDocument with TABLES")
    if file.records[-1].get("NextToken"):
        raise ValueError(
            "this is only a part of Textract's response; put all its parts in one list"
        )
    count = int(number(first.get("DocumentMetadata", {}).get("Pages", 1)))
    if not 0 < count <= 100_000:
        raise ValueError(f"it claims {count} pages")
    pages: dict[int, list[Region]] = {page: [] for page in range(1, count + 1)}
    page = 0
    for block in blocks:
        kind = block["BlockType"].strip().upper()
        page = int(number(block.get("Page", page + (kind == "PAGE"))))
        if kind == "TABLE":
            box = block["Geometry"]["BoundingBox"]
            x, y, width, height = (number(box[key]) for key in ("Left", "Top", "Width", "Height"))
            score = number(block.get("Confidence", 100)) / 100
            pages.setdefault(page or 1, []).append(
                Region((x, y, x + width, y + height), None, score)
            )
    # Its console names every answer alike, in a folder that is named for the document.
    names = file.own_names(
        file.path.parent.name if file.path.stem == "analyzeDocResponse" else None
    )
    return [Entry(names, regions, page, frame="relative") for page, regions in pages.items()]
