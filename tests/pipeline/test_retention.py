from tablesmith.files import file_hash
from tablesmith.versioning import dvc, remote
from tests.making import write


def test_old_models_go_here_and_on_the_remote_and_labels_and_champions_stay(shop, tmp_path):
    def places_of(digest):
        folders = (shop.root, tmp_path / "remote")
        files = (f for folder in folders for f in folder.rglob("*") if f.is_file())
        return [file for file in files if file_hash(file) == digest]

    shop.call("dvc", "remote", "add", "-d", "backup", tmp_path / "remote")
    remote.push(shop.project)
    shop.set("retention.keep_versions=0", "gate.hold_as_challenger=true", "train.seed=1")
    label = shop.project.raw / "scans/train/doc0.xml"
    write(label, label.read_text() + "<!-- only version 2 has this -->")
    shop("run")
    old_label, old_model = file_hash(label), shop.registry.get(2).sha256
    assert len(places_of(old_model)) > 3

    write(label, label.read_text() + "\n")
    assert "deleted the files of 1 old version" in shop("run", "-S", "train.seed=2")
    assert [version.pruned for version in shop.registry.versions()] == [False, True, False]
    assert places_of(old_model) == []
    assert len(places_of(old_label)) == 2  # in DVC's cache, and on the remote
    assert list((tmp_path / "remote/tablesmith/files").glob(shop.champion().folder_name))
    dvc.dvc(shop.project, "status", "--cloud", "--quiet")
    assert list(shop.root.glob("wandb/offline-run-*")), "it was never synced"
