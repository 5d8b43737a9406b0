"""Pages of the manuals, papers and slides in Debian 12: python recipes/manuals.py CACHE FOLDER

`labels/manuals.jsonl` names each PDF, and has model-labelled boxes for some of its pages, in pixels
at the working size. PDFs that CACHE lacks are fetched with apt-get.
"""

import gzip
import hashlib
import json
import subprocess
import sys
import tarfile
import zlib
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2

from tablesmith.boxes import PageTables, Table
from tablesmith.pages import open_document

LABELS = Path(__file__).with_name("labels") / "manuals.jsonl"
VALIDATION_SHARE = 0.3


def fetch(records: list[dict], cache: Path) -> None:
    packages, paths = ({record[key] for record in records} for key in ("package", "path"))
    with TemporaryDirectory() as folder:
        subprocess.run(["apt-get", "download", "-qq", *sorted(packages)], cwd=folder, check=True)
        for package in Path(folder).iterdir():
            unpack(package, paths, cache)


def unpack(package: Path, paths: set[str], cache: Path) -> None:
    with (
        subprocess.Popen(["dpkg-deb", "--fsys-tarfile", package], stdout=subprocess.PIPE) as tar,
        tarfile.open(fileobj=tar.stdout, mode="r|") as files,
    ):
        for member in files:
            if member.isfile() and member.name.removeprefix(".") in paths:
                content = files.extractfile(member).read()
                content = gzip.decompress(content) if member.name.endswith(".gz") else content
                (cache / f"{hashlib.sha256(content).hexdigest()[:12]}.pdf").write_bytes(content)


def split_of(record: dict) -> str:
    """By publisher: a package's translations, and a TeX class's samples, are much alike."""
    is_tex = record["package"].startswith("texlive")
    family = record["path"].split("/")[6] if is_tex else record["package"]
    family = family.removeprefix("r-cran-").removeprefix("r-bioc-").removeprefix("lib")[:5]
    return "validation" if zlib.crc32(family.encode()) / 2**32 < VALIDATION_SHARE else "train"


def write_pages(record: dict, pdf: Path, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    lines = []
    with open_document(pdf) as document:
        for number, boxes in record["pages"].items():
            name, pixels = f"{pdf.stem}_p{number}.png", document.grey(int(number))
            cv2.imwrite(str(folder / name), pixels, [cv2.IMWRITE_PNG_COMPRESSION, 1])
            page = PageTables(name, 1, *pixels.shape[::-1], "px", [Table(tuple(b)) for b in boxes])
            lines.append(json.dumps(page.to_json()) + "\n")
    (folder / f"{pdf.stem}.jsonl").write_text("".join(lines))


def main(cache: Path, folder: Path) -> None:
    cache.mkdir(parents=True, exist_ok=True)
    records = map(json.loads, LABELS.read_text().splitlines())
    pdfs = {cache / f"{record['sha256']}.pdf": record for record in records}
    if missing := [record for pdf, record in pdfs.items() if not pdf.exists()]:
        fetch(missing, cache)
    for pdf, record in pdfs.items():
        if pdf.exists():
            write_pages(record, pdf, folder / split_of(record))
        else:
            print(f"{record['path']} has changed, and is left out", file=sys.stderr)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
