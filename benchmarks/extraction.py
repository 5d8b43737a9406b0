"""`extract` as a whole command on the test sets: its cells, and its speed beside its peers.

python benchmarks/extraction.py PEERS_PYTHON [race|peers|tagged|families|scans|memory]...
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pypdfium2
from detection import PDFS, long_pdf
from measuring import DATA, TABLESMITH, run, score

from tablesmith.evaluation.cell_truths import grids_by_document
from tablesmith.metrics.cells import best_truth, correct_tables

PEERS = Path(__file__).with_name("peers.py")
CELLS = DATA / "icdar2013-cells/test"


def measure(name, truth, scratch, *command, repeats=1):
    result = sorted((run(*command) for _ in range(repeats)), key=lambda r: r.seconds)[repeats // 2]
    (found := scratch / "found.jsonl").write_bytes(result.output)
    speed, figures = len(result.output.splitlines()) / result.seconds, score(truth, found, "cells")
    print(
        f"{name}: {result.seconds:.1f} s, {speed:.1f} pages/s, F1 {figures['f1']:.3f}, "
        f"correct {figures['correct']:.3f}, exact {figures['exact']:.3f}"
    )
    if command[0] == TABLESMITH:
        analyse(truth, found)


def analyse(truth, found):
    """Which of the extracted tables have warnings, on the pages that have a true table."""
    lines, warned = {}, {True: [], False: []}
    for line in map(json.loads, found.read_text().splitlines()):
        stem, _, page = Path(line["source"]).stem.partition("-page-")
        lines[stem, int(page or line["page"])] = line["tables"]
    for stem, (truths, grids) in grids_by_document(truth, found).items():
        for page, own in best_truth(truths, grids)[0].items():
            matches = correct_tables(own, grids.get(page, [])).values()
            for index, table in enumerate(lines.get((stem, page), []) if own else []):
                warned[index in matches].append(bool(table["warnings"]))
    for is_correct, name in ((False, "wrong"), (True, "correct")):
        print(
            f"  {sum(warned[is_correct])} of {len(warned[is_correct])} {name} tables have a warning"
        )


def race(scratch):
    measure("tablesmith", CELLS, scratch, TABLESMITH, "extract", PDFS, repeats=3)
    measure("tablers", CELLS, scratch, sys.argv[1], PEERS, "tablers", PDFS, repeats=3)


def peers(scratch):
    for peer in ("pymupdf4llm", "pdfplumber", "camelot"):
        measure(peer, CELLS, scratch, sys.argv[1], PEERS, peer, PDFS)


def tagged(scratch):
    folder = DATA / "tagged/test"
    measure("tagged/test", folder, scratch, TABLESMITH, "extract", folder)
    measure("pymupdf4llm", folder, scratch, sys.argv[1], PEERS, "pymupdf4llm", folder)


def families(scratch):
    for folder in sorted((DATA / "families").iterdir()):
        measure(folder.name, folder, scratch, TABLESMITH, "extract", folder / "report.pdf")


def scans(scratch):
    (scratch / "scans").mkdir()
    for path in PDFS.rglob("*.pdf"):
        for number, page in enumerate(pypdfium2.PdfDocument(path), 1):
            image = page.render(200 / 72, grayscale=True).to_pil()
            image.save(scratch / f"scans/{path.stem}-page-{number}.png", compress_level=1)
    measure("200 dpi images", CELLS, scratch, TABLESMITH, "extract", scratch / "scans")


def memory(scratch):
    for pages in (250, 2000):
        long_pdf(scratch / "long.pdf", pages, "extract", "--to", "xlsx", "-o", scratch)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        for part in (race, peers, tagged, families, scans, memory):
            if part.__name__ in (sys.argv[2:] or [part.__name__]):
                part(Path(folder))
