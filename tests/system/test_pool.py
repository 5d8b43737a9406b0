"""Worker processes, when a job fails or crashes, and when their parent is killed."""

import multiprocessing
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tablesmith.deleting import discard
from tablesmith.errors import TablesmithError
from tablesmith.system.workers import in_processes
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


def reciprocal(number):
    if number == 13:
        os.kill(os.getpid(), signal.SIGKILL)
    return 1 / number


def test_results_keep_their_order_and_a_crash_costs_only_its_own_job():
    results = in_processes(reciprocal, range(1, 40), 3, ahead=1, on_crash=str)
    assert list(results) == ["13" if n == 13 else 1 / n for n in range(1, 40)]


@pytest.mark.parametrize(("job", "error"), [(0, ZeroDivisionError), (13, TablesmithError)])
def test_a_failed_job_is_raised_after_the_earlier_results_and_leaves_no_worker(job, error):
    before = set(multiprocessing.active_children())
    results = in_processes(reciprocal, [1, 2, job, 4, 5], 2)
    assert [next(results), next(results)] == [1, 0.5]
    with pytest.raises(error):
        next(results)
    assert set(multiprocessing.active_children()) <= before
