"""Two clones and one remote."""

import pytest

from tablesmith.detectors.manifest import Manifest
from tablesmith.files import walk
from tablesmith.versioning import dvc, remote
from tests.making import generated_folder, write
from tests.pipeline.conftest import ACTIVATED, Workshop
from tests.pipeline.test_recovery import git
from tests.preloading import NO_PRELOADING


def names(shop):
    return {file.name for file in walk(shop.project.raw)}


@pytest.fixture
def clone(shop, tmp_path):
    """Of `shop`, which has pushed; nothing is restored yet."""
    shop.call("dvc", "remote", "add", "-d", "backup", tmp_path / "remote")
    remote.push(shop.project)
    git(shop.root, "add", ".")
    git(shop.root, "commit", "-m", "Set up")
    git(tmp_path, "clone", shop.root, "clone")
    return Workshop(tmp_path / "clone", **shop.environment)


def test_no_page_and_no_version_is_lost_between_them(shop, clone):
    clone("restore")
    generated_folder(shop.project.raw / "scans/test", range(30, 33))
    (shop.project.raw / "scans/test/doc12.png").unlink()
    assert "Step 4:" not in shop("run")  # test pages train nothing
    git(shop.root, "commit", "-am", "Add pages")
    git(clone.root, "checkout", ".")
    git(clone.root, "pull")
    generated_folder(clone.project.raw / "scans/train", [40])
    assert "the DVC remote holds newer data: scans/test/doc12.png" in clone("run", status=1)

    theirs = write(clone.project.raw / "scans/test/doc30.xml", "another label")
    assert "doc30.xml changed both here and on the remote" in clone("restore", status=1)
    theirs.unlink()
    assert "Copied 6 changed files" in clone("restore")
    assert names(clone) == names(shop) | {"doc40.png", "doc40.xml"}
    clone("run")
    assert "models that this registry lacks (only on the remote: version 2" in shop("run", status=1)
    shop("restore")
    assert (names(shop), shop.registry.history()) == (names(clone), clone.registry.history())


def test_dvc_alone_pulls_into_a_fresh_clone_and_says_that_it_is_up_to_date(shop, clone):
    assert "activate its environment" in clone.call("dvc", "repro", "--pull", status=255)
    clone.environment["PATH"] = ACTIVATED
    clone.environment |= NO_PRELOADING  # one DVC runs inside another, and checks its locks
    clone.call("dvc", "repro", "--pull")
    git(clone.root, "diff", "--exit-code")  # or the next `git pull` would fail
    assert (clone.project.model / "model.onnx").read_bytes() == (
        shop.project.model / "model.onnx"
    ).read_bytes()
    check = ("dvc", "status", "-q", "dataset", "anchors", "train", "calibrate", "evaluate")
    shop.call(*check)
    shop.set("train.seed=9")
    shop.call(*check, status=1)


def test_a_champions_tag_rebuilds_it_though_nobody_has_committed(shop, tmp_path):
    shop.call("dvc", "remote", "add", "-d", "backup", tmp_path / "remote")
    shop("run", "-S", "train.start_from=1", "-S", "train.seed=1")
    generated_folder(shop.project.raw / "scans/train", [40])
    git(tmp_path, "clone", "-b", "model/v2", shop.root, "tagged")
    tagged = Workshop(tmp_path / "tagged", **shop.environment | NO_PRELOADING, PATH=ACTIVATED)
    tagged.call("dvc", "repro", "--pull", "--force")
    assert Manifest.load(tagged.project.model).digest == shop.champion().digest
    git(tagged.root, "diff", "--exit-code", shop.champion().git_commit, "dvc.lock")


def test_what_the_remote_has_lost_is_named_and_sent_again(shop, clone, tmp_path):
    version = dvc.data_hash(shop.project.raw_pointer)
    md5 = dvc.listing(shop.project, version)["scans/train/doc0.png"]
    (tmp_path / "remote/files/md5" / md5[:2] / md5[2:]).unlink()
    assert "version 1 lacks scans/train/doc0.png" in clone("restore", status=1)
    assert names(shop) - names(clone) == {"doc0.png"}
    assert "cannot be rebuilt" in clone("models", "rebuild", "1", tmp_path / "again", status=1)

    remote.push(shop.project)
    clone("restore")
    assert names(clone) == names(shop)


def test_a_global_remote_counts(shop, tmp_path, monkeypatch):
    monkeypatch.setenv("DVC_GLOBAL_CONFIG_DIR", str(tmp_path / "config"))
    assert not remote.has_remote(shop.project)
    shop.call("dvc", "remote", "add", "--global", "-d", "backup", tmp_path / "remote")
    assert remote.has_remote(shop.project)
