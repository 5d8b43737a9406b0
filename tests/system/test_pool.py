"""Worker processes, when the process that started them is killed."""

import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tablesmith.deleting import discard
from tests.making import write

KILLED_SERVER = """
import os, signal
from tablesmith.system.pool import Pool

if __name__ == "__main__":
    pool = Pool(2)
    pool.run(os.getpid, 60)  # only one of the two workers has had a job
    print(flush=True)
    signal.pause()
"""


def test_a_worker_that_never_had_a_job_deletes_nothing_when_its_server_is_killed(tmp_path):
    script = write(tmp_path / "server.py", KILLED_SERVER)
    labels = write(tmp_path / "project/labels.jsonl", "{}")
    command = [sys.executable, script]
    with subprocess.Popen(command, cwd=labels.parent, stdout=subprocess.PIPE) as server:
        server.stdout.readline()
        workers = psutil.Process(server.pid).children()
        server.kill()
        server.stdout.read()  # ends when the last worker has
    assert len(workers) >= 2
    assert labels.exists()


def test_an_empty_path_is_not_taken_for_the_working_directory(tmp_path, monkeypatch):
    labels = write(tmp_path / "project/labels.jsonl", "{}")
    monkeypatch.chdir(labels.parent)
    for folder in (Path(), Path("..")):
        with pytest.raises(ValueError, match="working directory"):
            discard(folder)
    assert labels.exists()
