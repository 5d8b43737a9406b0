"""`batch` against `extract`, on the same real pages: python benchmarks/batch.py 2000 20000

The pages are the PDFs of ICDAR 2013's practice set, copied as needed. `extract` runs on the first
size alone, which is also where the results are compared. Each time is that of the whole command.
"""

import json
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from measuring import DATA, TABLESMITH, run

from tablesmith.pages import open_document


def make_archive(folder, wanted):
    folder.mkdir()
    pages = 0
    for number, file in enumerate(cycle(sorted((DATA / "icdar2013/practice").rglob("*.pdf")))):
        if pages >= wanted:
            return pages
        with open_document(shutil.copyfile(file, folder / f"{number:05}-{file.name}")) as document:
            pages += len(document)
    return pages


def run_batch(archive, output):
    """Returns the seconds, and the most megabytes of the driver and of any reader process."""
    started, driver, reader = time.perf_counter(), 0, 0
    process = psutil.Popen([TABLESMITH, "batch", archive, "-o", output], stderr=subprocess.DEVNULL)
    while process.poll() is None:
        time.sleep(0.5)
        with suppress(psutil.Error):
            driver = max(driver, process.memory_info().rss)
            readers = (p for p in process.children() if "--multiprocessing-fork" in p.cmdline())
            reader = max([reader, *(p.memory_info().rss for p in readers)])
    assert process.returncode == 0
    return time.perf_counter() - started, driver / 1e6, reader / 1e6


def by_page(lines):
    return {(line["source"], line["page"]): line["tables"] for line in map(json.loads, lines)}


def measure(scratch, wanted, compares):
    archive, output = scratch / "archive", scratch / "output"
    pages = make_archive(archive, wanted)
    seconds, driver, reader = run_batch(archive, output)
    shards = sorted(output.glob("pages/*.jsonl"))
    sizes = [sum(f.stat().st_size for f in (output / n).iterdir()) for n in ("pages", "cells")]
    print(
        f"batch, {pages} pages in {len(shards)} shards: {seconds:.0f} s, {pages / seconds:.1f} "
        f"pages a second; driver {driver:.0f} MB, reader {reader:.0f} MB; JSON and Parquet "
        f"{sizes[0] / pages:.0f} and {sizes[1] / pages:.0f} bytes a page; a rerun takes "
        f"{run_batch(archive, output)[0]:.0f} s",
        flush=True,
    )
    if compares:
        plain = run(TABLESMITH, "extract", archive)
        lines = (line for shard in shards for line in shard.read_bytes().splitlines())
        assert by_page(lines) == by_page(plain.output.splitlines())
        print(f"extract: {plain.seconds:.0f} s, {pages / plain.seconds:.1f} pages a second, equal")


if __name__ == "__main__":
    for position, size in enumerate(sys.argv[1:]):
        with TemporaryDirectory() as folder:
            measure(Path(folder), int(size), compares=position == 0)
