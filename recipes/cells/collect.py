"""Collect the real tables: python -m recipes.cells.collect FOLDER

It writes `FOLDER/SPLIT/SOURCE.jsonl`, with a table on each line.
"""

import csv
import json
import sys
from collections import Counter, defaultdict
from pathlib import Path

from ruamel.yaml import YAML

from recipes.cells.cleaning import is_plausible, with_signs_joined
from recipes.cells.crops import crop_tables
from recipes.cells.documents import family_tables, icdar_tables, tagged_tables
from recipes.cells.repositories import DATA, content_of, paths_in
from tablesmith.cells.structure.labelled import OUTSIDE, LabelledTable
from tablesmith.files import write_file
from tablesmith.system.cores import usable_cores
from tablesmith.system.workers import in_processes

PARAMS = YAML(typ="safe").load(Path(__file__).with_name("params.yaml"))
PAGES_A_DOCUMENT = 40


def read_tables(folder):
    """Each source's tables in the folder of one split, by their names."""
    sources = {}
    for path in sorted(folder.glob("*.jsonl")):
        records = map(json.loads, path.read_text().splitlines())
        sources[path.stem] = {each["name"]: LabelledTable.from_json(each) for each in records}
    return sources


def _jobs():
    """Each is a split, a source's name, a function that yields tables, and its arguments."""
    for family in sorted((DATA / "families").iterdir()):
        yield "validation", family.name, family_tables, (family,)
    for structure in sorted((DATA / "icdar2013-cells/practice").rglob("*-str.xml")):
        name = structure.name.replace("-str.xml", ".pdf")
        for pdf in (DATA / "icdar2013/practice").rglob(name):
            yield "train", "icdar", icdar_tables, (structure, pdf)
    with (DATA / "tagged/sources.csv").open() as file:
        for row in csv.DictReader(file):
            if row["file"].startswith("train/"):
                yield "train", "tagged", _local_document, (row["file"],)
    for source in PARAMS["sources"]["documents"]:
        for path in paths_in(source, source["paths"]):
            yield source["split"], source["name"], _public_document, (source, path)
    for source in PARAMS["sources"]["crops"]:
        for theirs, ours in (("train", "train"), ("val", "validation")):
            for path in paths_in(source, source["labels"].format(theirs) + r"/.*\.xml"):
                yield ours, source["name"], crop_tables, (source, theirs, path)


def _local_document(name):
    return tagged_tables(name, (DATA / "tagged" / name).read_bytes(), PAGES_A_DOCUMENT)


def _public_document(source, path):
    content = content_of(source, path)
    return tagged_tables(path, content, source.get("pages", PAGES_A_DOCUMENT)) if content else []


def _run(job):
    split, source, read, arguments = job
    tables = [(name, with_signs_joined(table)) for name, table in read(*arguments)]
    return split, source, [(name, table, is_plausible(table)) for name, table in tables]


def main(folder):
    lines, seen, left_out = defaultdict(list), set(), Counter()
    for split, source, tables in in_processes(_run, _jobs(), usable_cores(), ahead=50):
        for name, table, is_kept in tables:
            pairs = zip(table.words, table.owners, strict=True)
            text = " ".join(word.text for word, owner in pairs if owner != OUTSIDE)
            if is_kept and text not in seen:  # versions of a document repeat its tables
                lines[split, source].append(json.dumps({"name": name} | table.to_json()) + "\n")
            left_out[split, source] += not is_kept
            seen.add(text)
    for (split, source), own in lines.items():
        write_file(folder / split / f"{source}.jsonl", "".join(own))
        print(f"{split}/{source}: {len(own):,} tables, and {left_out[split, source]} left out")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
