"""Real DVC, Prefect, W&B (offline) and torch, on a network small enough to train in seconds."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import httpx
import psutil
import pytest

from tablesmith.project import Project
from tablesmith.project.params_file import update_params
from tablesmith.registry.versions import Registry
from tablesmith.scaffolding.creating import create_project
from tests.browsing import eventually
from tests.making import generated_folder
from tests.sharing import made_once

BIN = Path(sys.executable).parent
NOT_ACTIVATED = os.pathsep.join(
    folder for folder in os.get_exec_path() if not Path(folder, "tablesmith").is_file()
)
ACTIVATED = f"{BIN}{os.pathsep}{NOT_ACTIVATED}"
# So little training finds nothing, so this gate takes any model that is no worse.
TINY = [
    *("network.input_size=64", "network.width=2", "network.depth=[0,0,1,0,0]"),
    *("augment.generated=0", "augment.scenes=0", "augment.splice=0"),
    *("train.start_from=scratch", "train.steps=4", "train.refiner_steps=2", "train.batch_size=4"),
    *("gate.floors={}", "gate.confidence=0", "gate.compare_with_base=false"),
    *("gate.min_pages=5", "gate.max_slowdown=1000", "dataset.sample_pages=60"),
    *("calibrate.int8=false", "train.loader_workers=0", "dataset.sample_price_lists=0"),
]
# This setting gives a new version without rerunning the train stage, which takes a third of a run.
RECALIBRATED = "calibrate.area_rule=true"


class Workshop:
    """A project, driven from outside as a user would, with its environment not activated."""

    def __init__(self, root, **environment):
        self.project, self.environment = Project(root), environment
        self.root, self.registry = root, Registry(self.project.registry)

    def start(self, program, *arguments, **options):
        command = [str(BIN / program), *map(str, arguments)]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | options
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        environment = os.environ | {"PATH": NOT_ACTIVATED} | self.environment
        return subprocess.Popen(command, cwd=self.root, env=environment, **options)

    def call(self, program, *arguments, status=0, **options):
        with self.start(program, *arguments, **options) as process:
            said = process.communicate(timeout=400)[0]
        assert process.returncode == status, said
        assert "Traceback" not in said, said
        return said

    def __call__(self, *arguments, **options):
        return self.call("tablesmith", *arguments, **options)

    def models(self):
        return {row["version"]: row for row in json.loads(self("models", "list", "--json"))}

    def champion(self):
        version = self.registry.get("champion")
        self.registry.verified(version)
        return version

    def set(self, *settings):
        update_params(self.project.params, settings)

    def copy(self, root, **environment):
        """Copy the project without DVC's log, so that `has_started` sees only new stages."""
        shutil.copytree(self.root, root, ignore=shutil.ignore_patterns("dvc.log"))
        return Workshop(root, **self.environment | environment)

    def wandb_runs(self):
        """The records of each offline run, oldest first."""
        return [
            [
                json.loads(line)
                for line in self.call("wandb", "leet", "inspect", "--json", file).splitlines()
            ]
            for file in sorted(self.root.glob("wandb/offline-run-*/*.wandb"))
        ]

    def events(self, name):
        """Wait for this project's events of that name. Prefect's server stores them in batches."""
        resource = {"id": [f"tablesmith.project.{self.root.name}"]}
        query = {"filter": {"event": {"name": [name]}, "resource": resource}}
        address = f"{self.environment['PREFECT_API_URL']}/events/filter"
        return wait_for(lambda: httpx.post(address, json=query).json()["events"], 30)

    def has_started(self, stage):
        """Whether DVC's log shows the stage. Polling the processes could miss a short one."""
        log = self.project.log_file("dvc")
        return log.exists() and f"Running stage '{stage}'" in log.read_text()

    def processes(self, *words):
        """Those at work in this project whose command holds the words."""
        return [
            process
            for process in psutil.process_iter(["cmdline", "cwd"])
            if process.info["cwd"] == str(self.root)
            and set(words) <= set(process.info["cmdline"] or [])
        ]


def wait_for(condition, seconds=240):
    return eventually(condition, seconds)


def new_workshop(root, **environment):
    create_project(root)
    shop = Workshop(root, **environment)
    shop.set(*TINY)
    return shop


@pytest.fixture(scope="session")
def first_run(prefect_api):
    """A project of 20 labelled pages after its first run. To run commands, use `shop`."""

    def run(folder):
        shop = new_workshop(folder / "my project", PREFECT_API_URL=prefect_api)
        generated_folder(folder / "export/train", range(12))
        generated_folder(folder / "export/test", range(12, 20))
        shop("data", "add", folder / "export", "--name", "scans")
        (folder / "said").write_text(shop("run"))

    folder = made_once("first", run)
    shop = Workshop(folder / "my project", PREFECT_API_URL=prefect_api)
    shop.said = (folder / "said").read_text()
    return shop


@pytest.fixture
def shop(first_run, tmp_path):
    return first_run.copy(tmp_path / "project", WANDB_MODE="disabled")
