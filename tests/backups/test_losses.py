"""Whatever happens to the remote, no label and no model is lost."""

import errno

import pytest
from dvc_objects.fs.local import FsspecLocalFileSystem

from tablesmith.errors import TablesmithError
from tablesmith.files import walk
from tablesmith.orchestration import retention
from tablesmith.versioning import dvc, remote
from tests.backups.toy import git, truncate
from tests.making import write

LABEL_A = "the label of a \n"


def test_an_older_remote_takes_no_label_back(toy):
    put_back = toy.back_up_remote()
    toy.add("c")
    toy.add("a", text="corrected")
    toy.run()
    labels = toy.labels()
    put_back()
    remote.require_up_to_date(toy.project)
    toy.restore()
    assert toy.labels() == labels
    toy.run()
    other = toy.clone("other")
    assert (len(other.restore()), other.labels()) == (2, labels)


def test_a_loss_does_not_spread_through_a_second_clone(toy):
    other = toy.clone("other")
    other.restore()
    toy.add("c")
    toy.add("a", text="corrected")
    toy.run()
    labels = toy.labels()
    for name in "ac":
        (stored,) = toy.stored(labels[name])
        stored.unlink()
    with pytest.raises(TablesmithError, match=r"the latest data lacks scans/a.txt, scans/c.txt"):
        other.restore()
    other.add("d")
    other.run()
    toy.restore()
    assert toy.labels() == labels | {"d": "the label of d \n"}
    toy.run()
    other.restore()
    assert other.labels() == toy.labels()


def test_what_another_clone_removed_or_corrected_is_set_aside(toy, capfd):
    other = toy.clone("other")
    other.restore()
    (other.project.raw / "scans/a.txt").unlink()
    other.add("b", text="corrected")
    other.run()
    toy.restore()
    assert toy.labels() == {"b": "the label of b corrected\n"}
    assert {path.name for path in walk(toy.project.work / "set-aside")} == {"a.txt", "b.txt"}
    assert "Your copies were moved to .tablesmith/set-aside/" in capfd.readouterr().err


@pytest.mark.parametrize("harm", [lambda path: path.unlink(), truncate], ids=["lost", "truncated"])
def test_the_rest_is_restored_and_the_next_push_sends_a_harmed_file_again(toy, harm):
    model = (toy.project.model / "model.onnx").read_text()
    harmed = [*toy.stored(model), *toy.stored(LABEL_A)]
    assert len(harmed) == 3  # the version's file, the stage's output, and the label
    for path in harmed:
        harm(path)
    other = toy.clone("other")
    with pytest.raises(TablesmithError, match=r"version 1 lacks model/model.onnx, scans/a.txt"):
        other.restore()
    assert (list(other.labels()), len(other.registry.versions())) == (["b"], 1)
    assert not (other.project.model / "model.onnx").exists()
    remote.push(toy.project)
    assert [*toy.stored(model), *toy.stored(LABEL_A)] == harmed
    other.restore()
    assert (other.labels(), other.verify()) == (toy.labels(), [])


def test_a_failed_read_is_not_taken_for_an_empty_remote(toy, monkeypatch):
    other = toy.clone("other")
    other.restore()
    toy.add("c")
    toy.run()
    before = {path: path.read_bytes() for path in walk(toy.store)}

    def stale(self, path, **options):
        raise OSError(errno.ESTALE, "Stale file handle")

    monkeypatch.setattr(FsspecLocalFileSystem, "info", stale)
    monkeypatch.setattr(FsspecLocalFileSystem, "exists", lambda *_, **__: False)
    with pytest.raises(TablesmithError, match="Stale file handle"):
        remote.push(other.project)
    assert {path: path.read_bytes() for path in walk(toy.store)} == before


def test_retention_in_a_fresh_clone_keeps_what_an_old_tag_shares(toy):
    """Only git knows of this tag's outputs, and the clone has never fetched their listing."""
    write(
        toy.root / "stage.sh",
        (toy.root / "stage.sh").read_text() + "echo old > artifacts/model/x\n",
    )
    dvc.dvc(toy.project, "repro", "--force")
    dvc.dvc(toy.project, "push")
    other = toy.clone("other")
    git(other.root, "tag", "--annotate", "--message", "An experiment", "old")
    other.restore()
    other.add("c")
    other.run(promotes=False, keep=0)
    write(other.root / "stage.sh", (toy.root / "stage.sh").read_text().replace("old", "new"))
    other.add("d")
    git(other.root, "commit", "-am", "Change the stage")
    git(other.root, "remote", "remove", "origin")
    other.run(keep=0)
    other.run(keep=0)
    assert other.registry.get(2).pruned
    assert toy.stored("old\n")


def test_retention_stops_when_git_fails(toy, monkeypatch, capfd):
    toy.add("c")
    dvc.version_data(toy.project)
    dvc.dvc(toy.project, "repro")
    git(toy.root, "add", ".")
    git(toy.root, "commit", "-m", "A model that only git knows of")
    toy.add("d")
    dvc.version_data(toy.project)
    dvc.dvc(toy.project, "repro")
    before = walk(dvc.cache_folder(toy.project))
    monkeypatch.setenv("GIT_TEST_ASSUME_DIFFERENT_OWNER", "1")
    retention.free_local_space(toy.project, 0, "tester")
    assert "dubious ownership" in capfd.readouterr().err
    assert walk(dvc.cache_folder(toy.project)) == before


def test_pruning_without_the_database_deletes_nothing(toy):
    toy.registry.database.rename(toy.root / "aside.sqlite")
    before = walk(toy.project.registry), walk(dvc.cache_folder(toy.project))
    with pytest.raises(TablesmithError, match="tablesmith restore"):
        retention.prune(toy.project, 0, "tester")
    assert (walk(toy.project.registry), walk(dvc.cache_folder(toy.project))) == before
    assert len(toy.restore()) == 1


def test_a_running_stage_keeps_its_draft_and_a_killed_one_does_not(toy):
    draft = write(toy.project.artifacts / ".draft-0123456789ab/model.onnx", "half")
    with dvc.sole_stage(toy.project), dvc.sole_run(toy.project):
        assert draft.exists()
    with dvc.sole_run(toy.project):
        assert not draft.exists()
