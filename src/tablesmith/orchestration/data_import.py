"""`data add` from start to end: label, compare, copy, version and record."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from tablesmith.dataset.adding import NO_TABLES, PlannedImport, check_name, planned_import
from tablesmith.dataset.import_effects import import_effects
from tablesmith.dataset.import_log import LoggedImport, next_number, now, save_import
from tablesmith.dataset.import_order import read_import_order
from tablesmith.dataset.messages import print_new_findings
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.errors import TablesmithError
from tablesmith.labelling.from_tags import label_from_tags
from tablesmith.labels.archives import as_folder
from tablesmith.labels.findings import summary_lines
from tablesmith.labels.layout import Split, named_split
from tablesmith.project import Project
from tablesmith.project.params import DatasetParams
from tablesmith.project.params_file import load_params
from tablesmith.registry.references import find_model
from tablesmith.results import Import
from tablesmith.terminal import say
from tablesmith.text import counted
from tablesmith.versioning.dvc import refuse_ignored_pointer, sole_run, version_data

NAMED_PAGES = 5  # of those that are relabelled


@dataclass(frozen=True)
class ImportOptions:
    """The options of `data add`."""

    split: str | None = None
    classes: Sequence[str] | None = None
    cells: bool = False
    from_tags: bool = False
    no_tables: bool = False
    dry_run: bool = False

    def __post_init__(self) -> None:
        if self.split and not named_split([self.split]):
            raise TablesmithError(f"--split {self.split}: choose train, validation or test")
        if sum(map(bool, (self.classes, self.from_tags, self.no_tables))) > 1:
            raise TablesmithError("--class, --from-tags and --no-tables cannot be used together")
        if self.cells and self.no_tables:
            raise TablesmithError("--cells and --no-tables cannot be used together")


def import_pages(project: Project, path: Path, name: str, options: ImportOptions) -> Import:
    """Add the labelled pages in `path` to the source `name`, and say what changed.

    Args:
        project: The project to add them to.
        path: A folder or zip of pages and their labels.
        name: The source that they join.
        options: How the labels are read.

    Raises:
        TablesmithError: If the labels cannot be used, or a run is in progress.
    """
    params = load_params(project.params).dataset
    split = named_split([options.split or ""])
    check_name(name)
    with sole_run(project), ExitStack() as stack:
        project.ensure_raw()
        refuse_ignored_pointer(project)
        scratch = Path(stack.enter_context(TemporaryDirectory(dir=project.work)))
        folder = path
        if options.from_tags:
            split = split or named_split([path.resolve().name.removesuffix(".zip")])
            folder = _label_from_tags(
                project, path, scratch / "tagged", split, params, options.cells
            )
        classes = [NO_TABLES] if options.no_tables else options.classes
        plan = stack.enter_context(
            planned_import(
                project, folder, name, split, params, classes, options.from_tags, options.cells
            )
        )
        result = import_effects(project, plan.link_into(scratch / "planned"), name, params)
        if not options.dry_run:
            result = _copy_and_record(project, plan, result, path)
            version_data(project)
    _tell(project, plan, result, options)
    return result


def _copy_and_record(project: Project, plan: PlannedImport, result: Import, origin: Path) -> Import:
    """The record comes first, so that an import that is cut short can be taken back too."""

    def relative(inside: Path) -> str:
        return (plan.target / inside).relative_to(project.raw).as_posix()

    if plan.new_files or result.added or result.relabelled:
        result = replace(result, number=next_number(project))
        order = read_import_order(project.raw)
        renewed = () if plan.new_files else map(relative, plan.labels)
        record = LoggedImport(
            number=next_number(project),
            time=now(),
            source=result.source,
            origin=str(origin).encode(errors="replace").decode(),
            added=len(result.added),
            relabelled=len(result.relabelled),
            unchanged=len(result.unchanged),
            files=sorted(map(relative, plan.files)),
            copied=sorted(map(relative, plan.new_files)),
            renewed={name: order[name] for name in renewed if name in order},
        )
        save_import(project, record)
    plan.copy(project)
    return result


def _tell(project: Project, plan: PlannedImport, result: Import, options: ImportOptions) -> None:
    labelled = plan.labelled
    place = plan.target.relative_to(project.root)
    if options.dry_run:
        for line in summary_lines(labelled.findings):
            say(line)
        say(
            f"Would add {labelled.describe()} to {place}: {result.describe()}. Nothing was changed."
        )
    else:
        silent = "unlabelled" if options.from_tags else ""
        print_new_findings(project, labelled.findings, result.source, silent_kind=silent)
        if labelled.is_new:
            say(f"Added {labelled.describe()} to {place}.")
        elif result.relabelled:
            say(f"{place} already holds these {labelled.describe()}, and their labels count again.")
        else:
            say(f"Nothing was added: {place} already holds these {labelled.describe()}.")
        if result.number:
            say(f"Import {result.number}: {result.describe()}.")
    if result.relabelled:
        hidden = len(result.relabelled) - NAMED_PAGES
        more = f" and {hidden:,} more" if hidden > 0 else ""
        remedy = "" if options.dry_run else " `tablesmith data undo` brings their labels back."
        say(f"Relabelled: {', '.join(result.relabelled[:NAMED_PAGES])}{more}.{remedy}")


def _label_from_tags(
    project: Project,
    path: Path,
    target: Path,
    split: Split | None,
    params: DatasetParams,
    cells: bool,
) -> Path:
    if not path.exists():
        raise TablesmithError(f"{path}: no such file or folder")
    if project.raw.resolve().is_relative_to(path.resolve()):
        raise TablesmithError(
            f"{path}: contains this project; name the folder that holds only the documents"
        )
    model = partial(YoloDetector, find_model(None, project), threads=1)
    with as_folder(path) as folder:
        report = label_from_tags(folder, target, split, model, params, cells)
    untagged = f"{counted(len(report.untagged), 'file')} without tags"
    if not report.documents and not report.untagged and len(report.failures) == 1:
        raise TablesmithError(report.failures[0])
    for failure in report.failures:
        say(f"Not added: {failure}")
    if report.untagged:
        say(f"Not added: {untagged}: {', '.join(report.untagged)}")
    if not report.documents:
        raise TablesmithError(f"{path}: holds no tagged document that can be read")
    if count := sum(map(len, report.to_look_at.values())):
        say(
            f"Left {counted(count, 'page')} unlabelled, where the model sees a table that has no "
            f"tag:"
        )
    for file, numbers in report.to_look_at.items():
        say(f"  {file}: page {', '.join(map(str, numbers))}")
    return target
