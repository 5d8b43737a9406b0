"""Changes to `data/raw` that DVC alone would miss."""

from tablesmith.files import file_hash, json_hash, read_cache, walk, write_json
from tablesmith.project import Project
from tablesmith.text import LABEL_SUFFIXES

EDITED_SUFFIXES = {*LABEL_SUFFIXES, ".labels", ".names", ".yaml", ".yml"}  # with lists of classes


def expose_edits(project: Project) -> str:
    """Touch each label file whose content changed while its time did not, as after `cp -p`.

    DVC detects changes by a file's time, so it would otherwise miss these.

    Returns:
        A hash of the files as they are now. DVC hashes a stage's inputs only after the stage, and
        would treat a file that arrived meanwhile as one that had been read.
    """
    record = project.work / "labels.json"
    before = read_cache(record)
    labels, listing = {}, {}
    for file in walk(project.raw):
        name = file.relative_to(project.raw).as_posix()
        is_label = file.suffix.lower() in EDITED_SUFFIXES
        listing[name] = digest = file_hash(file) if is_label else str(file.stat().st_size)
        if is_label:
            old_digest, old_time = before.get(name, (digest, 0))
            if digest != old_digest and file.stat().st_mtime_ns <= old_time:
                file.touch()
            labels[name] = (digest, file.stat().st_mtime_ns)
    write_json(record, labels, indent=None)
    return json_hash(listing)
