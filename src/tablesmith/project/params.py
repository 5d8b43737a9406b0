"""The schema of `params.yaml`: one class for each section.

The file's own comments explain its settings. Those that it leaves out have a description here.
"""

import re
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

PARAMS_VERSION = 1
# The values of settings that a file leaves out. With these, an old project runs as before.
IF_UNSTATED: dict[str, dict[str, object]] = {
    "dataset": {
        "sample_pages": 600,
        "sample_stamps": False,
        "sample_price_lists": 0.0,
        "hold_out_from": 0,
    },
    "anchors": {"method": "kmeans"},
    "augment": {"splice": 0.6, "generated": 0.25, "degrade": 0.3, "scenes": 0.0},
    "train": {
        "base_model": "base-1",
        "fine_tuning": "full",
        "steps": 250,
        "batch_size": 16,
        "refiner_steps": 200,
        "balance_documents": False,
    },
    "retention": {"enabled": False},
    "git": {"tags": False},
    "gate": {"floors": {"ctdar.weighted_f1": 0.5}, "min_pages": 20, "min_documents": 5},
}

Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=0)]
Positive = Annotated[int, Field(ge=1)]
Auto = Literal["auto"]
Switch = bool | Literal["auto"]
Reading = Literal["auto", "file", "folder", "numbered"]
Protocol = Literal["pod", "ctdar", "icdar2013", "slides", "coco"]


class Section(BaseModel):
    """The base of every section: unknown keys are errors, and values cannot be changed."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class DatasetParams(Section):
    """How labelled pages are read, grouped into documents and split."""

    validation_share: Share = 0.1
    test_share: Share = 0.15
    hold_out_from: Count = 25
    classes: list[str] = ["table"]
    page_suffix: str = Field(
        default=r"[-_ .](p|pg|page|slide)[-_ ]?\d+$",
        description="A regular expression for the page number in an image's name. Images whose "
        "names differ only in it are one document. The default matches _p3, -page-3 "
        "and slide 3.",
    )
    documents: dict[str, Reading] = {}
    max_bad_share: Share = 0.1
    sample_pages: Annotated[int, Field(ge=20)] = 300
    sample_stamps: bool = True
    sample_price_lists: Share = 0.3

    @field_validator("page_suffix")
    @classmethod
    def _is_a_pattern(cls, pattern: str) -> str:
        try:
            re.compile(pattern)
        except re.error as error:
            raise ValueError(f"not a regular expression ({error})") from error
        return pattern

    @model_validator(mode="after")
    def _leaves_training_pages(self) -> Self:
        if self.validation_share + self.test_share >= 1:
            raise ValueError("validation_share and test_share leave nothing to train on")
        return self


class AnchorParams(Section):
    """How the detector's anchors are chosen."""

    method: Literal["auto", "kmeans", "stock"] = "auto"
    seed: Count = Field(default=0, description="The random seed for k-means.")


class NetworkParams(Section):
    """The size and shape of the detector's network."""

    input_size: Annotated[int, Field(ge=64, le=1024, multiple_of=32)] = 384
    width: Annotated[int, Field(ge=1, le=64)] = 8
    depth: Annotated[list[Count], Field(min_length=5, max_length=5)] = Field(
        default=[0, 1, 2, 3, 3],
        description="The number of residual blocks at each stride from 2 to 32.",
    )
    stem_stride: Literal[1, 2, 4] = Field(
        default=4, description="The stride of the first layer: 1, 2 or 4."
    )
    neck_layers: Literal[3, 5] = Field(
        default=3, description="The number of layers in each neck: 3 or 5."
    )
    context: bool = Field(
        default=True,
        description="Pool features over their surroundings, row and column at stride 32.",
    )


class AugmentParams(Section):
    """How training images are varied."""

    splice: Share | Auto = "auto"
    generated: Share | Auto = "auto"
    degrade: Share | Auto = "auto"
    sideways: Share = Field(
        default=0.03, description="The share of images that are turned on their side."
    )
    mirror: Share = Field(default=0.35, description="The share of images that are mirrored.")
    scenes: Share | Auto = "auto"


class TrainParams(Section):
    """What is trained, from which model, and for how long."""

    trainer: Literal["tablesmith", "ultralytics"] = "tablesmith"
    model: str = "yolo11n"
    start_from: str = "base"
    base_model: Literal["base-1", "base-2", "base-3", "base-4"] = "base-4"
    fine_tuning: Literal["light", "full"] = "light"
    steps: Positive | Literal["auto"] = "auto"
    batch_size: Annotated[int, Field(ge=2)] | Auto = "auto"
    learning_rate: Annotated[float, Field(gt=0)] | Literal["auto"] = "auto"
    optimiser: Literal["adamw", "muon"] = Field(
        default="adamw",
        description="adamw, or muon for the hidden convolutions. Muon suits long runs, and gains "
        "nothing in fine-tuning.",
    )
    weight_decay: Annotated[float, Field(ge=0)] = Field(
        default=0.05,
        description="The weight decay of the convolution kernels, with either optimiser.",
    )
    refiner_steps: Count | Auto = "auto"
    refiner_skips: list[str] = Field(
        default=[], description="The sources whose box edges the refiner should not learn."
    )
    source_weights: dict[str, Annotated[float, Field(gt=0)]] = {}
    balance_documents: bool = True
    seed: Count = 0
    device: Annotated[str, Field(pattern=r"^(auto|cpu|cuda(:\d+)?)$")] = "auto"
    mixed_precision: bool = Field(
        default=True, description="Train in 16 bits on CUDA, and on CPUs with bfloat16."
    )
    processes: Annotated[int, Field(ge=1, le=64)] = 1
    loader_workers: Annotated[int, Field(ge=0, le=256)] | Literal["auto"] = Field(
        default="auto",
        description="The number of data loader processes for each training process. On a GPU, "
        "auto uses every spare core.",
    )

    @model_validator(mode="after")
    def _shares_the_batch(self) -> Self:
        if self.batch_size != "auto" and self.batch_size % self.processes:
            raise ValueError("batch_size must be a multiple of processes")
        return self

    @field_validator("start_from")
    @classmethod
    def _is_fixed(cls, model: str) -> str:
        if model in ("champion", "challenger"):
            raise ValueError("an alias moves with each promotion; name its version number")
        return model


class StructureParams(Section):
    """How the structure network learns labelled cells. Without any, it is not trained."""

    steps: Count | Auto = "auto"
    learning_rate: Annotated[float, Field(gt=0)] = 0.0004
    generated: Annotated[float, Field(ge=0, lt=1)] = 0.6
    seed: Count = Field(default=0, description="The random seed for the tables that are drawn.")


class CalibrateParams(Section):
    """The score threshold and the post-processing of the trained model."""

    score_threshold: Annotated[float, Field(gt=0, lt=1)] | Literal["auto"] = "auto"
    refine_edges: Switch = "auto"
    erase_whitespace: Switch = "auto"
    margin_rule: Switch = "auto"
    area_rule: Switch = "auto"
    aspect_rule: Switch = "auto"
    views: Switch = Field(
        default="auto",
        description="Crop, deskew and split pages before detection. auto keeps the start model's "
        "choice.",
    )
    second_look: Switch = Field(
        default="auto",
        description="Score uncertain boxes again on a closer crop. auto keeps the start model's "
        "choice.",
    )
    mask_weighting: Switch = Field(
        default="auto",
        description="Lower the scores of boxes that the predicted table mask does not fill. auto "
        "keeps the start model's choice.",
    )
    min_tables: Positive = Field(
        default=20,
        description="With fewer validation tables than this, the start model's choices are kept.",
    )
    int8: bool = True


class EvaluateParams(Section):
    """How the model is scored."""

    protocols: Annotated[list[Protocol], Field(min_length=1)] = [
        "pod",
        "ctdar",
        "icdar2013",
        "coco",
    ]


class GateParams(Section):
    """What a model must achieve to be promoted."""

    floors: dict[str, float | Literal["auto"]] = {"ctdar.weighted_f1": "auto"}
    source_floors: dict[str, dict[str, float]] = {}
    confidence: Annotated[float, Field(ge=0, lt=1)] = 0.95
    tolerance: Share = 0.02
    compare_with_base: bool = True
    min_pages: Count = 0
    min_documents: Count = 0
    min_source_pages: Positive = Field(
        default=10,
        description="A source with fewer test pages than this is shown, but cannot fail the gate. "
        "The default floor also needs this many test pages.",
    )
    max_megabytes: Annotated[float, Field(gt=0)] = Field(
        default=200, description="The largest size of a model, in megabytes."
    )
    max_slowdown: Annotated[float, Field(gt=0)] = 2
    hold_as_challenger: bool = False
    checks: list[str] = []
    seed: Count = Field(
        default=0, description="The random seed for the permutation test and the bootstrap."
    )

    @field_validator("checks")
    @classmethod
    def _name_functions(cls, names: list[str]) -> list[str]:
        if not all(re.fullmatch(r".+\.py:\w+", name) for name in names):
            raise ValueError("name each check by its file and function, as checks.py:my_rule")
        return names


class WandbParams(Section):
    """Where runs are logged in Weights & Biases."""

    mode: Literal["auto", "online", "offline", "disabled"] = "auto"
    project: str = "tablesmith"
    entity: str | None = None
    registry: str | None = "model"
    collection: Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]{1,128}$")] = "table-detector"
    page_images: bool = False


class ScheduleParams(Section):
    """The limits of a run."""

    max_hours: Annotated[float, Field(gt=0, le=10_000)] | Auto | None = "auto"


class RetentionParams(Section):
    """What is deleted after each run, to save disk space."""

    enabled: bool = True
    keep_versions: Count = 5


class GitParams(Section):
    """How models are recorded in git."""

    tags: bool = True


class Params(Section):
    """The whole of `params.yaml`."""

    version: Literal[1] = 1
    dataset: DatasetParams = DatasetParams()
    anchors: AnchorParams = AnchorParams()
    network: NetworkParams = NetworkParams()
    augment: AugmentParams = AugmentParams()
    train: TrainParams = TrainParams()
    structure: StructureParams = StructureParams()
    calibrate: CalibrateParams = CalibrateParams()
    evaluate: EvaluateParams = EvaluateParams()
    gate: GateParams = GateParams()
    wandb: WandbParams = WandbParams()
    schedule: ScheduleParams = ScheduleParams()
    retention: RetentionParams = RetentionParams()
    git: GitParams = GitParams()
