import subprocess

import pytest

from tablesmith.project import Project
from tablesmith.project.params_file import update_params
from tablesmith.versioning import dvc, model_tags
from tests.backups.toy import Toy, git
from tests.making import write


def rebuilt(toy, tag):
    folder = toy.root.with_name(tag.replace("/", "-"))
    git(toy.root.parent, "clone", "-b", tag, toy.root, folder)
    dvc.dvc(Project(folder), "repro", "--pull", "--force")
    return (folder / "artifacts/model/model.onnx").read_text()


@pytest.mark.parametrize("has_remote", [True, False])
def test_a_tag_rebuilds_its_model_though_nobody_committed_and_pages_were_added(
    tmp_path, has_remote
):
    toy = Toy.create(tmp_path, has_remote)
    toy.add("a")
    held = toy.run(promotes=False)
    toy.add("b")
    toy.run(promotes=False)
    status = git(toy.root, "status", "--porcelain")
    toy.registry.promote(held, None, "tester", "")
    model_tags.record_in_git(toy.project)
    assert git(toy.root, "tag").split() == ["model/v1"]
    assert git(toy.root, "rev-parse", "model/v1").strip() == held.git_commit
    assert git(toy.root, "status", "--porcelain") == status
    assert subprocess.run(["git", "log"], cwd=toy.root, capture_output=True).returncode
    assert rebuilt(toy, "model/v1") == "the label of a \n"


def test_the_users_branch_index_and_other_files_stay_as_they_are(toy):
    write(toy.root / "notes.md", "first")
    toy.clone("other")  # which commits
    write(toy.root / "notes.md", "second")
    git(toy.root, "add", "notes.md")
    write(toy.root / "secret.env", "not for git")
    before = git(toy.root, "rev-parse", "HEAD"), git(toy.root, "ls-files", "--stage")
    toy.add("c")
    toy.run()
    assert (git(toy.root, "rev-parse", "HEAD"), git(toy.root, "ls-files", "--stage")) == before
    names = git(toy.root, "ls-tree", "-r", "--name-only", "model/v2").split()
    assert {"flows/retrain.py", "params.yaml", "dvc.lock", "data/raw.dvc", "notes.md"} <= set(names)
    assert not [name for name in names if name.startswith(("secret", "data/raw/", "artifacts"))]


def test_a_tag_is_never_moved_and_the_setting_switches_tags_off(toy, capfd):
    git(toy.root, "tag", "model/v2", "model/v1")
    toy.add("c")
    toy.run()
    assert "model/v2 exists already" in capfd.readouterr().err
    update_params(toy.project.params, ["git.tags=false"])
    toy.add("d")
    assert toy.run().git_commit is None
    assert len(set(git(toy.root, "rev-parse", "--tags").split())) == 1
