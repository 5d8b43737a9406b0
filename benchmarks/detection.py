"""`detect` as a whole command on ICDAR 2013's PDFs: beside its floor, its peers, and on its own.

python benchmarks/detection.py PEERS_PYTHON [PEER]...
"""

import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import pypdfium2
from measuring import DATA, TABLESMITH, run, score

from tablesmith.pages import PageRanges, find_page_files
from tablesmith.pages.parallel import map_pages

PDFS = DATA / "icdar2013/test"
LONG_PDF_PAGES = 2000
RIVALS = ("tablesmith", "rapid-layout")


def only_render(threads):
    return lambda document, number: document.grey(number).size


def floor():
    start = time.perf_counter()
    pages = list(map_pages(only_render, find_page_files(PDFS), PageRanges(), None, lambda: None))
    return len(pages), time.perf_counter() - start


def race(peers_python, found):
    pages, seconds = floor()
    print(f"rendering alone: {pages / seconds:.1f} pages/s")
    commands = {"tablesmith": [TABLESMITH, "detect", PDFS]}
    for peer in sys.argv[2:] or ("rapid-layout", "img2table", "pymupdf-layout"):
        commands[peer] = [peers_python, Path(__file__).with_name("peers.py"), peer, PDFS]
    runs = {name: [] for name in commands}
    for turn in range(5):  # by turns, so that both rivals feel the same moods of the machine
        for name, command in commands.items():
            if turn == 0 or name in RIVALS:
                runs[name].append(run(*command))
    for name, results in runs.items():
        result = sorted(results, key=lambda each: each.seconds)[len(results) // 2]
        found.write_bytes(result.output)
        f1 = score(PDFS, found, "icdar2013")["f1@0.8"]
        print(f"{name}: {pages / result.seconds:.1f} pages/s, F1@0.8 {f1:.3f}", flush=True)


def starts():
    one_page = ["detect", find_page_files(PDFS)[0], "--pages", "1"]
    for name, arguments in {"--help": ["--help"], "one page": one_page}.items():
        print(f"{name}: {median(run(TABLESMITH, *arguments).seconds for _ in range(5)):.2f} s")


def long_pdf(path, pages=LONG_PDF_PAGES, command="detect", *options):
    sources, joined = (
        list(map(pypdfium2.PdfDocument, find_page_files(PDFS))),
        pypdfium2.PdfDocument.new(),
    )
    while (missing := pages - len(joined)) > 0:
        joined.import_pages(sources[0], list(range(min(missing, len(sources[0])))))
        sources.append(sources.pop(0))
    joined.save(path)
    result = run(TABLESMITH, command, path, *options)
    print(
        f"one PDF of {len(result.output.splitlines())} pages: {result.seconds:.0f} s, "
        f"{result.largest_megabytes:.0f} MB in the largest process"
    )


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        race(sys.argv[1], Path(scratch, "found.jsonl"))
        starts()
        long_pdf(Path(scratch, "long.pdf"))
