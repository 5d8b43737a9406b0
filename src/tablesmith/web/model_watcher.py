"""The model that is served, which changes with each promotion and rollback."""

import os
import threading
import time
import uuid
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from tablesmith.deleting import discard
from tablesmith.detectors.manifest import NETWORK
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.errors import TablesmithError
from tablesmith.files import write_file
from tablesmith.project import Project
from tablesmith.registry.model_sources import LocalModels, ModelFiles, ModelSource, WantedModel
from tablesmith.terminal import say

POLL_SECONDS = 1
KEPT_COPIES = 8  # a request may be on its way to a worker with an earlier one


class Served(NamedTuple):
    """The model that is being served."""

    folder: Path
    version: int | None
    sha256: str
    name: str = ""  # as a person would call it: `version 3`, `base-2`, or its folder's name
    drift_reference: dict[str, int] | None = None  # see `evaluation.drift`
    digest: str = ""  # covers all its networks and its post-processing; `sha256` is the detector's

    def to_json(self) -> dict[str, object]:
        """Return the model's version and hashes, as responses name it."""
        return {"version": self.version, "sha256": self.sha256, "digest": self.digest}


class ModelWatcher:
    """Holds the model in memory, out of reach of pruning, damage and cleaners of /tmp.

    Workers load it from a copy below `scratch`, which `restore_copy` writes again if it is lost.
    """

    def __init__(
        self,
        ref: str | None,
        project: Project | None,
        scratch: Path,
        source: ModelSource | None = None,
        poll_seconds: float = POLL_SECONDS,
    ) -> None:
        """Load the model that should be served now.

        Args:
            ref: An alias, a version or a folder. None means the champion.
            project: The project in whose registry `ref` is looked up.
            scratch: The folder for the workers' copy of the model.
            source: Where to get the model from, in place of `ref` and `project`.
            poll_seconds: The time between two checks for a new model.

        Raises:
            TablesmithError: If there is no such model, or it does not load.
        """
        self._source = source or LocalModels(ref, project)
        self._poll_seconds = poll_seconds
        self._scratch = scratch
        self._lock = threading.Lock()
        self._copies: deque[Path] = deque()
        self.refused = ""  # why the model that should be served is not
        self._adopt(self._source.wanted())
        self.checked_at = time.monotonic()  # when the source last answered

    def follow(self, stopped: threading.Event) -> None:
        """Watch the source until `stopped` is set. On any fault, the current model stays."""
        while not stopped.wait(self._poll_seconds):
            try:
                wanted = self._source.wanted()
                self.checked_at = time.monotonic()
                if wanted.key != self._key:
                    self._adopt(wanted)
                    say(f"Now serving {self.describe()}.")
                self.refused = ""
            except Exception as error:  # if this thread ended, no promotion would be followed
                if str(error) != self.refused:
                    say(f"Still serving {self.describe()}: {error}")
                self.refused = str(error) or type(error).__name__

    def describe(self) -> str:
        """Name the current model for a message."""
        return self.current.name if self.current.version else f"the model {self.current.name}"

    def restore_copy(self) -> None:
        """Write the current model's files again."""
        with self._lock:
            self._write(self._files, self.current.folder)

    def _adopt(self, wanted: WantedModel) -> None:
        files = wanted.read()
        copy = self._scratch / uuid.uuid4().hex
        try:
            self._write(files, copy)
            manifest = YoloDetector(copy, threads=1).manifest
        except Exception as error:  # ONNX Runtime's own have no common base
            discard(copy)
            raise TablesmithError(f"{wanted.name}: this model does not load ({error})") from error
        version = wanted.version
        record: Mapping[str, Any] = version.record if version else {}
        with self._lock:
            self._key = wanted.key
            self._files = files
            self.current = Served(
                copy,
                version.version if version else None,
                manifest.files[NETWORK],
                wanted.name,
                record.get("drift_reference"),
                manifest.digest,
            )
        self._copies.append(copy)
        if len(self._copies) > KEPT_COPIES:
            discard(self._copies.popleft())

    def _write(self, files: ModelFiles, folder: Path) -> None:
        self._scratch.mkdir(mode=0o700, parents=True, exist_ok=True)
        if self._scratch.lstat().st_uid != os.getuid():  # it was removed, and its name was taken
            raise TablesmithError(f"{self._scratch}: belongs to another user; restart the server")
        for name, content in files.items():
            write_file(folder / name, content)
