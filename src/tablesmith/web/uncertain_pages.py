"""The folder of uncertain pages, which `serve --keep` fills."""

import threading
from collections.abc import Mapping
from pathlib import Path

from tablesmith.files import walk, write_file
from tablesmith.terminal import say


class Keeper:
    """When it is full, it takes no more until files are removed; it never deletes."""

    def __init__(self, folder: Path, limit: float) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._limit, self._lock, self._said = folder, limit, threading.Lock(), ""

    def keep(self, images: Mapping[str, bytes], replaces: bool = False) -> int:
        """Save files by name, and return how many were new and fitted.

        A fault never fails the request.
        """
        saved, trouble = 0, ""
        with self._lock:
            try:
                new = [name for name in images if replaces or not (self._folder / name).exists()]
                used = sum(file.stat().st_size for file in walk(self._folder)) if new else 0
                for name in new:
                    if (used := used + len(images[name])) > self._limit:
                        trouble = "it is full (see --keep-megabytes)"
                        break
                    write_file(self._folder / name, images[name])
                    saved += 1
            except OSError as error:
                trouble = str(error.strerror)
            if trouble and trouble != self._said:
                say(f"{self._folder}: no more pages can be saved: {trouble}")
                self._said = trouble
        return saved
