"""Record what this release promises to keep working: python -m tests.storing VERSION

It stores a tiny project in tests/stored, and lists the public names in tests/released.
"""

import ast
import json
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tablesmith.files import copy_file, write_file, write_json
from tablesmith.system.source_code import PACKAGE
from tests.making import clean_page, write, write_labelled
from tests.pipeline.conftest import new_workshop

KEPT = ("params.yaml", "dvc.yaml", "stage.sh", "flows/retrain.py", "flows/experiment.py")
QUESTIONS = ("models list --json", "models show 1 --json", "models history --json")


def public_names(scope, owner=""):
    for node in scope.body:
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
            yield owner + node.name
            yield from public_names(node, f"{owner}{node.name}.")
        elif isinstance(node, ast.FunctionDef) and (node.name[0] != "_" or node.name == "__init__"):
            names = [a.arg for a in (*node.args.args, *node.args.kwonlyargs)]
            arguments = ",".join(name for name in names if name not in ("self", "cls"))
            yield f"{owner}{node.name}({arguments})"


def list_names(target):
    lines = []
    for file in sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__main__.py"}):
        module = ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts)
        names = public_names(ast.parse(file.read_text()))
        lines.append(" ".join([module.removesuffix(".__init__"), *names]) + "\n")
    write_file(target, "".join(lines))


def store_project(target):
    with TemporaryDirectory() as scratch:
        shop = new_workshop(Path(scratch, "tiny"), WANDB_MODE="disabled", LOGNAME="tablesmith")
        for seed in range(1, 17):
            page = clean_page(seed, (100 + 137 * seed % 600,))
            write_labelled(
                shop.project.raw / f"pages/{'test' if seed > 10 else 'train'}/{seed}.png", *page
            )
        shop.set("network.width=1", "train.steps=500", "augment.splice=0", "augment.degrade=0")
        shop.set("calibrate.int8=true", "calibrate.refine_edges=false", "train.learning_rate=0.01")
        shop.set("calibrate.mask_weighting=true")  # for the newest manifest format
        shop("run")
        found = json.loads(shop("detect", write(Path(scratch, "page.png"), clean_page(0)[0])))
        shutil.copytree(shop.project.registry, target / "registry")
        for name in KEPT:
            copy_file(shop.root / name, target / name)
        write_json(target / "found.json", [table["box"] for table in found["tables"]])
        write_json(target / "answers.json", {q: json.loads(shop(*q.split())) for q in QUESTIONS})


if __name__ == "__main__":
    list_names(Path(__file__).with_name("released") / f"{sys.argv[1]}.txt")
    store_project(Path(__file__).with_name("stored") / sys.argv[1])
