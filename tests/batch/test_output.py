"""The output folder and the list of inputs, without Dask."""

import errno
import json
import os
import shutil

import pytest
from fsspec.implementations.local import LocalFileSystem

from tablesmith.batch.inputs import list_inputs, open_input
from tablesmith.batch.moves import moved_files
from tablesmith.batch.output import Output
from tablesmith.batch.shards import Part, Shard
from tablesmith.errors import TablesmithError
from tablesmith.files import walk
from tests.batch.sftp import sftp_server
from tests.making import marked_page, write

NAME = "20260101-000000-abcd-000001"


def filled(url, file):
    output = Output(url)
    output.require_settings({"model": "f" * 64, "model_digest": "", "options": {}})
    output.write_results(NAME, [json.dumps({"source": file.source, "tables": []}).encode()])
    output.commit(Shard(NAME, [Part(file, 1, 1, 1)]))
    return output


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "archive/a.png", marked_page())
    return list_inputs(["archive"], "/nowhere")[0][0]


def test_a_failed_stat_deletes_no_result(tmp_path, page, monkeypatch):
    output, info = filled(str(tmp_path / "out"), page), LocalFileSystem.info
    before = walk(tmp_path / "out")

    def stale(self, path, **options):
        if str(path).endswith("/shards"):
            raise OSError(errno.ESTALE, "Stale file handle")
        return info(self, path, **options)

    monkeypatch.setattr(LocalFileSystem, "info", stale)
    with pytest.raises(TablesmithError, match=r"nothing was deleted.*Stale file handle"):
        output.remove_uncommitted()
    assert walk(tmp_path / "out") == before


def test_only_our_unfinished_results_are_moved_aside(tmp_path, page):
    output = filled(str(tmp_path / "out"), page)
    own = [
        write(tmp_path / "out" / name, "mine") for name in ("cells/my.parquet", "pages/my.jsonl")
    ]
    unfinished = write(tmp_path / f"out/pages/{NAME[:-1]}2.jsonl", "half")
    output.remove_uncommitted()
    assert ([path.exists() for path in own], unfinished.exists()) == ([True, True], False)
    assert [path.read_text() for path in walk(tmp_path / "out/set-aside")] == ["half"]


def test_the_output_may_hold_the_inputs(tmp_path, page):
    filled(str(tmp_path), page)
    assert list_inputs(["archive", "."], str(tmp_path)) == ([page], [])


def test_two_colons_in_a_path_are_part_of_a_name(tmp_path, page):
    (shard,) = filled(str(tmp_path / "a::b"), page).committed()
    assert (shard.name, (tmp_path / "a::b/batch.json").exists()) == (NAME, True)


def test_an_unreadable_subfolder_is_reported_by_every_command(tmp_path, page, monkeypatch, cli):
    write(tmp_path / "archive/locked/b.png", marked_page())

    def scandir(path, real=os.scandir):
        if str(path).endswith("locked"):
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return real(path)

    monkeypatch.setattr(os, "scandir", scandir)
    files, (failure,) = list_inputs(["archive"], "/nowhere")
    message = "archive/locked: cannot be read: Permission denied"
    assert (files, failure.error) == ([page], message)
    status, printed, said = cli("extract", "archive", "--workers", 1)
    assert (status, len(printed.splitlines()), message in said) == (1, 1, True)
    assert cli("data", "check", "archive")[::2] == (1, f"ERROR: {message}\n")


@pytest.mark.parametrize("is_absolute", [False, True])
def test_files_are_recognised_after_their_folder_was_renamed(tmp_path, monkeypatch, is_absolute):
    def listed(folder):
        monkeypatch.chdir(tmp_path / folder)
        return list_inputs([str(tmp_path / folder / "in") if is_absolute else "in"], "/nowhere")[0]

    for name in ("x/a.png", "y/a.png", "changed.png"):
        os.utime(write(tmp_path / "old/in" / name, marked_page()), (0, 0))
    before = listed("old")
    (tmp_path / "old").rename(tmp_path / "new")
    write(tmp_path / "new/in/changed.png", marked_page((90, 90)))
    write(tmp_path / "new/in/added.png", marked_page())
    moved = moved_files(before, listed("new"))
    assert {url: file.url for url, file in moved.items()} == {
        file.url: file.url.replace("/old/", "/new/") for file in before
    }


def test_another_file_under_a_known_name_is_refused_and_a_copy_is_not(tmp_path, page, monkeypatch):
    shutil.copytree("archive", "elsewhere/archive", copy_function=shutil.copyfile)
    monkeypatch.chdir("elsewhere")
    (copy,) = moved_files([page], list_inputs(["archive"], "/nowhere")[0]).values()
    assert copy.stamp == page.stamp
    write(tmp_path / "elsewhere/archive/a.png", marked_page((90, 90)))
    with pytest.raises(TablesmithError, match="another file under this name"):
        moved_files([page], list_inputs(["archive"], "/nowhere")[0])


def test_sftp_works_and_its_password_is_written_nowhere(tmp_path, page):
    with sftp_server(tmp_path, "s3cr@t") as port:
        url = f"sftp://ann:s3cr%40t@127.0.0.1:{port}"
        (file,), failures = list_inputs([f"{url}/archive", f"{url}/absent"], "/nowhere")
        with open_input(file) as document:
            assert len(document) == 1
        output = filled(f"{url}/out", file)
        output.write_errors(failures)
        output.write_errors(failures)  # over the file that is there
        assert [shard.parts[0].file for shard in output.committed()] == [file]
    assert file.source == f"sftp://ann@127.0.0.1:{port}/archive/a.png"
    assert "absent" in (tmp_path / "out/errors.jsonl").read_text()
    assert not [path for path in walk(tmp_path / "out") if b"s3cr" in path.read_bytes()]


def test_dvcs_name_for_azure_is_known():
    _, (failure,) = list_inputs(["azure://container/pages"], "/nowhere")
    assert "adlfs" in failure.error  # the driver's package, which is not installed here
