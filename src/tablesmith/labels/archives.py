"""Zipped exports, unpacked within limits and never outside their folder."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from tablesmith.errors import TablesmithError
from tablesmith.files import replacing, walk

MAX_UNPACKED_BYTES = 50 * 2**30
MAX_MEMBERS = 500_000
# Uncompressed scans shrink about a hundredfold; only a large archive is held to this.
MAX_RATIO, RATIO_FROM_BYTES = 250, 512 * 2**20


def is_archive(path: Path) -> bool:
    """Tell whether `path` is a zip file."""
    return path.suffix.lower() == ".zip" and path.is_file()


def unpack(archive: Path, folder: Path) -> None:
    """Unpack the zip file `archive` into `folder`.

    Raises:
        TablesmithError: If it is damaged, encrypted or too large, or a member would lie outside.
    """
    try:
        with zipfile.ZipFile(archive) as zipped, replacing(folder) as draft:
            members = _checked_members(archive, zipped)
            draft.mkdir()
            for name, member in members.items():
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                with zipped.open(member) as source, (draft / name).open("wb") as target:
                    shutil.copyfileobj(source, target)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise TablesmithError(f"{archive}: a damaged or truncated archive ({error})") from error


@contextmanager
def as_folder(path: Path) -> Iterator[Path]:
    """Yield `path` itself, or a temporary unpacked copy if it is or holds an archive."""
    files = walk(path) if path.is_dir() else []
    if not is_archive(path) and not any(map(is_archive, files)):
        yield path
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, path.resolve().name)
        for file in sorted(files, key=is_archive):
            place = folder / file.relative_to(path)
            place.parent.mkdir(parents=True, exist_ok=True)
            if not is_archive(file):
                place.symlink_to(file.absolute())
            elif not place.with_suffix("").exists():  # else it was unpacked there already
                unpack(file, place.with_suffix(""))
        if not files:
            unpack(path, folder)
        yield folder


def _checked_members(archive: Path, zipped: zipfile.ZipFile) -> dict[Path, zipfile.ZipInfo]:
    size = sum(member.file_size for member in zipped.infolist())
    allowed = min(MAX_UNPACKED_BYTES, max(RATIO_FROM_BYTES, MAX_RATIO * archive.stat().st_size))
    if size > allowed or len(zipped.infolist()) > MAX_MEMBERS:
        raise TablesmithError(
            f"{archive}: unpacks to {size >> 20:,} MB in {len(zipped.infolist()):,} files, which "
            f"exceeds the limit of {allowed >> 20:,} MB and {MAX_MEMBERS:,} files; unpack it "
            "yourself"
        )
    members = {}
    for member in zipped.infolist():
        name = PurePosixPath(_name(member).replace("\\", "/"))
        if name.is_absolute() or ".." in name.parts:
            raise TablesmithError(
                f"{archive}: {member.filename!r} would be unpacked outside the folder"
            )
        if member.flag_bits & 1:
            raise TablesmithError(f"{archive}: password-protected; unpack it yourself")
        if name.parts and not member.filename.endswith(("/", "\\")):
            members[Path(name)] = member
    return members


def _name(member: zipfile.ZipInfo) -> str:
    """macOS and Linux tools write UTF-8 names without saying so."""
    try:
        return member.filename.encode("cp437").decode()
    except UnicodeError:
        return member.filename
