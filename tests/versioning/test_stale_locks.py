import json
import os
import subprocess
import sys

import pytest

from tablesmith.errors import TablesmithError
from tablesmith.versioning.dvc import dvc
from tests.browsing import eventually
from tests.making import new_project, write
from tests.preloading import NO_PRELOADING

pytestmark = pytest.mark.xdist_group("locks")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = new_project(tmp_path_factory.mktemp("locks"))
    write(project.raw / "a.txt", "a")
    return project


@pytest.mark.parametrize(
    "content",
    ["", json.dumps({"write": {"data": {"pid": os.getpid(), "cmd": "dvc repro"}}})],
    ids=["empty", "reused id"],
)
def test_a_lock_from_before_a_crash_or_a_reboot_blocks_nothing(project, content):
    write(project.root / ".dvc/tmp/rwlock", content)
    project.raw_pointer.unlink(missing_ok=True)
    dvc(project, "add", "data/raw")
    assert project.raw_pointer.exists()


def test_a_live_dvc_keeps_its_lock_and_the_error_has_the_remedy(project):
    stage = {"cmd": "touch started; cat", "deps": ["data/raw"]}
    write(project.root / "dvc.yaml", {"stages": {"wait": stage}})
    command = [sys.executable, "-m", "dvc", "repro"]
    with subprocess.Popen(
        command, cwd=project.root, env=os.environ | NO_PRELOADING, stdin=subprocess.PIPE
    ):
        eventually((project.root / "started").exists)
        with pytest.raises(TablesmithError, match=r"is busy.*PID.*manually remove"):
            dvc(project, "add", "data/raw")
