"""Pictures of what was found: a page with its boxes, and each table alone."""

from pathlib import Path

from PIL import Image, ImageDraw

from tablesmith.boxes import OUTWARD, Boxes, PageTables, as_boxes, clipped, scaled
from tablesmith.files import replacing
from tablesmith.pages.page import Document
from tablesmith.tables import ExtractedTable

BOX_COLOUR, CELL_COLOUR = (220, 30, 60), (20, 110, 230)
CROP_PADDING = 0.012  # of the page's long side: about a character


def save_pictures(
    document: Document, result: PageTables, name: Path, draw: Path | None, crop: Path | None
) -> None:
    """Save pictures of one page's tables.

    Args:
        document: The open document.
        result: The page's tables.
        name: The start of the pictures' names.
        draw: The folder for the page with its boxes, or None.
        crop: The folder for each table's crop, or None.
    """
    if not draw and not (crop and result.tables):
        return
    image = Image.fromarray(document.colour(result.page))
    boxes = as_boxes(table.box for table in result.tables)
    boxes = scaled(boxes, image.width / result.width, image.height / result.height)
    stem = picture_stem(document, result.page, name)
    if crop:
        padded = boxes + CROP_PADDING * max(image.size) * OUTWARD
        for index, box in enumerate(clipped(padded, *image.size).round().tolist(), 1):
            save_png(image.crop(tuple(box)), crop / f"{stem}-table-{index}.png")
    if draw:
        pen = ImageDraw.Draw(image)
        scale = (image.width / result.width, image.height / result.height)
        cells = (c.box for t in result.tables if isinstance(t, ExtractedTable) for c in t.grid)
        for box in scaled(as_boxes(cells), *scale).tolist():
            pen.rectangle(box, outline=CELL_COLOUR, width=max(1, max(image.size) // 1000))
        _draw(image, boxes, [table.score for table in result.tables])
        save_png(image, draw / f"{stem}-boxes.png")


def is_paged(document: Document) -> bool:
    """Tell whether pictures of this document need a page number in their names."""
    return len(document) > 1 or document.geometry(1).unit == "pt"


def picture_stem(document: Document, number: int, name: Path) -> str:
    """Name the picture of page `number`: `name`, with `-page-N` if `document` has pages."""
    return f"{name.with_suffix('')}{f'-page-{number}' if is_paged(document) else ''}"


def _draw(image: Image.Image, boxes: Boxes, scores: list[float]) -> None:
    pen, line = ImageDraw.Draw(image), max(2, max(image.size) // 500)
    for (x0, y0, x1, y1), score in zip(boxes.tolist(), scores, strict=True):
        pen.rectangle((x0 - line, y0 - line, x1 + line, y1 + line), outline=BOX_COLOUR, width=line)
        corner, label = (x0, max(0, y0 - 8 * line)), f"table {score:.2f}"
        left, top, right, bottom = pen.textbbox(corner, label, font_size=6 * line)
        pen.rectangle((left - line, top - line, right + line, bottom + line), fill=BOX_COLOUR)
        pen.text(corner, label, fill="white", font_size=6 * line)


def save_png(image: Image.Image, path: Path) -> None:
    """Write `image` to `path` atomically, as PNG."""
    with replacing(path) as draft:
        image.save(draft, "PNG", compress_level=3)
