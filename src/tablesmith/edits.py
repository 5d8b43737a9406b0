"""DVC takes a file of the same size and time for unchanged. This shows it the ones that are not."""

from tablesmith.files import file_hash, read_json, walk, write_json
from tablesmith.project import Project

LABEL_SUFFIXES = {".csv", ".json", ".jsonl", ".names", ".tsv", ".txt", ".xml", ".yaml"}


def expose_edits(project: Project) -> None:
    """Touch each label file whose content changed while its time did not, as after `cp -p`."""
    record = project.work / "labels.json"
    try:
        before = read_json(record)
    except (FileNotFoundError, ValueError):
        before = {}
    now = {}
    for file in walk(project.raw):
        if file.suffix.lower() in LABEL_SUFFIXES:
            name, digest = file.relative_to(project.raw).as_posix(), file_hash(file)
            old_digest, old_time = before.get(name, (digest, 0))
            if digest != old_digest and file.stat().st_mtime_ns <= old_time:
                file.touch()
            now[name] = (digest, file.stat().st_mtime_ns)
    write_json(record, now, indent=None)
