"""Recognising a batch's input files after their folder was renamed, moved or copied."""

import filecmp
import os
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path, PurePath

from tablesmith.batch.inputs import InputFile
from tablesmith.errors import TablesmithError
from tablesmith.system.storage import is_url


def moved_files(
    recorded: Collection[InputFile], listed: Collection[InputFile]
) -> dict[str, InputFile]:
    """Find the listed files that the output knows under another path.

    Args:
        recorded: The files whose pages the output holds.
        listed: This run's input files.

    Returns:
        Each such file, by its recorded path. It has the recorded stamp unless it has changed.

    Raises:
        TablesmithError: If another file has the name under which the output holds pages.
    """
    known, given = ({file.url for file in files} for files in (recorded, listed))
    old = [file for file in recorded if file.url not in given and not is_url(file.url)]
    new = {file.url: file for file in listed if file.url not in known and not is_url(file.url)}
    by_source = {file.source: file for file in new.values()}
    by_stamp = defaultdict(list)
    for file in new.values():
        by_stamp[PurePath(file.url).name, file.stamp].append(file)
    moved = {}
    renamings = set[tuple[str, str]]()
    for file in old:
        if (same := by_source.get(file.source)) and new.pop(same.url, None):
            moved[file.url] = _under_its_name(file, same)
    gone = [file for file in old if file.url not in moved and not _exists(file.url)]
    for file in gone:
        twins = (twin for twin in by_stamp[PurePath(file.url).name, file.stamp] if twin.url in new)
        if twin := min(twins, key=lambda twin: len(_renaming(file.url, twin.url)[0]), default=None):
            moved[file.url] = new.pop(twin.url)
            renamings.add(_renaming(file.url, twin.url))
    # A file that has also changed is found where its neighbours went.
    for file in (file for file in gone if file.url not in moved):
        for before, after in sorted(renamings):
            if file.url.startswith(before) and after + file.url.removeprefix(before) in new:
                moved[file.url] = new.pop(after + file.url.removeprefix(before))
                break
    return moved


def _under_its_name(old: InputFile, new: InputFile) -> InputFile:
    if old.stamp == new.stamp or not _exists(old.url):
        return new
    if filecmp.cmp(old.url, new.url, shallow=False):  # a copy; the original may have changed since
        status = os.stat(old.url)  # noqa: PTH116
        is_as_read = old.stamp == f"{status.st_size} {status.st_mtime_ns}"
        return new._replace(stamp=old.stamp) if is_as_read else new
    raise TablesmithError(
        f"{new.source}: the output holds pages of another file under this name, {old.url}; name "
        "the inputs by their absolute paths, or choose a new output folder"
    )


def _exists(path: str) -> bool:
    """Any error but a missing file is raised, since such a file may still be there."""
    try:
        Path(path).stat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def _renaming(old: str, new: str) -> tuple[str, str]:
    """The two paths without the folders and the name with which both end."""
    before, after = old.split("/"), new.split("/")
    while len(before) > 1 and len(after) > 1 and before[-1] == after[-1]:
        before.pop()
        after.pop()
    return "/".join(before) + "/", "/".join(after) + "/"
