"""python -m typeset KIND FIRST COUNT FOLDER

KIND is paper, report, slide, invoice, accounts, stationery, bulletin or financial. Documents
FIRST to FIRST + COUNT go to FOLDER as pages with labels. Each follows from its kind and number.

This is separate from `tablesmith.generator` on purpose. That one draws a page in milliseconds in
every user's training loop, from fonts that pip installs. This one needs Typst and system fonts, and
makes the more realistic pages that only the base model's recipe uses.
"""

import json
import os
import sys
from collections import defaultdict
from functools import cache, partial
from pathlib import Path
from random import Random

import cv2
import numpy as np
import typst

from tablesmith.boxes import PageTables, Table, as_box, as_boxes, intersections, sides
from tablesmith.detectors.postprocessing import erase_whitespace
from tablesmith.pages import open_content
from tablesmith.pages.page import working_size
from tablesmith.pages.tone import Tone, measure_tone, resized
from tablesmith.system.cores import usable_cores
from tablesmith.system.workers import in_processes
from typeset import accounts, bills, bulletins, documents
from typeset.charts import save_chart
from typeset.financial import real_tables
from typeset.writer import Writer

CHARTS, MAX_PAGES = 300, 3
TYPESETTERS = {
    "slide": documents.slides,
    "invoice": bills.invoice,
    "accounts": accounts.accounts,
    "stationery": partial(accounts.accounts, is_headed=True),
    "bulletin": bulletins.bulletin,
}
PREAMBLE = """
let corner(side) = place(side, context [#metadata(here().position())<corner>])
let labelled(body, width: auto) = block(breakable: false, width: width, {
  corner(top + left); body; corner(bottom + right)
})
"""


@cache
def compiler(pictures: Path) -> typst.Compiler:
    source = pictures / f"{os.getpid()}.typ"  # only a file can be queried
    source.touch()
    return typst.Compiler(str(source), root=str(pictures))


def source_of(kind: str, number: int, pictures: Path) -> bytes:
    w = Writer(f"{kind} {number}", pictures)
    if kind == "financial":
        real = real_tables(number, pictures)
        parts = accounts.accounts(w, real) if number % 2 else documents.printed(w, "report", real)
    elif kind in ("paper", "report"):
        parts = documents.printed(w, kind)
    else:
        parts = TYPESETTERS[kind](w)
    return ("#{" + PREAMBLE + "\n".join(parts) + "\n}").encode()


def write_document(kind: str, folder: Path, pictures: Path, number: int) -> int:
    typesetter, rng = compiler(pictures), Random(number)
    (pictures / f"{os.getpid()}.typ").write_bytes(source_of(kind, number, pictures))
    try:
        pdf = typesetter.compile(format="pdf")
    except typst.TypstError as error:  # the dice can ask for cells that clash
        print(f"{kind} {number}: {error}", file=sys.stderr)
        return 0
    corners = json.loads(typesetter.query("<corner>", field="value"))
    boxes = defaultdict(list)
    for first, last in zip(corners[::2], corners[1::2], strict=True):
        boxes[first["page"]].append(
            [float(c[k].removesuffix("pt")) for c in (first, last) for k in "xy"]
        )
    lines = []
    with open_content(pdf, kind) as document:
        most = {"invoice": 2, "financial": 20}.get(kind, MAX_PAGES)
        for page in range(1, min(len(document), most) + 1):
            size, found = document.geometry(page), as_boxes(boxes[page])
            overflows = (found[:, 2:] > [size.width, size.height]).any() or (found < 0).any()
            if overflows or np.triu(intersections(found, found), 1).sum() > 50:
                continue
            # pdfium thickens thin rules, and a scan or a screenshot does not.
            target = working_size(size.width, size.height)
            pixels = resized(
                document.grey(page, rng.choice([1024, 1024, 1500] + [640] * (kind == "invoice"))),
                *target,
            )
            is_dull = kind in ("invoice", "financial", "bulletin") or pixels.std() < 14
            if not len(found) and is_dull and rng.random() < 0.9:
                continue
            found = (found + np.array([-0.7, -0.7, 0.7, 0.7])) * target[0] / size.width
            found = found.clip(0, target * 2)
            inked = erase_whitespace(found, pixels, Tone(measure_tone(pixels).paper, 40))
            # Rules are the edge. Bare text gets a little room, as people give it.
            found = np.clip(
                inked + np.array([-2, -2, 2, 2]), np.tile(found[:, :2], 2), np.tile(found[:, 2:], 2)
            )
            name = f"{kind}-no{number}_p{page}.png"
            cv2.imwrite(str(folder / name), pixels, [cv2.IMWRITE_PNG_COMPRESSION, 1])
            tables = [Table(as_box(box)) for box in found[sides(found).min(1) > 4]]
            lines.append(json.dumps(PageTables(name, 1, *target, "px", tables).to_json()) + "\n")
    if lines:
        (folder / f"{kind}{number}.jsonl").write_text("".join(lines))
    return len(lines)


def main(kind: str, first: int, count: int, folder: Path) -> None:
    pictures = folder.absolute().parent / ".pictures"
    for each in (folder, pictures / "charts", pictures / "financial"):
        each.mkdir(parents=True, exist_ok=True)
    charts = [pictures / f"charts/{number}.jpg" for number in range(CHARTS)]
    list(in_processes(save_chart, [path for path in charts if not path.exists()], usable_cores()))
    work = partial(write_document, kind, folder, pictures)
    print(sum(in_processes(work, range(first, first + count), usable_cores())), kind, "pages")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), Path(sys.argv[4]))
