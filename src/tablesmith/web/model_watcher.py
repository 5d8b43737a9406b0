"""The model that is served, which follows the registry."""

import shutil
import threading
from collections import deque
from pathlib import Path
from typing import NamedTuple

from tablesmith.detectors.manifest import MANIFEST, NETWORK, Manifest
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.errors import TablesmithError
from tablesmith.project import Project
from tablesmith.release.references import find_model
from tablesmith.release.registry import CHAMPION, Registry
from tablesmith.terminal import say

POLL_SECONDS = 1
KEPT_COPIES = 8  # a request may be on its way to a worker with an earlier one


class Served(NamedTuple):
    folder: Path
    version: int | None
    sha256: str
    name: str = ""  # as a person would call it: `version 3`, `base-2`, or its folder's name

    def to_json(self) -> dict[str, object]:
        return {"version": self.version, "sha256": self.sha256}


class Follower:
    """Serves a copy of its own, so that pruning or damage cannot reach a model in use."""

    def __init__(self, ref: str | None, project: Project | None, scratch: Path) -> None:
        self._ref, self._project, self._scratch = ref, project, scratch
        self._copies: deque[Path] = deque()
        self.refused = ""  # why the model that should be served is not
        self.current = self._adopt(*self._wanted())

    def follow(self, stopped: threading.Event) -> None:
        while self._project and not stopped.wait(POLL_SECONDS):
            try:
                if self._version() != self.current.version:
                    self.current = self._adopt(*self._wanted())
                    say(f"Now serving {self.describe()}.")
                self.refused = ""
            except (TablesmithError, OSError) as error:
                if str(error) != self.refused:
                    say(f"Still serving {self.describe()}: {error}")
                self.refused = str(error)

    def describe(self) -> str:
        return self.current.name if self.current.version else f"the model {self.current.name}"

    def _version(self) -> int | None:
        found = self._project and Registry(self._project.registry).find(self._ref or CHAMPION)
        return found.version if found else None

    def _wanted(self) -> tuple[Path, int | None]:
        version = self._version()
        # By number, or `base`: the alias may move between two looks at the registry.
        ref = version or (self._ref if self._ref not in (None, CHAMPION) else "base")
        return find_model(ref, self._project), version

    def _adopt(self, folder: Path, version: int | None) -> Served:
        manifest = Manifest.load(folder)
        copy = self._scratch / manifest.digest[:32]
        if copy not in self._copies:
            copy.mkdir(exist_ok=True)
            for file in (MANIFEST, *(Path(name).name for name in manifest.files)):
                shutil.copyfile(folder / file, copy / file)
            try:
                YoloDetector(copy, threads=1)
            except Exception as error:  # ONNX Runtime's own have no common base
                raise TablesmithError(f"{folder}: this model does not load ({error})") from error
        self._copies = deque([*(other for other in self._copies if other != copy), copy])
        if len(self._copies) > KEPT_COPIES:
            shutil.rmtree(self._copies.popleft())
        name = f"version {version}" if version else folder.resolve().name
        return Served(copy, version, manifest.files[NETWORK], name)
