"""How long `tablesmith review` takes to open many pages, and to save an answer.

python benchmarks/review.py [PAGES]

The pages are the journal's, as that many separate files with distinct bytes.
"""

import re
import subprocess
import sys
import time
from itertools import cycle
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import httpx
from families import DATA

from tablesmith.scaffolding.creating import create_project

ANSWERS = 30


def measure(project, inbox):
    start, seconds = time.monotonic(), []
    command = [sys.executable, "-m", "tablesmith", "review", inbox, "--port", "0"]
    with subprocess.Popen(command, cwd=project, stderr=subprocess.PIPE, text=True) as process:
        address = next(m[0] for line in process.stderr if (m := re.search(r"http://[\d.:]+", line)))
        opened = time.monotonic() - start
        with httpx.Client(base_url=address, timeout=120, trust_env=False) as client:
            client.get("/api/pages")
            shown = time.monotonic() - start
            for _ in range(ANSWERS):
                page = client.get("/api/pages").json()["pages"][0]
                saved = client.post(f"/api/pages/{page['key']}", json={"boxes": page["boxes"]})
                seconds.append(saved.raise_for_status().elapsed.total_seconds())
        process.terminate()
    print(
        f"address after {opened:.1f} s, first page after {shown:.1f} s; an answer takes "
        f"{1000 * median(seconds):.0f} ms, and {1000 * max(seconds):.0f} ms at most"
    )


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        (inbox := Path(scratch, "inbox")).mkdir()
        pages = cycle(sorted(DATA.glob("journal/*.webp")))
        for number in range(int(sys.argv[1]) if sys.argv[1:] else 10_000):
            (inbox / f"doc{number}.webp").write_bytes(next(pages).read_bytes() + b"%08d" % number)
        project = create_project(Path(scratch, "project")).root
        for when in ("The first time", "Again"):
            print(f"{when}: ", end="", flush=True)
            measure(project, inbox)
