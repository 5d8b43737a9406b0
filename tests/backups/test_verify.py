from tablesmith.files import walk
from tablesmith.versioning import dvc
from tests.backups.toy import Toy, truncate
from tests.making import marked_page, write


def test_each_side_is_mended_from_the_other(toy, cli, monkeypatch):
    page = write(toy.project.raw / "scans/a.png", marked_page())
    version = toy.run()
    monkeypatch.chdir(toy.root)
    assert cli("verify")[0] == 0
    whole = page.read_bytes()
    md5 = dvc.listing(toy.project, dvc.data_hash(toy.project.raw_pointer))["scans/b.txt"]
    truncate(page)
    truncate(dvc.cached(toy.project, md5))
    truncate(toy.store / "tablesmith/registry.sqlite")
    write(toy.registry.path(version) / "model/model.onnx", "rot")
    (toy.store / "tablesmith/files" / version.folder_name / "params.yaml").unlink()
    (label,) = toy.stored("the label of a \n")
    label.chmod(0o644)
    label.write_text("the label of x \n")  # of the same size
    toy.add("b", text="corrected")

    status, listed, said = cli("verify")
    assert (status, sorted(listed.splitlines())) == (
        1,
        [
            "data/raw/scans/a.png: damaged here",
            "registry/registry.sqlite: damaged on the remote",
            "version 1: data/raw/scans/a.txt: damaged on the remote",
            "version 1: data/raw/scans/b.txt: damaged here",
            "version 1: model/model.onnx: damaged here",
            "version 1: params.yaml: missing on the remote",
        ],
    )
    assert "left as they are: scans/b.txt" in said
    assert (cli("verify", "--repair")[0], cli("verify")[0]) == (0, 0)
    assert (page.read_bytes(), page.with_name("b.txt").read_text()) == (
        whole,
        "the label of b corrected\n",
    )
    assert [path.name for path in walk(toy.project.work / "set-aside")] == ["a.png"]


def test_a_file_without_a_whole_copy_stays_a_fault(tmp_path):
    toy = Toy.create(tmp_path, has_remote=False)
    toy.add("a")
    first = toy.run()
    toy.add("b")
    toy.run()
    (toy.registry.path(first) / "model/model.onnx").unlink()
    assert toy.verify(repair=True) == ["version 1: model/model.onnx: missing here"]
