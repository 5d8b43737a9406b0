"""The only module that deletes, and the rule that it follows.

A file that cannot be seen is not a file that is unneeded. So a clean-up deletes only what a record
names, it stops when that record cannot be read, and labels, models and results are moved aside.
"""

import shutil
import time
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from tablesmith.errors import TablesmithError, cause_of

Item = TypeVar("Item")

SET_ASIDE = "set-aside"  # the name of a folder that nothing ever cleans


def discard(path: Path) -> None:
    """Delete a file or folder that holds nothing of a user's, such as a draft or a lock.

    One that does not exist is no error.

    Raises:
        ValueError: For a path without a name of its own. An empty path means the working directory.
    """
    if path.name in ("", ".."):
        raise ValueError(f"{path}: may be the working directory, so it was not deleted")
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def delete_listed(
    record: object,
    read: Callable[[], Iterable[Item]],
    delete: Callable[[Any], object] = discard,
) -> list[Item]:
    """Delete what a record says may go, and only once all of that record has been read.

    Args:
        record: Names the record in an error.
        read: Reads the record, and yields what may go. It must raise if it cannot see something.
        delete: Deletes one item. By default, an item is a local path.

    Returns:
        The items that were deleted.

    Raises:
        TablesmithError: If the record cannot be read. Nothing is deleted then.
    """
    try:
        items = list(read())
    except Exception as error:  # whatever the cause, an unread record must not look empty
        cause = f"{record} cannot be read, so nothing was deleted: {cause_of(error)}"
        raise TablesmithError(cause) from error
    for item in items:
        delete(item)
    return items


def new_shelf(parent: Path) -> Path:
    """Return a new folder's path below `parent`, for the files that one command sets aside."""
    return parent / SET_ASIDE / f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:4]}"


def set_aside(path: Path, root: Path, shelf: Path) -> None:
    """Move `path` onto a `shelf`, where it keeps its place relative to `root`."""
    target = shelf / path.relative_to(root)
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(path, target)
