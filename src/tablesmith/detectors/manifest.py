"""A model is a folder: a manifest, `model.onnx`, and perhaps two more networks."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from tablesmith.errors import TablesmithError
from tablesmith.files import file_hash, json_hash, read_json, write_file

MODEL_FORMAT = 4
# The steps that format 1 lacks, each with the format that introduced it.
STEP_FORMATS = {"views": 2, "second_look": 2, "mask_weighting": 3}
LATER_STEPS = set(STEP_FORMATS)
MANIFEST, NETWORK, REFINER = "manifest.json", "model.onnx", "refiner.onnx"
STRUCTURE, STRUCTURE_FORMAT = "structure.onnx", 4  # an older release would ignore the network
BASE_MODELS = {
    name: Path(__file__).parents[1] / "base_models" / name
    for name in ("base-1", "base-2", "base-3", "base-4")
}
BASE_MODEL = BASE_MODELS["base-4"]


def model_file(folder: Path, name: str) -> Path:
    """Return the path of a model's file. `base-3` shares its networks with `base-4`."""
    is_shared = name in (NETWORK, REFINER) and folder.resolve() == BASE_MODELS["base-3"].resolve()
    return (BASE_MODELS["base-4"] if is_shared else folder) / Path(name).name


class Postprocessing(BaseModel, frozen=True):
    """The score threshold, and which steps before and after the network are used."""

    score_threshold: float = 0.4
    refine_edges: bool = True
    erase_whitespace: bool = False
    margin_rule: bool = False
    area_rule: bool = False
    aspect_rule: bool = False
    views: bool = False  # find the sheet, deskew it, and take long pages in parts
    second_look: bool = False  # score uncertain boxes again, on a closer crop
    mask_weighting: bool = False  # lower the score of a box that the table mask does not fill


class Manifest(BaseModel, frozen=True):
    """The content of a model's `manifest.json`."""

    format_version: int = MODEL_FORMAT
    tablesmith_version: str
    input_size: int
    anchors: list[tuple[float, float]]
    postprocessing: Postprocessing
    files: dict[str, str]  # SHA-256 by name
    dataset_hash: str
    samples_only: bool  # its dataset was the generated sample pages
    started_from: str | None  # that model's `digest`
    params: dict[str, Any]
    trained_on: dict[str, str]  # perceptual hash by page id, for this model and its ancestors
    used: dict[str, dict[str, Any]] = {}  # what each `auto` in the training's params stood for

    @classmethod
    def load(cls, folder: Path) -> "Manifest":
        """Read the manifest in a model's folder, and verify the model's files.

        Raises:
            TablesmithError: If the folder is not a model, is damaged, or needs a newer release.
        """
        path = folder / MANIFEST
        try:
            content = read_json(path)
            if content["format_version"] > MODEL_FORMAT:
                raise TablesmithError(f"{folder}: this model needs a newer tablesmith")
            manifest = cls.model_validate(content)
        except (FileNotFoundError, NotADirectoryError) as error:
            raise TablesmithError(f"{folder}: not a model folder; it has no {MANIFEST}") from error
        except (ValueError, ValidationError, KeyError, TypeError) as error:
            raise TablesmithError(f"{path}: damaged; restore it from a copy") from error
        for name, expected in manifest.files.items():
            file = model_file(folder, name)
            if not file.is_file() or file_hash(file) != expected:
                raise TablesmithError(f"{file}: missing or damaged; restore it from a copy")
        return manifest

    def save(self, folder: Path) -> None:
        """Write the manifest in the oldest format that holds it, for older releases to read."""
        oldest = max((STEP_FORMATS[step] for step in self._later_steps), default=1)
        if STRUCTURE in self.files:
            oldest = max(oldest, STRUCTURE_FORMAT)
        saved = self.model_copy(update={"format_version": oldest})
        write_file(
            folder / MANIFEST,
            saved.model_dump_json(indent=1, exclude=set() if self.used else {"used"}) + "\n",
        )

    @property
    def _later_steps(self) -> set[str]:
        return {step for step in LATER_STEPS if getattr(self.postprocessing, step)}

    @property
    def digest(self) -> str:
        """Equal for models that give the same tables: the same networks and post-processing."""
        later = LATER_STEPS - self._later_steps  # older models must keep their digests
        return json_hash([self.files, self.postprocessing.model_dump(exclude=later)])
