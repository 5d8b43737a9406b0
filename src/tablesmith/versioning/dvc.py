"""Running `dvc`. Its output goes to a log, and its first error is raised."""

import os
import re
import shutil
import subprocess
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from tablesmith.dataset.import_order import update_import_order
from tablesmith.dataset.pending_labels import apply_pending_labels
from tablesmith.dataset.raw import refuse_links
from tablesmith.deleting import discard
from tablesmith.errors import TablesmithError, cause_of
from tablesmith.files import read_json, walk, write_file, write_json
from tablesmith.project import Project
from tablesmith.system.processes import child_environment, exclusive, process_group
from tablesmith.versioning.edits import expose_edits
from tablesmith.versioning.git import ignoring_rule
from tablesmith.versioning.stale_locks import clear_stale_locks

ERROR_MARK = b"ERROR: "  # DVC's own, which our stages use too
# Hidden warnings, about an empty `data/raw`, stages that have not run, and a stopped run's locks.
NOISE = re.compile(rb"WARNING: ('data/raw' is empty|No file hash info found|.* in RWLock-file).*\n")
DATASET_ATTEMPTS = 3
MAX_ERROR_LENGTH = 1500
PINS = "pinned.dvc"


def dvc(project: Project, *arguments: str, show: bool = False) -> None:
    """Run a DVC command.

    Args:
        project: The folder to run it in.
        *arguments: The command's arguments, such as "repro".
        show: Whether its messages are printed, as well as logged.

    Raises:
        TablesmithError: With DVC's first error, if the command fails.
    """
    environment = child_environment() | {"DVC_IGNORE_ISATTY": "", "COLUMNS": _columns()}
    if show and sys.stderr.isatty():
        environment["TTY_COMPATIBLE"] = "1"
    errors = b""
    clear_stale_locks(project)
    with (
        project.log_file("dvc").open("ab", buffering=0) as log,
        process_group(
            [sys.executable, "-P", "-m", "dvc", *arguments],
            cwd=project.root,
            env=environment,
            stdout=log,
            stderr=subprocess.PIPE,
        ) as process,
    ):
        assert process.stderr
        while chunk := os.read(process.stderr.fileno(), 2**16):
            if chunk.rpartition(b"\n")[2].startswith(b"WARNING: "):
                chunk += os.read(process.stderr.fileno(), 2**16)  # DVC writes its newline apart
            messages, mark, rest = (b"", b"", chunk) if errors else chunk.partition(ERROR_MARK)
            errors += mark + rest
            if show:
                os.write(2, NOISE.sub(b"", messages))
            with suppress(OSError):  # a full disk is reported by whatever needs it
                log.write(mark + rest if show else chunk)
        process.wait()
    if process.returncode:
        unknown = f"dvc {arguments[0]} ended with status {process.returncode}"
        raise TablesmithError(_first_error(errors) or unknown)


def _first_error(errors: bytes) -> str:
    """On one line. DVC's remedy comes several lines after its cause."""
    first = errors.removeprefix(ERROR_MARK).partition(b"\n" + ERROR_MARK)[0]
    words = first.decode(errors="replace").partition("Having any troubles?")[0].split()
    return textwrap.shorten(" ".join(words), MAX_ERROR_LENGTH, placeholder=" ...")


def version_data(project: Project, is_merged: bool = False) -> None:
    """Record the current `data/raw` with `dvc add`.

    Args:
        project: The project whose data is versioned.
        is_merged: Whether the remote's pages have just been merged in. The check for pages that
            have not been fetched is then skipped.

    Raises:
        TablesmithError: If DVC would ignore a file, or this clone has not fetched its pages.
    """
    project.ensure_raw()
    refuse_links(project)
    refuse_ignored_pointer(project)
    expose_edits(project)
    update_import_order(project.raw)
    present = [file.relative_to(project.raw).as_posix() for file in walk(project.raw)]
    unfetched = None if is_merged else _unfetched_pointer(project)
    dvc(project, "add", "--no-relink", "data/raw")
    if unfetched and data_hash(project.raw_pointer) not in unfetched:
        write_file(project.raw_pointer, unfetched)
        raise TablesmithError(
            "data/raw.dvc: names pages that this clone has not fetched; run `tablesmith restore`"
        )
    write_file(project.work / "versioned-data", data_hash(project.raw_pointer))
    versioned = listing(project, data_hash(project.raw_pointer))
    for name in present:
        if name not in versioned and (project.raw / name).exists():
            raise TablesmithError(
                f"data/raw/{name}: DVC ignores this file, so it could not be restored; remove it "
                "from .dvcignore, or remove the .git or .dvc folder above it"
            )


def refuse_ignored_pointer(project: Project) -> None:
    """Raise `TablesmithError` if git ignores `data/raw.dvc`, which DVC then refuses to write."""
    if rule := ignoring_rule(project.root, "data/raw.dvc"):
        raise TablesmithError(
            f"data/raw.dvc: git ignores this file, by the rule {rule}, and DVC needs it to "
            "version the pages; add the two lines `!/data/` and `!/data/raw.dvc` to "
            f"{project.root / '.gitignore'}. The pages themselves stay out of git"
        )


def is_foreign(project: Project, version: str) -> bool:
    """Tell whether `version` of the data was recorded outside `project`, as after `git pull`."""
    record = project.work / "versioned-data"
    return not record.exists() or record.read_text() != version


def _unfetched_pointer(project: Project) -> str | None:
    text = project.raw_pointer.read_text() if project.raw_pointer.exists() else ""
    if ".dir" not in text or not is_foreign(project, version := data_hash(project.raw_pointer)):
        return None
    is_elsewhere = (
        configuration(project)["core"].get("remote") and not cached(project, version).exists()
    )
    return text if is_elsewhere else None


def prepare(project: Project, show: bool = True) -> None:
    """Version the data of `project` and fingerprint the code. `show` prints DVC's messages."""
    version_data(project)
    run_stage(project, "fingerprint") if show else dvc(project, "repro", "-s", "fingerprint")


def listing(project: Project, version: str) -> dict[str, str]:
    """Return the MD5 of each file, by its path, in a `version` of the data of `project`."""
    return {entry["relpath"]: entry["md5"] for entry in read_json(cached(project, version))}


def cached(project: Project, md5: str) -> Path:
    """Return the path of the object `md5` in the DVC cache of `project`."""
    return cache_folder(project) / "files/md5" / md5[:2] / md5[2:]


def cache_folder(project: Project) -> Path:
    """Return the folder of DVC's cache, as it is configured."""
    return _cache_folder(
        project, *(_stamp(project.root / ".dvc" / n) for n in ("config", "config.local"))
    )


def configuration(project: Project) -> Any:
    """Return DVC's merged configuration, or raise `TablesmithError` if it is invalid."""
    from dvc.config import Config, ConfigError

    try:
        return Config(str(project.root / ".dvc"))
    except ConfigError as error:
        raise TablesmithError(f"DVC's config: {cause_of(error)}") from error


@cache
def _cache_folder(project: Project, *_stamps: int) -> Path:
    return Path(configuration(project)["cache"].get("dir") or project.root / ".dvc/cache").resolve()


def _stamp(path: Path) -> int:
    return path.stat().st_mtime_ns if path.exists() else 0


def build_dataset(project: Project, show: bool = True) -> None:
    """Run the dataset stage on exactly the data that was versioned, even if files are arriving.

    Args:
        project: The project whose dataset is built.
        show: Whether DVC's messages are printed.

    Raises:
        TablesmithError: If the stage fails, or the data keeps changing.
    """
    for _ in range(DATASET_ATTEMPTS):
        run_stage(project, "dataset") if show else dvc(project, "repro", "-s", "dataset")
        if data_hash(project.raw_pointer) in (project.root / "dvc.lock").read_text():
            return
        prepare(project, show)
    raise TablesmithError("data/raw: keeps changing; run again once the files have all arrived")


def run_stage(project: Project, stage: str) -> None:
    """Run one `stage` of `project` with `dvc repro`, and show its messages.

    Raises:
        TablesmithError: If the stage fails.
    """
    # The flows of earlier releases take the stages' names from this one.
    if stage != "structure" or project.has_stage(stage):
        dvc(project, "repro", "--single-item", stage, show=True)


def data_hash(pointer: Path) -> str:
    """Return the folder's hash that a `.dvc` file records, or raise `TablesmithError`."""
    found = re.search(r"md5: (\w+\.dir)", pointer.read_text())
    if not found:
        raise TablesmithError(f"{pointer}: not a DVC file that tracks a folder")
    return found[1]


@contextmanager
def pinned(project: Project, hashes: Iterable[str]) -> Iterator[list[str]]:
    """Track old versions of the data during the block, so that push, fetch and gc cover them.

    The tracking file is temporary, because DVC would otherwise check every version out.

    Args:
        project: The project to write that file to.
        hashes: The versions of the data.

    Yields:
        The targets to give to DVC.
    """
    outs = [{"md5": md5, "hash": "md5", "path": f"pinned-{md5}"} for md5 in sorted(set(hashes))]
    try:
        if outs:
            write_json(project.root / PINS, {"outs": outs})
        yield [PINS] if outs else []
    finally:
        discard(project.root / PINS)


@contextmanager
def sole_run(project: Project) -> Iterator[None]:
    """Lock the project for one run, and remove the temporary files of a killed one.

    Raises:
        TablesmithError: If another run is in progress.
    """
    # `review` holds the lock for a moment with each answer.
    with exclusive(
        project.run_lock, "another run is in progress in this project; try again later", wait=2
    ):
        if not project.lacks_data:
            apply_pending_labels(project)
        discard(project.root / PINS)
        for draft in project.registry.glob("files/.draft-*"):
            discard(draft)
        # `dvc repro` takes no run lock, so only a stage's own lock shows that a draft is left over.
        with suppress(TablesmithError), sole_stage(project):
            for draft in project.artifacts.glob(".draft-*"):
                discard(draft)
        yield


@contextmanager
def sole_stage(project: Project, wait: float = 0) -> Iterator[None]:
    """Hold the lock of a running stage, waiting up to `wait` seconds for it.

    Raises:
        TablesmithError: If a stage is running.
    """
    # By root, so that queued experiments can run side by side.
    lock = project.root / project.work.name / "stage.lock"
    with exclusive(lock, "another stage is running in this project", wait):
        yield


def _columns() -> str:
    return str(shutil.get_terminal_size().columns)
