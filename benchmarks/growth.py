"""Time and memory as a project grows, on generated pages.

    python benchmarks/growth.py 2000 20000

20,000 pages need about 20 GB of disk for the page store.
"""

import shutil
import sys
import time
from functools import partial
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import cv2
from measuring import TABLESMITH, run

from tablesmith.dataset.duplicates import find_copies
from tablesmith.dataset.raw import open_dataset
from tablesmith.detectors.manifest import BASE_MODEL
from tablesmith.generator import generate_page
from tablesmith.scaffolding.creating import create_project
from tablesmith.system.cores import usable_cores
from tablesmith.system.workers import in_processes

ADDED = 50


def write_page(folder, seed):
    pixels, boxes = generate_page(Random(f"growth {seed}"))
    cv2.imwrite(str(folder / f"{seed}.jpg"), pixels, [cv2.IMWRITE_JPEG_QUALITY, 85])
    rows = [f"{seed}.jpg,{x0},{y0},{x1},{y1},table\n" for x0, y0, x1, y1 in boxes.tolist()]
    return "".join(rows) or f"{seed}.jpg,,,,,\n"


def add_pages(folder, seeds):
    folder.mkdir(parents=True)
    rows = in_processes(partial(write_page, folder), seeds, usable_cores())
    (folder / "boxes.csv").write_text("filename,xmin,ymin,xmax,ymax,class\n" + "".join(rows))


def measure(count, root):
    def show(name, *arguments):
        result = run(TABLESMITH, *arguments, cwd=root)
        print(f"{count} pages, {name}: {result.seconds:.1f} s, {result.total_megabytes:.0f} MB")
        sys.stdout.flush()

    project = create_project(root)
    add_pages(project.raw / "pages", range(count))
    show("dataset stage", "stage", "dataset")
    dataset, store = open_dataset(project)
    start = time.perf_counter()
    find_copies(dataset.pages, store)
    print(f"{count} pages, its duplicate search: {time.perf_counter() - start:.1f} s")

    shutil.copytree(BASE_MODEL, project.model)
    show("evaluate stage", "stage", "evaluate")
    show("gate", "models", "compare", project.model, "base")

    before = {path: path.stat().st_mtime_ns for path in store.folder.glob("files/*")}
    add_pages(project.raw / "more", range(count, count + ADDED))
    show(f"dataset stage after {ADDED} more", "stage", "dataset")
    decoded = [p for p in store.folder.glob("files/*") if before.get(p) != p.stat().st_mtime_ns]
    print(f"{count} pages, files decoded for them: {len(decoded)}")


if __name__ == "__main__":
    for count in map(int, sys.argv[1:]):
        with TemporaryDirectory() as scratch:
            measure(count, Path(scratch))
