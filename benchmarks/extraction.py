"""`extract` as a whole command on the test sets: its cells, and its speed beside its peers.

python benchmarks/extraction.py PEERS_PYTHON [race|peers|tagged|scans|memory]...
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pypdfium2
from detection import PDFS, long_pdf
from measuring import DATA, TABLESMITH, run, score

from tablesmith.evaluation.cell_truths import paired_grids, read_extracted
from tablesmith.metrics.cells import score as cells_score
from tablesmith.metrics.cells import texts_in_place, whole_tables

PEERS = Path(__file__).with_name("peers.py")
CELLS = DATA / "icdar2013-cells/test"


def measure(name, truth, scratch, *command, repeats=1):
    result = sorted((run(*command) for _ in range(repeats)), key=lambda r: r.seconds)[repeats // 2]
    (found := scratch / "found.jsonl").write_bytes(result.output)
    speed, figures = len(result.output.splitlines()) / result.seconds, score(truth, found, "cells")
    print(
        f"{name}: {result.seconds:.1f} s, {speed:.1f} pages/s, F1 {figures['f1']:.3f}, "
        f"exact {figures['exact']:.3f}"
    )
    if command[0] == TABLESMITH:
        analyse(truth, found)


def analyse(truth, found):
    """Which tables have warnings, and what the tables on pages without a true one cost."""
    pairs = paired_grids(truth, found)
    true = {
        (id(grids), *table)
        for truths, grids in pairs
        for own in truths
        for table in whole_tables(own)
    }
    lines, extracted, warned = {}, read_extracted(found), {True: [], False: []}
    for line in map(json.loads, found.read_text().splitlines()):
        stem, _, page = Path(line["source"]).stem.partition("-page-")
        lines[stem, int(page or line["page"])] = line["tables"]
    names = {json.dumps(grids): id(grids) for _, grids in pairs}
    for stem, grids in extracted.items():
        owner = names.get(json.dumps(grids))
        for page, tables in grids.items():
            for cells, table in zip(tables, lines[stem, page], strict=True):
                warned[(owner, page, texts_in_place(cells)) in true].append(bool(table["warnings"]))
    for is_exact, name in ((False, "inexact"), (True, "exact")):
        own = warned[is_exact]
        print(f"  {sum(own)} of {len(own)} {name} tables have a warning")
    known = [(t, {p: g[p] for p in g if any(own.get(p) for own in t)}) for t, g in pairs]
    print(f"  F1 on the pages that have a true table: {cells_score(known)['f1']:.3f}", flush=True)


def race(scratch):
    measure("tablesmith", CELLS, scratch, TABLESMITH, "extract", PDFS, repeats=3)
    measure("tablers", CELLS, scratch, sys.argv[1], PEERS, "tablers", PDFS, repeats=3)


def peers(scratch):
    for peer in ("pdfplumber", "pymupdf", "camelot"):
        measure(peer, CELLS, scratch, sys.argv[1], PEERS, peer, PDFS)


def tagged(scratch):
    folder = DATA / "tagged/test"
    measure("tagged/test", folder, scratch, TABLESMITH, "extract", folder)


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
        for part in (race, peers, tagged, scans, memory):
            if part.__name__ in (sys.argv[2:] or [part.__name__]):
                part(Path(folder))
