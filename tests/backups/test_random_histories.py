"""Two clones work and prune, while their remote loses files, goes back in time and fails."""

import errno
import os
from contextlib import contextmanager, suppress
from random import Random

import pytest
from dvc_objects.fs.local import FsspecLocalFileSystem

from tablesmith.errors import TablesmithError
from tablesmith.files import walk
from tablesmith.orchestration import retention
from tablesmith.orchestration.champion_changes import share_change
from tablesmith.project import Project
from tablesmith.versioning import dvc, remote
from tests.backups.toy import Toy, git, truncate

STEPS = 14
SEEDS = range(int(os.environ.get("TABLESMITH_HISTORIES", 3)))


class History:
    def __init__(self, folder, seed, monkeypatch):
        self.rng, self.monkeypatch = Random(seed), monkeypatch
        self.clones, self.labels = [Toy.create(folder)], {}
        self.add(self.clones[0])
        self.clones[0].run()
        self.copies = [self.clones[0].back_up_remote()]

    def add(self, toy):
        name = f"page{len(self.labels)}"
        toy.add(name)
        self.labels[name] = toy.labels()[name]

    def run(self, toy):
        with suppress(TablesmithError):
            toy.restore()
        self.add(toy)
        toy.run(promotes=self.rng.random() < 0.5, keep=self.rng.choice([0, 1]))
        self.copies.append(toy.back_up_remote())

    def promote(self, toy):
        champion = toy.registry.get("champion")
        for version in toy.registry.versions()[-1:]:
            if not version.pruned and not version.was_champion:
                toy.registry.promote(version, champion.version, toy.root.name, "")
                share_change(toy.project)

    def prune(self, toy):
        retention.prune(toy.project, 0, toy.root.name)

    def clone(self, toy):
        if len(self.clones) == 1:
            self.clones.append(toy := toy.clone("second"))
        toy.restore()

    def lose(self, toy):
        self.rng.choice(walk(toy.store)).unlink()

    def cut(self, toy):
        truncate(self.rng.choice(walk(toy.store)))

    def go_back(self, toy):
        self.rng.choice(self.copies)()

    def fail_a_read(self, toy):
        with self._failing(self.rng.randint(1, 12)):
            self.rng.choice([self.prune, self.run, self.clone])(toy)

    @contextmanager
    def _failing(self, turn):
        calls, info = iter(range(1, 10**6)), FsspecLocalFileSystem.info

        def failing(files, path, **options):
            if "/remote/" in str(path) and next(calls) == turn:
                raise OSError(errno.EIO, "Input/output error")
            return info(files, path, **options)

        with self.monkeypatch.context() as patch:
            patch.setattr(FsspecLocalFileSystem, "info", failing)
            yield


def whole_versions(toy):
    versions = (version for version in toy.registry.versions() if not version.pruned)
    return {version.digest for version in versions if not toy.registry.damaged_files(version)}


@pytest.mark.parametrize("seed", SEEDS)
def test_whatever_had_one_good_copy_still_restores(tmp_path, monkeypatch, seed):
    history = History(tmp_path, seed, monkeypatch)
    actions = [history.run] * 4 + [history.clone] * 2 + [history.add, history.promote]
    actions += [history.prune, history.lose, history.cut, history.go_back, history.fail_a_read]
    for _ in range(STEPS):
        toy, action = history.rng.choice(history.clones), history.rng.choice(actions)
        labels, versions = toy.labels(), whole_versions(toy)
        print(toy.root.name, action.__name__)
        with suppress(TablesmithError):  # a command may refuse, but it must lose nothing
            action(toy)
        pruned = {version.digest for version in toy.registry.versions() if version.pruned}
        assert labels.items() <= toy.labels().items()
        assert versions <= whole_versions(toy) | pruned

    # The documented remedies bring everything that either clone holds back onto the remote.
    for toy in history.clones:
        toy.verify(repair=True)
    for toy in history.clones * 2:
        try:
            toy.restore()
        except TablesmithError as error:
            if "diverged" in str(error):
                toy.project.registry.rename(toy.root / "diverged")
                with suppress(TablesmithError):
                    toy.restore()
        dvc.version_data(toy.project)
        remote.push(toy.project)
    fresh = history.clones[0].clone("fresh")
    kept = {version.digest for version in fresh.restore() if not version.pruned}
    assert (fresh.labels(), fresh.verify()) == (history.labels, [])
    assert kept == whole_versions(fresh) >= whole_versions(history.clones[-1])
    for toy in history.clones:
        for tag in git(toy.root, "tag").split():
            folder = tmp_path / f"{toy.root.name}-{tag.replace('/', '-')}"
            git(tmp_path, "clone", "-b", tag, toy.root, folder)
            dvc.dvc(Project(folder), "repro", "--pull", "--force")
            git(folder, "diff", "--exit-code", "dvc.lock")
