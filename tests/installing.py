"""Install tablesmith into clean environments, and use it away from the checkout.

    python -m tests.installing wheel|git|deploy [PIP_ARGUMENT...]

`deploy` checks only an environment that detects, with the base model. It needs the network, as
pip does, so it is no part of `make test`.
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.browsing import server
from tests.making import clean_page, generated_folder, write
from tests.tagging import TaggedPdf

ROOT = Path(__file__).parents[1]
PYTHON = os.environ.get("TABLESMITH_PYTHON", sys.executable)
HEAVY = ("torch", "prefect", "dvc", "wandb")


def call(*command, **options):
    print("$", *command, flush=True)
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def environment(folder, *installs):
    call(PYTHON, "-m", "venv", folder)
    for arguments in installs:
        call(folder / "bin/python", "-m", "pip", "install", "--quiet", *arguments)
    return folder / "bin"


def as_a_stranger(scratch):
    """No activated environment, git identity or account."""
    (scratch / "home").mkdir(exist_ok=True)
    return {"PATH": os.defpath, "HOME": str(scratch / "home"), "GIT_CONFIG_NOSYSTEM": "1"}


def retrain(programs, scratch, page):
    """Returns the exported champion, and what it finds on the page."""
    outer, env = scratch / "our repository", as_a_stranger(scratch)
    call("git", "init", "--quiet", outer, env=env)
    call(programs / "tablesmith", "init", "table finder", cwd=outer, env=env)
    inside = {"cwd": outer / "table finder", "env": env}

    def tablesmith(*arguments):
        return call(programs / "tablesmith", *arguments, **inside)

    generated_folder(scratch / "an export/train", range(20))
    generated_folder(scratch / "an export/test", range(20, 45))
    tablesmith("data", "add", scratch / "an export", "--name", "my scans")
    settings = ("train.steps=5", "train.refiner_steps=2", "train.learning_rate=0.00001")
    version = json.loads(tablesmith("run", "--json", *(f"-S{setting}" for setting in settings)))
    assert min(version["scores"]["candidate"], version["scores"]["base"]) > 0.8
    assert "base" in [check["name"] for check in version["verdict"]["checks"]]
    tablesmith("models", "promote", "1", "--force", "--reason", "so short a training gains nothing")
    assert "Running stage 'train'" not in call(programs / "dvc", "repro", **inside)
    assert "Running stage 'anchors'" in call(programs / "dvc", "repro", "-sf", "anchors", **inside)
    trials = tablesmith("experiment", "-S", "calibrate.area_rule=true", "--json")
    assert "metrics" in json.loads(trials)[0]
    tablesmith("models", "export", "champion", scratch / "the model")
    return scratch / "the model", json.loads(tablesmith("detect", page))


def deploy(runtime, model, scratch, page):
    programs = environment(scratch / "light", [runtime])
    size = sum(file.lstat().st_size for file in (scratch / "light").rglob("*")) / 1e6
    print(f"The runtime's environment takes {size:.0f} MB.")
    assert size < 500
    away = {"cwd": scratch, "env": as_a_stranger(scratch)}
    installed = json.loads(call(programs / "python", "-m", "pip", "list", "--format=json", **away))
    assert not {package["name"].lower() for package in installed} & {*HEAVY}
    for command in (["init", "new"], ["train-rulings", "pages"]):
        refused = subprocess.run(
            [programs / "tablesmith", *command], capture_output=True, text=True, **away
        )
        assert re.fullmatch(
            r"ERROR: this command needs .*install the full package.*\n", refused.stderr
        )
    script = "from sys import argv; from tablesmith import load\n"
    script += "print(len(load(argv[1]).detect(argv[2])[0].tables))"
    assert call(programs / "python", "-c", script, model, page, **away) == "1\n"
    extract = [programs / "tablesmith", "extract", "--model", model, "--to", "xlsx"]
    scan = subprocess.run([*extract, page], capture_output=True, text=True, **away)
    assert "pip install rapidocr" in scan.stderr
    (prices := TaggedPdf()).table([[f"Part {n}", "7", "3.50", "24.50"] for n in range(9)])
    call(*extract, write(scratch / "prices.pdf", prices.bytes()), **away)
    assert (scratch / "prices.xlsx").is_file()
    found = json.loads(call(programs / "tablesmith", "detect", page, "--model", model, **away))
    with server(scratch, "serve", "--model", model, programs=programs) as client:
        (served,) = client.post("/detect", content=page.read_bytes()).json()["pages"]
    assert served["tables"] == found["tables"]
    return found


def main(source, *pip_arguments):
    with TemporaryDirectory(prefix="check install ") as name:
        scratch = Path(name)
        page = write(scratch / "a page.pdf", clean_page(0)[0])
        packages = [f"git+{ROOT.as_uri()}", f"git+{ROOT.as_uri()}#subdirectory=runtime"]
        if source != "git":
            for folder in (ROOT, ROOT / "runtime"):
                call(
                    sys.executable,
                    "-m",
                    "hatchling",
                    "build",
                    "-t",
                    "wheel",
                    "-d",
                    scratch,
                    cwd=folder,
                )
            packages = sorted(scratch.glob("*.whl"))
        full, runtime = packages
        if source == "deploy":
            assert len(deploy(runtime, "base", scratch, page)["tables"]) == 1
        else:  # the full package goes over the runtime
            programs = environment(scratch / "full", [runtime], [full, *pip_arguments])
            model, found = retrain(programs, scratch, page)
            assert deploy(runtime, model, scratch, page) == found
    print("All of it works.")


if __name__ == "__main__":
    main(*sys.argv[1:])
