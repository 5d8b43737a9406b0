"""CSV with one row for each box. A row with a name and no numbers is a page without a table."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path
from unicodedata import normalize

from tablesmith.labels.parsing import LabelFile, corners_box, optional_number, stated_size
from tablesmith.labels.types import TABLE, Entry, LabelledPage, Region
from tablesmith.labels.writing import LabelFiles, figure
from tablesmith.pages import has_page_suffix
from tablesmith.text import is_number, number

HEADINGS = {
    "file": "filename file image imagename imagepath imagefile path filepath source imageid name",
    "x0": "xmin left xtl minx x0 x bboxx",
    "y0": "ymin top ytl miny y0 y bboxy",
    "x1": "xmax right xbr maxx x2",
    "y1": "ymax bottom ybr maxy y2",
    "box_width": "bboxwidth boxwidth",
    "box_height": "bboxheight boxheight",
    "width": "imagewidth pagewidth width w",
    "height": "imageheight pageheight height h",
    "class": "class label classname labelname category type",
    "name": "name",
    "split": "split subset set",
    "page": "page pagenumber pageno",
    "score": "score confidence conf",
}
WITHOUT_HEADER = {"file": 0, "x0": 1, "y0": 2, "x1": 3, "y1": 4, "class": 5}
SAMPLE_ROWS = 200
TITLE_ROWS = 20  # how far down the header may lie
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
NO_VALUE = {"", "na", "n/a", "nan", "null", "none", "-"}

Row = dict[str, str]
Columns = dict[str, int]  # by role


def read(file: LabelFile) -> list[Entry] | None:
    """Return the file's entries, or None if it is not in this format."""
    if file.path.suffix.lower() not in (".csv", ".tsv", ".txt"):
        return None
    for delimiter in ",;\t|":
        if (rows := _rows(file, delimiter)) is not None:
            return _entries(rows, delimiter)
    return None


def _rows(file: LabelFile, delimiter: str) -> Iterator[tuple[int, Row]] | None:
    """The rows by column role, or None if this delimiter shows no boxes."""
    reader = csv.reader(io.StringIO(file.text), delimiter=delimiter, skipinitialspace=True)
    lines = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    lines = [(line, row) for line, row in lines if any(row)]
    for index, (_, row) in enumerate(lines[:TITLE_ROWS]):
        if columns := _columns(row):
            body = [(line, cells) for line, cells in lines[index + 1 :] if cells != row]
            if not (columns := _with_file_column(columns, [cells for _, cells in body], file)):
                continue
        elif len(row) >= 5 and not is_number(row[0]) and all(map(is_number, row[1:5])):
            above = [cells for _, cells in lines[:index] if any(cells[1:5])]
            if above and all(above[-1][1:5]) and len(above[-1]) >= 5:
                raise ValueError("unknown columns; name them filename, xmin, ymin, xmax, ymax")
            empty_pages = [(n, cells) for n, cells in lines[:index] if _is_empty_page(cells)]
            columns, body = WITHOUT_HEADER, empty_pages + lines[index:]
        else:
            continue
        return (
            (line, {role: cells[at] if at < len(cells) else "" for role, at in columns.items()})
            for line, cells in body
            if not (cells[0].startswith("#") and not any(cells[1:]))
        )
    return None


def _is_empty_page(cells: list[str]) -> bool:
    return not any(cells[1:]) and bool(re.search(r"\.\w{3,4}$", cells[0]))


def _columns(row: list[str]) -> dict[str, int] | None:
    headings = [re.sub(r"\(.*\)|[\W_]", "", cell.lower()) for cell in row]
    # x1 is the right edge beside x0, and the left edge beside x2.
    renamed = {"x1": "xmin", "y1": "ymin"} if "x2" in headings else {"x1": "xmax", "y1": "ymax"}
    headings = [renamed.get(heading, heading) for heading in headings]
    columns = {}
    for role, spellings in HEADINGS.items():
        if found := [headings.index(word) for word in spellings.split() if word in headings]:
            columns[role] = found[0]
    if "x1" not in columns and "box_width" not in columns:
        for side in ("width", "height"):
            own = [headings.index(word) for word in (side[0], side) if word in headings]
            if own:
                columns[f"box_{side}"] = own[0]
                if columns[side] == own[0]:
                    del columns[side]
    has_end = {"x1", "y1"} <= columns.keys() or {"box_width", "box_height"} <= columns.keys()
    return columns if has_end and {"x0", "y0"} <= columns.keys() else None


def _with_file_column(columns: Columns, rows: list[list[str]], file: LabelFile) -> Columns | None:
    """Whatever its heading, the file column is the one whose values are files."""

    def fit(at: int) -> tuple[int, int, bool]:
        values = [row[at] for row in rows[:SAMPLE_ROWS] if at < len(row)]
        found = [value for value in values if file.around.has_page(value)]
        return sum(map(has_page_suffix, found)), len(found), at == columns.get("file")

    taken = {at for role, at in columns.items() if role not in ("file", "name")}
    free = [at for at in range(max(map(len, rows[:SAMPLE_ROWS]), default=0)) if at not in taken]
    best = max(free, key=fit, default=columns.get("file"))
    if best is None or not (any(fit(best)) or "file" in columns):
        return None
    # Beside a file column, `name` is the class, as in VOC.
    name = columns.get("name", best)
    names_tables = name != best and any(TABLE in "".join(r[name : name + 1]).lower() for r in rows)
    return ({"class": name} if names_tables else {}) | columns | {"file": best}


def _entries(rows: Iterator[tuple[int, Row]], delimiter: str) -> list[Entry]:
    entries: dict[tuple[str, int | None], Entry] = {}
    for line, row in rows:
        name = row["file"]
        if name.startswith("'") and name[1:].lstrip().startswith(FORMULA_STARTS):
            name = name[1:]
        try:
            if not name:
                raise ValueError("no file name")
            page = int(number(row["page"])) if row.get("page") else None
            size = stated_size(row.get("width"), row.get("height"))
            entry = entries.setdefault(
                (normalize("NFKC", name), page),
                Entry([name], [], page, size, subset=row.get("split")),
            )
            entry.regions.extend(_regions(row, delimiter))
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from error
    return list(entries.values())


def _regions(row: Row, delimiter: str) -> list[Region]:
    far = ("x1", "y1") if {"x1", "y1"} <= row.keys() else ("box_width", "box_height")
    cells = [row[role] for role in ("x0", "y0", *far)]
    if all(cell.lower() in NO_VALUE for cell in cells):
        return []
    for cell in cells:
        if delimiter != ";" and re.fullmatch(r"[1-9]\d?,\d{3}", cell):
            raise ValueError(
                f"{cell!r} has a comma that may mark decimals or thousands; "
                "write it without a comma"
            )
    x0, y0, x1, y1 = map(number, cells)
    box = corners_box((x0, y0, x1, y1) if "x1" in far else (x0, y0, x0 + x1, y0 + y1))
    return [Region(box, row.get("class") or None, optional_number(row.get("score")))]


def write(pages: list[LabelledPage]) -> LabelFiles:
    """Return the contents of the pages' label files, by relative path."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    scored = any(page.is_prediction for page in pages)
    header = ["filename", "width", "height", "class", "xmin", "ymin", "xmax", "ymax"]
    writer.writerow([*header, "score"] if scored else header)
    for page in pages:
        name = Path(*page.file.parts[1:]).as_posix()
        name = f"'{name}" if name.lstrip().startswith(FORMULA_STARTS) else name
        start = [name, figure(page.width), figure(page.height)]
        for table in page.tables:
            score = [f"{table.score:.4f}"] if scored else []
            writer.writerow([*start, TABLE, *map(figure, table.box), *score])
        if not page.tables:
            writer.writerow(start + [""] * (5 + scored))
    return {Path("annotations.csv"): text.getvalue()}
