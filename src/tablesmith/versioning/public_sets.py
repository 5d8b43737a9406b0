"""Public sets, at the commits that our figures were measured on."""

from pathlib import Path
from typing import NamedTuple

from tablesmith.project import Project
from tablesmith.versioning.dvc import dvc


class Origin(NamedTuple):
    """The part of one git repository that belongs to a public set."""

    repository: str
    commit: str
    paths: dict[str, str]  # where each path of the repository goes in the source


class PublicSet(NamedTuple):
    """A public dataset: its credit and terms, and where it is downloaded from."""

    terms: str
    origins: list[Origin]


def _supplement(name: str, commit: str, test_folder: str) -> list[Origin]:
    paths = {
        f"{kind}/{folder}": f"{split}/{kind.lower()}"
        for kind in ("Images", "Annotations")
        for split, folder in (("train", "TrainSet"), ("test", test_folder))
    }
    return [Origin(f"https://github.com/cndplab-founder/{name}_dataset_supplement", commit, paths)]


PUBLIC_SETS = {
    "pod2017": PublicSet(
        "ICDAR 2017 POD (Gao et al.), relabelled by Cheng-Lin Liu's group; no licence is stated",
        _supplement("ICDAR2017_POD", "76d5b9b56636fec7c1115dd657abe996b0c27b57", "TestSet"),
    ),
    "ctdar2019": PublicSet(
        "ICDAR 2019 cTDaR, modern documents; BSD-2",
        _supplement(
            "ICDAR2019_cTDaR", "e838cb177e5e44b964f6268e5c41557f6f1a3544", "TestSet/TrackA"
        ),
    ),
    "icdar2013": PublicSet(
        "ICDAR 2013 Table Competition (Göbel, Hassan, Oro, Orsi); EU and US government documents",
        [
            Origin(
                "https://github.com/tabulapdf/tabula-java",
                "2cdf3b4fd3f7e921dca8cc6814cdd9316be40f0f",
                {"src/test/resources/technology/tabula/icdar2013-dataset": "test"},
            ),
            Origin(
                "https://github.com/Wadaboa/table-detector",
                "74f68fa46cd41fc472ded85f458ee33bcd1910e9",
                {
                    f"datasets/icdar13/{part}": f"train/{part}"
                    for part in ("eu-dataset", "us-gov-dataset")
                },
            ),
        ],
    ),
    "unlv": PublicSet(
        "UNLV scans, with the labels of sgrpanchal31/table-detection-dataset; MIT",
        [
            Origin(
                "https://github.com/sgrpanchal31/table-detection-dataset",
                "8f7e17bc1749a06fa006e92c6c978f3b5baa0e01",
                {path: f"train/{path}" for path in ("images", "train.csv", "val.csv")},
            )
        ],
    ),
}


def download(project: Project, public: PublicSet, scratch: Path) -> Path:
    """Download a public set with `dvc get`.

    Args:
        project: The project in which DVC runs.
        public: The set.
        scratch: An empty folder to download to.

    Returns:
        A labelled folder inside `scratch`.

    Raises:
        TablesmithError: If the download fails.
    """
    folder = scratch / "labelled"
    for index, (repository, commit, paths) in enumerate(public.origins):
        checkout = scratch / str(index)
        dvc(project, "get", repository, ".", "--rev", commit, "--out", str(checkout))
        for path, target in paths.items():
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            (checkout / path).rename(folder / target)
    return folder
