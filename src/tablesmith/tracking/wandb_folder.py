"""Freeing space in the project's `wandb/` folder. A run that is not yet synced stays whole."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from tablesmith.deleting import delete_listed, discard
from tablesmith.files import file_hash, replacing
from tablesmith.project import Project
from tablesmith.tracking.wandb_session import SYNCED

# A run's file has LevelDB's log format: a header starts each block, even amid a record.
BLOCK_BYTES, HEADER_BYTES = 32768, 7
OPEN_RUN_SECONDS = 600  # a run of the user's own may have staged a file that it does not name yet


def remove_synced_runs(project: Project) -> None:
    """Delete the runs that W&B's server has, and the staged artifacts that only they needed."""
    folder = project.root / "wandb"
    needed = set[Path]()
    delete_listed(folder, partial(_spare_files, folder, needed))
    for link in folder.glob("*"):
        if link.is_symlink() and not link.exists():
            discard(link)
    _share_copies(sorted(needed))


def _spare_files(folder: Path, needed: set[Path]) -> Iterator[Path]:
    """`needed` receives the staged files that stay."""
    staged = [file for file in folder.glob("data/artifacts/staging/*") if file.is_file()]
    entries = list(folder.iterdir()) if folder.is_dir() else []  # `glob` would hide an error
    runs = [run for run in entries if "run-" in run.name and run.is_dir() and not run.is_symlink()]
    synced = [run for run in runs if any(run.glob(f"*.wandb{SYNCED}"))]
    released = _named_in(synced, staged)
    needed |= _named_in([*set(runs) - set(synced)], staged)
    for file in set(staged) - needed:
        if file in released or time.time() - file.stat().st_ctime > OPEN_RUN_SECONDS:
            yield file
    yield from synced


def _named_in(runs: list[Path], staged: list[Path]) -> set[Path]:
    found: set[Path] = set()
    for record in (file for run in runs for file in run.iterdir() if file.suffix == ".wandb"):
        content = record.read_bytes()
        starts = range(0, len(content), BLOCK_BYTES)
        joined = b"".join(content[start + HEADER_BYTES : start + BLOCK_BYTES] for start in starts)
        found.update(file for file in staged if file.name.encode() in joined)
    return found


def _share_copies(files: list[Path]) -> None:
    """Every offline run stages the base model again, so equal files become hard links."""
    originals: dict[str, Path] = {}
    hashes: dict[int, str] = {}  # by inode
    for file in files:
        inode = file.stat().st_ino
        hashes[inode] = hashes.get(inode) or file_hash(file)
        if not (original := originals.setdefault(hashes[inode], file)).samefile(file):
            with suppress(OSError), replacing(file) as draft:  # not every file system has them
                os.link(original, draft)
