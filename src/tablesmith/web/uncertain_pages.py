"""The folder of uncertain pages, which `serve --keep` fills."""

import threading
from collections.abc import Mapping
from pathlib import Path

from tablesmith.files import walk, write_file
from tablesmith.terminal import say


class Keeper:
    """Saves uncertain pages in a folder. When that is full it stops, and it never deletes."""

    def __init__(self, folder: Path, limit: float) -> None:
        """Use `folder`, which may hold up to `limit` bytes."""
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._limit = folder, limit
        self._lock, self._last_problem = threading.Lock(), ""

    def keep(self, images: Mapping[str, bytes], replaces: bool = False) -> int:
        """Save files in the folder. A failure is printed, and never fails the request.

        Args:
            images: The files' contents, by name.
            replaces: Whether an existing file of the same name is replaced.

        Returns:
            The number of files that were saved.
        """
        saved, problem = 0, ""
        with self._lock:
            try:
                new = [name for name in images if replaces or not (self._folder / name).exists()]
                used = sum(file.stat().st_size for file in walk(self._folder)) if new else 0
                for name in new:
                    if (used := used + len(images[name])) > self._limit:
                        problem = "it is full (see --keep-megabytes)"
                        break
                    write_file(self._folder / name, images[name])
                    saved += 1
            except OSError as error:
                problem = str(error.strerror)
            if problem and problem != self._last_problem:
                say(f"{self._folder}: no more pages can be saved: {problem}")
                self._last_problem = problem
        return saved
