"""Pages of documents in public git repositories: python recipes/repositories.py CLONES RAW

`labels/repositories.jsonl` names each document with its commit, and has boxes for some of its
pages, in pixels at the working size. The boxes come from the document's own tags. Where those were
wrong or absent, they are model-labelled. Each publisher becomes a source of its own below RAW.
Repositories that CLONES lacks, as OWNER/NAME, are cloned from GitHub.
"""

import hashlib
import json
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from manuals import write_pages

from tablesmith.pages.office import to_pdf
from tablesmith.system.cores import usable_cores
from tablesmith.system.workers import in_processes

LABELS = Path(__file__).with_name("labels") / "repositories.jsonl"


def add_document(clones: Path, raw: Path, record: dict) -> None:
    show = ["git", "show", f"{record['commit']}:{record['path']}"]
    content = subprocess.check_output(show, cwd=clones / record["repository"])
    with TemporaryDirectory() as scratch:
        pdf = Path(scratch, f"{hashlib.sha256(content).hexdigest()[:12]}.pdf")
        is_pdf = record["path"].lower().endswith(".pdf")
        pdf.write_bytes(content if is_pdf else to_pdf(content, record["path"]))
        write_pages(record, pdf, raw / record["source"] / record["split"])


def main(clones: Path, raw: Path) -> None:
    records = [json.loads(line) for line in LABELS.read_text(encoding="utf-8").splitlines()]
    for name in sorted({record["repository"] for record in records}):
        if not (clones / name).exists():
            clone = ["git", "clone", "--bare", "--filter=blob:none", f"https://github.com/{name}"]
            subprocess.run([*clone, clones / name], check=True)
    list(in_processes(partial(add_document, clones, raw), records, usable_cores()))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
