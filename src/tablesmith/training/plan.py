"""What each `auto` under `augment` and `train` in params.yaml stands for in one run."""

from typing import Literal, NamedTuple, TypeVar

from tablesmith.project.params import AugmentParams, Params, StructureParams

Value = TypeVar("Value")

AUTO_STEPS, AUTO_PASSES, SCRATCH_STEPS = (200, 20_000), 12, 4000
SAMPLE_STEPS = 100
SCRATCH_RATE, FINE_TUNING_RATE = 5e-3, 5e-4
BATCH_SIZE, REFINER_STEPS = 16, 200

# Light fine-tuning. benchmarks/fine_tuning.py measures these; docs/training.md gives the reasons.
LIGHT_BATCH_SIZE = 8
LIGHT_IMAGES, LIGHT_IMAGES_PER_PAGE = 480, 16  # that the detector sees
LIGHT_REFINER_STEPS, MAX_LIGHT_REFINER_STEPS = 140, 1000  # and one more for each page
LIGHT_RATE, LIGHT_REFINER_RATE = 2e-4, 1e-3
REFINER_RETENTION = 0.3  # the start model's share in the refiner's final weights
# On fewer pages the detector loses as many tables as it gains, unless it is wrong on several.
FEW_PAGES, MIN_WRONG_PAGES = 10, 2
FROZEN_STAGES = 3  # of the backbone: those down to stride 8
GENERATED_EDGE_SLACK = 4  # input pixels by which an edge on a generated page may be off for free
# benchmarks/learning_cells.py measures these.
STRUCTURE_STEPS, STRUCTURE_STEPS_PER_TABLE, MAX_STRUCTURE_STEPS = 60, 2, 10_000


class Shares(NamedTuple):
    """Of the training images, as under `augment`."""

    splice: float
    generated: float
    degrade: float
    scenes: float


FULL_SHARES = Shares(splice=0.6, generated=0.25, degrade=0.3, scenes=0.1)
LIGHT_SHARES = Shares(splice=0.0, generated=0.25, degrade=0.1, scenes=0.0)


class Plan(NamedTuple):
    """The settings of one training, with every `auto` resolved."""

    is_light: bool
    steps: int
    refiner_steps: int
    batch_size: int
    augment: AugmentParams  # without any `auto`


def stated_or(value: Value | Literal["auto"], default: Value) -> Value:
    """Return `value`, or `default` if it is `auto`."""
    return default if isinstance(value, str) else value


def shares_of(params: AugmentParams, defaults: Shares = FULL_SHARES) -> Shares:
    """Return the augmentation shares, with each `auto` taken from `defaults`."""
    named = zip(Shares._fields, defaults, strict=True)
    return Shares(*(stated_or(getattr(params, name), default) for name, default in named))


def structure_steps(params: StructureParams, tables: int) -> int:
    """Return the number of steps for fine-tuning the structure network on this many tables."""
    steps = STRUCTURE_STEPS + STRUCTURE_STEPS_PER_TABLE * tables
    return stated_or(params.steps, min(MAX_STRUCTURE_STEPS, steps))


def plan_training(params: Params, pages: int, has_start: bool, is_sample: bool = False) -> Plan:
    """Resolve the settings for training on `pages` pages, from a start model or from scratch."""
    train = params.train
    is_light = has_start and train.fine_tuning == "light" and train.trainer == "tablesmith"
    usual = LIGHT_BATCH_SIZE if is_light else BATCH_SIZE
    batch_size = stated_or(train.batch_size, usual * train.processes)
    if not has_start:
        steps = max(SCRATCH_STEPS, AUTO_PASSES * pages // batch_size)
    elif is_sample:
        steps = SAMPLE_STEPS
    elif is_light:
        images = LIGHT_IMAGES + LIGHT_IMAGES_PER_PAGE * pages
        steps = min(AUTO_STEPS[1], max(LIGHT_IMAGES // LIGHT_BATCH_SIZE, images // batch_size))
    else:
        steps = min(AUTO_STEPS[1], AUTO_STEPS[0] + AUTO_PASSES * pages // batch_size)
    refiner_steps = REFINER_STEPS
    if is_light and not is_sample:
        refiner_steps = min(MAX_LIGHT_REFINER_STEPS, LIGHT_REFINER_STEPS + pages)
    shares = shares_of(params.augment, LIGHT_SHARES if is_light else FULL_SHARES)
    return Plan(
        is_light,
        stated_or(train.steps, steps),
        stated_or(train.refiner_steps, refiner_steps),
        batch_size,
        params.augment.model_copy(update=shares._asdict()),
    )
