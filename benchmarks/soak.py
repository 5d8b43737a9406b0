"""Thirty scheduled nights in compressed time, with faults: python -m benchmarks.soak [NIGHTS]

One `schedule` retrains a tiny network, with its own Prefect server, a folder as DVC remote and a
stand-in for W&B. A second process, `serve --registry`, follows the remote. Each night is started
through Prefect's API as soon as the one before has ended. The project lies on a small tmpfs in a
mount namespace of its own, so that its disk can really be filled; that needs Linux's `unshare`.
"""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import psutil

from tablesmith.orchestration.prefect_server import free_port
from tests.browsing import server
from tests.inbox import SECRET, Inbox
from tests.making import generated_folder
from tests.pipeline.conftest import new_workshop, wait_for
from tests.pipeline.test_schedule import ask, password, serving, trigger
from tests.tracking.stand_in import StandIn

PROMOTIONS = {1, 6, 13, 23}  # on other nights a floor that no model reaches rejects the new one
NEW_PAGES = {2, 3, 9, 11, 15, 17, 20, 26, 29} | PROMOTIONS
FAULTS = {3: "kill", 8: "dead_server", 11: "full_disk", 13: "lost_remote", 17: "wandb_outage"}
ALERTS = {
    "kill": ["a run crashed"],
    "dead_server": ["Prefect's server stopped"],
    "full_disk": ["a run failed"],
    "lost_remote": ["a run failed"],
    "wandb_outage": ["W&B did not accept a run"],
}


class Soak:
    def __init__(self, folder, inbox):
        self.inbox, self.wandb, self.remote = inbox, StandIn(), folder / "backup/remote"
        self.shop = shop = new_workshop(
            folder / "disk/project",
            HOME=str(folder),
            PREFECT_RUNNER_POLL_FREQUENCY="1",
            WANDB_BASE_URL=self.wandb.address,
            WANDB_API_KEY="0" * 40,
            **inbox.environment,
        )
        shop.set("retention.keep_versions=2", "wandb.registry=null", "network.width=8")
        shop.call("dvc", "remote", "add", "-d", "backup", self.remote)
        generated_folder(shop.project.raw / "scans/train", range(12))
        generated_folder(shop.project.raw / "scans/test", range(12, 20))
        self.port = free_port()
        self.api = f"http://127.0.0.1:{self.port}/api"

    def night(self, number):
        """Returns the titles of the faults that were reported."""
        seen, fault = len(self.inbox.messages), FAULTS.get(number)
        if number in NEW_PAGES:
            generated_folder(self.shop.project.raw / "scans/train", [100 + number])
            floors = "{}" if number in PROMOTIONS else "{ctdar.weighted_f1: 2}"
            self.shop.set(f"gate.floors={floors}")
        with getattr(self, fault or "no_fault")():
            wait_for(self._has_ended, 600)
        new = zip(self.inbox.titles[seen:], self.inbox.messages[seen:], strict=True)
        return [title for title, message in new if message["type"] == "failure"]

    def start_run(self):
        self.auth = password(self.shop)
        (deployment,) = ask(self.api, "deployments", self.auth)
        self.run = trigger(self.api, deployment, self.auth)

    @contextmanager
    def no_fault(self):
        self.start_run()
        yield

    @contextmanager
    def kill(self):
        self.start_run()
        wait_for(lambda: self.shop.processes("stage", "train"))
        self.shop.processes("tablesmith.orchestration.watchdog")[0].parent().kill()
        yield

    @contextmanager
    def dead_server(self):
        children = psutil.Process(self.schedule.pid).children()
        next(child for child in children if "server" in child.cmdline()).kill()
        self.start_run()
        yield

    @contextmanager
    def full_disk(self):
        self.start_run()
        wait_for(lambda: self.shop.processes("stage", "train"))
        filler, seen = self.shop.root.with_name("filler"), len(self.inbox.messages)
        with filler.open("wb", buffering=0) as file:
            while len(self.inbox.messages) == seen:  # whatever is freed is filled again
                with suppress(OSError):
                    while file.write(bytes(2**20)):
                        pass
                time.sleep(0.05)
        time.sleep(3)
        filler.unlink()
        yield

    @contextmanager
    def lost_remote(self):
        mount = self.remote.parent
        mount.rename(away := mount.with_name("away"))
        mount.touch()
        self.start_run()
        yield
        mount.unlink()
        away.rename(mount)

    @contextmanager
    def wandb_outage(self):
        self.wandb.received.clear()
        self.start_run()
        wait_for(lambda: self.wandb.received)
        self.wandb.unavailable.add("*")
        yield
        self.wandb.unavailable.clear()

    def _has_ended(self):
        time.sleep(0.5)
        with suppress(httpx.TransportError, ValueError, KeyError):
            state = httpx.get(self.run, auth=self.auth).json()["state_type"]
            is_over = state in ("COMPLETED", "FAILED", "CRASHED")
            return is_over and not self.shop.processes("tablesmith.orchestration.watchdog")
        return False


def megabytes(folder):
    files = {f.stat().st_ino: f.stat().st_size for f in folder.rglob("*") if f.is_file()}
    return sum(files.values()) / 1e6


def soak(folder, nights):
    with Inbox() as inbox:
        test, followed = Soak(folder, inbox), []
        shop, command = test.shop, ("schedule", "--cron", "0 0 29 2 *", "--port", test.port)
        with serving(shop, "tablesmith", *command) as (test.schedule, _):
            assert test.night(1) == []
            with server(folder, "serve", "--registry", test.remote, "--workers", 1) as client:

                def served():
                    return client.get("/health").raise_for_status().json()["model"]["version"]

                print("night  seconds  versions  champion  served  local MB  remote MB  alerts")
                for number in range(2, nights + 1):
                    started, fault = time.monotonic(), FAULTS.get(number)
                    alerts, seconds = test.night(number), time.monotonic() - started
                    champion, versions = shop.champion().version, len(shop.registry.versions())
                    if fault != "lost_remote":
                        wait_for(lambda: served() == champion, 30)  # noqa: B023
                        followed.append(served())
                    print(
                        f"{number:5}{seconds:9.0f}{versions:10}{champion:10}{served():8}"
                        f"{megabytes(shop.root):10.0f}{megabytes(test.remote):11.0f}  "
                        f"{fault or ''} {alerts or ''}",
                        flush=True,
                    )
                    assert alerts == ALERTS.get(fault, []), inbox.messages[-3:]
        promoted = [e["version"] for e in shop.registry.history() if e["action"] == "promoted"]
        assert sorted(set(followed)) == promoted
        assert [t for t in inbox.titles if "champion" in t] == [
            f"version {version} is the champion" for version in promoted
        ]
        files = (file for file in shop.root.rglob("*") if file.is_file())
        assert not any(SECRET.encode() in file.read_bytes() for file in files)
        print(shop("models", "rebuild", "champion", folder / "again").splitlines()[-1])
        print(f"{len(promoted)} promotions were followed; {inbox.heartbeats} heartbeats came.")


if __name__ == "__main__":
    if "SOAK_FOLDER" in os.environ:
        disk = Path(os.environ["SOAK_FOLDER"], "disk")
        disk.mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=600m", "none", disk], check=True)
        soak(disk.parent, int(sys.argv[1]) if sys.argv[1:] else 30)
    else:
        with TemporaryDirectory() as scratch:
            isolated = ["unshare", "--user", "--map-root-user", "--mount", sys.executable]
            again = [*isolated, "-m", "benchmarks.soak", *sys.argv[1:]]
            sys.exit(subprocess.call(again, env=os.environ | {"SOAK_FOLDER": scratch}))
