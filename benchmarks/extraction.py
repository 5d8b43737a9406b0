"""`extract` as a whole command on the test sets: its cells, and its speed beside its peers.

python benchmarks/extraction.py PEERS_PYTHON [race|tagged|scans|memory]...
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pypdfium2
from detection import PDFS, long_pdf
from measuring import DATA, TABLESMITH, run, score

CELLS = DATA / "icdar2013-cells/test"


def measure(name, truth, scratch, *command, repeats=1):
    result = sorted((run(*command) for _ in range(repeats)), key=lambda r: r.seconds)[repeats // 2]
    (scratch / "found.jsonl").write_bytes(result.output)
    speed = len(result.output.splitlines()) / result.seconds
    f1 = score(truth, scratch / "found.jsonl", "cells")["f1"]
    print(f"{name}: {speed:.1f} pages/s, F1 {f1:.3f}", flush=True)


def race(scratch):
    measure("tablesmith", CELLS, scratch, TABLESMITH, "extract", PDFS, repeats=3)
    for peer in ("pdfplumber", "pymupdf", "camelot"):
        measure(peer, CELLS, scratch, sys.argv[1], Path(__file__).with_name("peers.py"), peer, PDFS)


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
        for part in (race, tagged, scans, memory):
            if part.__name__ in (sys.argv[2:] or [part.__name__]):
                part(Path(folder))
