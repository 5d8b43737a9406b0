"""Keep a tiny project of this version in tests/stored: python -m tests.storing NAME"""

import json
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tablesmith.files import copy_file, write_json
from tests.making import clean_page, write, write_labelled
from tests.pipeline.conftest import new_workshop

KEPT = ("params.yaml", "dvc.yaml", "stage.sh", "flows/retrain.py", "flows/experiment.py")
QUESTIONS = ("models list --json", "models show 1 --json", "models history --json")

if __name__ == "__main__":
    target = Path(__file__).with_name("stored") / sys.argv[1]
    with TemporaryDirectory() as scratch:
        shop = new_workshop(Path(scratch, "tiny"), WANDB_MODE="disabled", LOGNAME="tablesmith")
        for seed in range(1, 17):
            page = clean_page(seed, (100 + 137 * seed % 600,))
            write_labelled(
                shop.project.raw / f"pages/{'test' if seed > 10 else 'train'}/{seed}.png", *page
            )
        shop.set("network.width=1", "train.steps=500", "augment.splice=0", "augment.degrade=0")
        shop.set("calibrate.int8=true", "calibrate.refine_edges=false", "train.learning_rate=0.01")
        shop("run")
        found = json.loads(shop("detect", write(Path(scratch, "page.png"), clean_page(0)[0])))
        shutil.copytree(shop.project.registry, target / "registry")
        for name in KEPT:
            copy_file(shop.root / name, target / name)
        write_json(target / "found.json", [table["box"] for table in found["tables"]])
        write_json(target / "answers.json", {q: json.loads(shop(*q.split())) for q in QUESTIONS})
