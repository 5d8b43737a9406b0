"""The real client against a stand-in server, logged in as a user would be."""

import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tablesmith.project import Project
from tablesmith.project.params import WandbParams
from tablesmith.project.params_file import load_params
from tablesmith.registry.versions import Registry
from tablesmith.tracking import wandb_session
from tablesmith.tracking.wandb_folder import remove_synced_runs
from tablesmith.tracking.wandb_registry import mirror_champion, unmirrored
from tablesmith.tracking.wandb_results import Results
from tablesmith.tracking.wandb_runs import RunLog, publish
from tablesmith.tracking.wandb_session import choose_mode, user_settings
from tests.making import write
from tests.test_stored import STORED
from tests.tracking.stand_in import StandIn

KEY = "0" * 40


def wandb(*arguments):
    subprocess.run(
        [Path(sys.executable).with_name("wandb"), *arguments], check=True, capture_output=True
    )


@pytest.fixture
def project(tmp_path, monkeypatch):
    shutil.copytree(STORED[0], tmp_path / "project")
    monkeypatch.chdir(tmp_path / "project")
    for name in ("NETRC", "WANDB_CONFIG_DIR", "WANDB_DATA_DIR", "WANDB_CACHE_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    monkeypatch.setattr("wandb.Api._HTTP_TIMEOUT", 3)  # it would retry through an outage for 19 s
    return Project(tmp_path / "project")


@pytest.fixture
def server(project):
    server = StandIn()
    wandb("login", "--host", server.address, KEY)
    yield server
    server.shutdown()


def test_a_login_to_the_default_host_is_noticed(project, tmp_path):
    assert choose_mode(WandbParams(), project) == "offline"
    host = user_settings(project).base_url.removeprefix("https://")
    write(tmp_path / "NETRC", f"machine {host}\n  login user\n  password {KEY}\n")
    assert choose_mode(WandbParams(), project) == "online"


def test_a_run_goes_online_without_the_machine_until_the_user_says_offline(project, server, capfd):
    for _ in range(2):
        publish(project, WandbParams())
    said, sent = capfd.readouterr().err, b"\n".join(server.received)
    assert said.count(f"W&B: version-1 is online, in {server.address}") == 1
    assert said.count("it needs a team's entity") == 1
    assert len({run["name"] for run in server.asked("UpsertBucket")}) == 1
    assert (
        Registry(project.registry).model(Registry(project.registry).get(1)) / "model.onnx"
    ).read_bytes() in sent
    assert {run.get("host") for run in server.asked("UpsertBucket")} <= {"tablesmith", None}
    for private in (
        f'"{socket.gethostname()}"',
        sys.prefix,
        str(project.root),
        "pytest",
        "numpy==",
    ):
        assert private.encode() not in sent
    wandb("offline")
    assert choose_mode(WandbParams(mode="online"), project) == "offline"


def test_a_refused_upload_is_said_and_kept_offline(project, server, capfd):
    server.refused.add("CreateArtifact")
    publish(project, WandbParams())
    said = capfd.readouterr().err
    assert "W&B (online) did not accept the run" in said
    assert "version-1 is offline" in said
    assert len(list(project.root.glob("wandb/offline-run-*"))) == 1


def test_a_refused_mirror_is_tried_once_and_can_be_switched_off(project, server, capfd):
    mirror_champion(project, WandbParams(entity="someone", registry=None))
    assert not server.asked("UpsertBucket")
    for _ in range(2):
        mirror_champion(project, WandbParams(entity="someone"))
    assert capfd.readouterr().err.count("does not mirror the champion") == 1
    assert unmirrored(Registry(project.registry))
    (created,) = server.asked("CreateArtifact")
    assert (
        created["input"]["artifactCollectionName"] == "champion-model"
    )  # not the one with `latest`


def test_an_outage_while_linking_is_no_refusal(project, server, capfd, monkeypatch):
    monkeypatch.setattr(wandb_session, "RETRIES", 1)
    server.unavailable |= {"FetchOrgInfoFromEntity", "LinkArtifact", "ProbeTypeFields"}
    for _ in range(2):
        mirror_champion(project, WandbParams(entity="team"))
    assert capfd.readouterr().err.count("brought up to date by the next run") == 2
    assert len(server.asked("CreateArtifact")) == 2


def test_an_outage_amid_a_run_ends_it_and_keeps_it_offline(project, server, capfd, monkeypatch):
    monkeypatch.setattr(wandb_session, "RETRIES", 1000)  # so that only the probe can end the wait
    monkeypatch.setattr(wandb_session, "PROBE_SECONDS", 0.5)
    monkeypatch.setattr(wandb_session, "TIMEOUT_SECONDS", 6)
    version = Registry(project.registry).get(1)
    folder = Registry(project.registry).path(version)
    server.fails_from = "CreateArtifactManifest"
    log = RunLog(project, load_params(project.params), "online")
    assert log.finish(Results("version-1", folder, {}))
    said = capfd.readouterr().err
    assert ("its server does not answer" in said, "version-1 is offline" in said) == (True, True)


def test_only_synced_runs_and_their_artifacts_are_removed(project, server):
    def staged():
        files = list(project.root.glob("wandb/data/artifacts/staging/*"))
        return len(files), len({file.stat().st_ino for file in files})

    os.environ.pop("WANDB_DATA_DIR")
    folder = Registry(project.registry).path(Registry(project.registry).get(1))
    for mode in ("offline", "offline", "online"):
        RunLog(project, load_params(project.params), mode).finish(Results("a", folder, {}))
    count = staged()[0]
    remove_synced_runs(project)
    assert not list(project.root.glob("wandb/run-*"))
    assert staged() == (count, count / 2)

    first, second = sorted(project.root.glob("wandb/offline-run-*"))
    wandb("sync", first)
    remove_synced_runs(project)
    assert list(project.root.glob("wandb/*run-*")) == [second]
    assert staged() == (count / 2, count / 2)
    server.received.clear()
    wandb("sync", second)
    assert (folder / "model/model.onnx").read_bytes() in server.received


def test_offline_runs_sync_without_a_terminal_after_the_project_has_moved(
    project, server, tmp_path, monkeypatch
):
    monkeypatch.setenv("WANDB_DATA_DIR", str(project.root / "wandb/data"))
    publish(project, WandbParams(mode="offline"))
    model = Registry(project.registry).model(Registry(project.registry).get(1))
    weights = (model / "model.onnx").read_bytes()
    monkeypatch.chdir(project.root.rename(tmp_path / "moved"))
    wandb("sync", "--yes")
    assert weights in b"\n".join(server.received)
