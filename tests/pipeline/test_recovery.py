import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tablesmith.errors import TablesmithError
from tablesmith.files import file_hash, walk
from tablesmith.orchestration.prefect_server import free_port
from tablesmith.versioning import remote
from tests.inbox import SECRET
from tests.making import generated_folder, write
from tests.pipeline.conftest import Workshop, wait_for
from tests.preloading import NO_PRELOADING

KILLER = Path(__file__).with_name("killed_in.py")


def test_a_kill_at_any_point_changes_nothing_in_the_end(shop, tmp_path, inbox):
    generated_folder(shop.project.raw / "scans/train", range(30, 34))
    undisturbed = shop.copy(tmp_path / "undisturbed")
    undisturbed("run")
    shop.call("dvc", "remote", "add", "-d", "backup", tmp_path / "remote")
    shop.environment |= {"WANDB_MODE": "offline"} | inbox.environment

    checkpoints = shop.project.checkpoints
    for is_time in (
        lambda: shop.processes("add") or shop.has_started("fingerprint"),
        lambda: shop.has_started("dataset"),
        lambda: any(checkpoints.glob("*/detector/*.ckpt")) or shop.has_started("calibrate"),
        lambda: shop.has_started("calibrate"),
    ):
        shop.project.log_file("dvc").unlink(missing_ok=True)
        with shop.start("tablesmith", "run") as run:
            wait_for(is_time)
            run.kill()
            assert "RWLock" not in run.communicate()[0]  # DVC's words on the kill before
        wait_for(lambda: not shop.processes(), 20)
        assert shop.champion().version == 1

    for module, function, champion in (
        ("gate.judging", "gather_evidence", 1),
        ("registry.versions", "sync_to_disk", 1),  # amid copying the version's files
        ("registry.versions", "_set_champion", 1),  # inside the promotion's transaction
        ("reporting.wandb_results", "model_artifact", 2),
        ("pipeline.remote", "dvc", 2),  # the data is pushed, the registry not yet
    ):
        shop.call(sys.executable, KILLER, f"tablesmith.{module}", function, status=-signal.SIGKILL)
        assert shop.champion().version == champion

    shop("run")
    assert shop.champion().sha256 == undisturbed.champion().sha256
    assert shop.champion().verdict["dataset"] == undisturbed.champion().verdict["dataset"]
    actions = [[event["action"] for event in s.registry.history()] for s in (shop, undisturbed)]
    assert actions[0] == actions[1]
    assert (tmp_path / "remote/tablesmith/registry.sqlite").exists()
    assert inbox.titles.count("a run crashed") == 9
    assert (inbox.titles.count("version 2 is the champion"), inbox.heartbeats) == (1, 1)
    assert not [
        f for f in shop.root.rglob("*") if f.is_file() and SECRET.encode() in f.read_bytes()
    ]


def test_curves_show_live_a_second_run_is_turned_away_and_ctrl_c_ends_the_first(
    shop, give_prefect_database
):
    del shop.environment["PREFECT_API_URL"]  # the temporary server must outlast Ctrl-C
    give_prefect_database(shop.project)
    shop.environment |= {"WANDB_MODE": "offline", "HTTP_PROXY": f"http://127.0.0.1:{free_port()}"}
    shop.environment |= NO_PRELOADING
    shop.set("train.loader_workers=1")
    with shop.start("tablesmith", "run", "-S", "train.steps=100000", process_group=0) as first:
        wait_for(lambda: len(list(shop.root.glob("wandb/offline-run-*/*.wandb"))) == 2)
        assert "another run is in progress" in shop("run", "-S", "train.steps=5", status=1)
        os.killpg(first.pid, signal.SIGINT)  # as a terminal does
        said = first.communicate(timeout=60)[0]
        assert "Traceback" not in said
        assert "The next run resumes" in said
    wait_for(lambda: not shop.processes(), 20)
    records = shop.wandb_runs()[-1]
    assert "detector/loss" in str(records)
    assert [record["exit"]["exit_code"] for record in records if "exit" in record] == [1]
    assert "steps: 100000" in shop.project.params.read_text()


def test_a_trainer_ends_when_its_dvc_is_killed(shop):
    shop.environment |= NO_PRELOADING
    shop.set("train.steps=100000", "train.loader_workers=1")
    with shop.start("dvc", "repro", "--single-item", "train") as dvc:
        wait_for(lambda: len(shop.processes("stage", "train")) > 1)  # with its loader's workers
        dvc.kill()
    wait_for(lambda: not shop.processes(), 30)


def test_a_run_that_hangs_is_stopped_at_its_time_limit_and_reported_once(shop, inbox):
    shop.environment |= inbox.environment | NO_PRELOADING
    shop.set("train.steps=100000", "schedule.max_hours=0.001")
    assert "more than 0.001 hours" in shop("run", status=-signal.SIGTERM)
    wait_for(lambda: not shop.processes(), 20)
    assert inbox.titles[1:] == ["a run exceeded its time limit"]
    assert not list(shop.project.unfinished_runs.iterdir())


def test_a_disk_that_takes_no_more_loses_nothing(shop, inbox):
    shop.environment |= inbox.environment

    def allow_only_small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (700_000, 700_000))

    said = shop("run", "-S", "train.seed=1", status=1, preexec_fn=allow_only_small_files)
    assert "File too large" in said
    assert (inbox.titles[1:], inbox.heartbeats) == (["a run failed"], 0)
    assert shop.champion().version == 1
    shop("run")
    assert shop.champion().version == 2


def git(folder, *arguments):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    subprocess.run(["git", *identity, *arguments], cwd=folder, check=True, capture_output=True)


def test_push_wipe_restore_and_rebuild(shop, s3, tmp_path):
    shop.call("dvc", "remote", "add", "-d", "backup", write(tmp_path / "a file", "") / "remote")
    write(shop.project.raw / "scans/train/doc0.xml", "").with_suffix(".png").unlink()
    flow = shop.root / "flows/retrain.py"
    write(flow, flow.read_text().replace("retry_delay_seconds=[2, 10]", "retry_delay_seconds=0"))
    assert "the DVC remote failed" in shop("run", status=1)
    assert shop.champion().version == 2

    shop.call("dvc", "remote", "add", "--force", "-d", "backup", "s3://models/project")
    shop.call("dvc", "remote", "modify", "backup", "endpointurl", s3)
    git(shop.root, "add", ".")
    git(shop.root, "commit", "-m", "Set up")
    generated_folder(shop.project.raw / "scans/train", range(30, 33))  # git never hears of these
    shop("run")
    shop("models", "rollback", "--reason", "worse on faxes")
    models, history = shop.models(), shop.registry.history()
    pages = {path.name: file_hash(path) for path in walk(shop.project.raw)}
    git(tmp_path, "clone", shop.root, "clone")
    shutil.rmtree(shop.root)

    clone = Workshop(tmp_path / "clone", **shop.environment)
    assert "tablesmith restore" in clone("run", status=1)
    assert "3 versions. Champion: version 2" in clone("restore")
    assert (clone.models(), clone.registry.history()) == (models, history)
    assert {path.name: file_hash(path) for path in walk(clone.project.raw)} == pages
    assert "rolled back" in clone("run")
    assert clone.champion().version == 2

    write(clone.registry.model(clone.champion()) / "model.onnx", "rot")
    assert "version 2 is damaged" in clone("detect", "data/raw", status=1)
    clone("restore")
    assert clone.champion().version == 2

    clone("models", "prune", "--keep", "0")
    shutil.rmtree(clone.root / ".dvc/cache")  # as `dvc gc` would, of an older version
    assert "byte for byte" in clone("models", "rebuild", "1", tmp_path / "again")
    assert (tmp_path / "again/data/raw/scans/train/doc0.png").exists()


def test_an_empty_registry_never_overwrites_the_remotes(shop, tmp_path):
    shop.call("dvc", "remote", "add", "-d", "backup", tmp_path / "remote")
    remote.push_registry(shop.project)
    shutil.rmtree(shop.project.registry)
    with pytest.raises(TablesmithError, match="tablesmith restore"):
        remote.push(shop.project)


def test_a_loader_ends_whose_trainer_died_as_it_began():
    script = """
import multiprocessing, os, time
from tablesmith.system.workers import exit_with_starter

def load():
    time.sleep(0.3)
    exit_with_starter()
    time.sleep(30)
    print("outlived it")

multiprocessing.get_context("fork").Process(target=load).start()
os._exit(0)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert (ended.stdout, ended.stderr) == (b"", b"")
