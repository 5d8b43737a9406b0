"""A project whose only stage joins its labels, with the real git, DVC, registry and remote."""

import json
import shutil
import subprocess
from pathlib import Path

from tablesmith.detectors.manifest import Manifest, Postprocessing
from tablesmith.files import file_hash, walk
from tablesmith.gate.promotion import RECIPE
from tablesmith.orchestration import retention
from tablesmith.project import Project
from tablesmith.registry.versions import Registry
from tablesmith.versioning import dvc, model_tags, remote, verifying
from tests.making import new_project, write

PIPELINE = """stages:
  fetch:  # as `fingerprint` does, since `dvc repro --force` pulls nothing
    cmd: test -d data/raw || dvc pull data/raw.dvc
  train:
    cmd: sh stage.sh train
    deps: [data/raw]
    outs: [artifacts/model]
"""
# Every model shares one file, as models share a refiner.
STAGE = """mkdir -p artifacts/model
cat data/raw/scans/*.txt > artifacts/model/model.onnx
echo shared > artifacts/model/refiner.onnx
"""


def git(folder, *arguments):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    command = ["git", *identity, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


class Toy:
    def __init__(self, root, store):
        self.root, self.store = root, store
        self.project, self.registry = Project(root), Registry(root / "registry")

    @classmethod
    def create(cls, folder, has_remote=True):
        toy = cls(new_project(folder / "first").root, folder / "remote")
        write(toy.root / "dvc.yaml", PIPELINE)
        write(toy.root / "stage.sh", STAGE)
        if has_remote:
            with dvc.configuration(toy.project).edit() as settings:
                settings["core"]["remote"] = "backup"
                settings["remote"]["backup"] = {"url": str(toy.store)}
        return toy

    def clone(self, name):
        """A git clone, without the tags. Nothing is restored yet."""
        git(self.root, "add", ".")
        git(self.root, "commit", "--allow-empty", "-m", "Save")
        git(self.root.parent, "clone", "--no-tags", self.root, name)
        return Toy(self.root.with_name(name), self.store)

    def add(self, *names, text=""):
        for name in names:
            write(self.project.raw / f"scans/{name}.txt", f"the label of {name} {text}\n")

    def labels(self):
        return {path.stem: path.read_text() for path in walk(self.project.raw)}

    def run(self, promotes=True, keep=5):
        """The retraining flow's steps, in its order."""
        remote.require_up_to_date(self.project)
        dvc.version_data(self.project)
        dvc.dvc(self.project, "repro")
        champion = self.registry.find("champion")
        version = self._register(promotes, champion and champion.version)
        if promotes and "champion" not in version.aliases:
            self.registry.promote(version, champion and champion.version, self.root.name, "")
        model_tags.record_in_git(self.project, version)
        retention.free_local_space(self.project, keep, self.root.name)
        if remote.has_remote(self.project):
            remote.push(self.project)
            retention.free_remote_space(self.project)
        return self.registry.get(version.version)

    def restore(self):
        return remote.restore(self.project)

    def verify(self, repair=False):
        return [str(fault) for fault in verifying.verify(self.project, repair).faults]

    def stored(self, content):
        """The remote's files that hold this text."""
        return [path for path in walk(self.store) if path.read_bytes() == content.encode()]

    def back_up_remote(self):
        """Returns a function that puts the remote back as it is now."""
        copy = Path(f"{self.store}-{len(list(self.store.parent.iterdir()))}")
        shutil.copytree(self.store, copy)

        def put_back():
            shutil.rmtree(self.store)
            shutil.copytree(copy, self.store)

        return put_back

    def _register(self, passed, champion):
        networks = {path.name: file_hash(path) for path in walk(self.project.model)}
        manifest = Manifest.model_construct(files=networks, postprocessing=Postprocessing())
        blanks = {"tablesmith_version": "", "input_size": 0, "anchors": [], "dataset_hash": ""}
        blanks |= {"samples_only": False, "started_from": None, "params": {}, "trained_on": {}}
        content = blanks | {"format_version": 1, "files": networks, "postprocessing": {}}
        files = {f"model/{name}": self.project.model / name for name in networks}
        files["model/manifest.json"] = write(self.project.work / "toy.json", json.dumps(content))
        files |= {name: self.root / name for name in RECIPE}
        verdict = {"passed": passed, "champion": champion, "summary": ""}
        record = {"started_from": None}
        return self.registry.register(manifest.digest, files, record, verdict, self.root.name)


def truncate(path):
    path.chmod(0o644)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
