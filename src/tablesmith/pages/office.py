"""Word, PowerPoint and OpenDocument files become tagged PDFs, by LibreOffice."""

import io
import os
import shutil
import signal
import subprocess
import zipfile
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from tablesmith.errors import TablesmithError
from tablesmith.system.processes import reaped_if_we_die

OFFICE_SUFFIXES = {".docx", ".docm", ".doc", ".rtf", ".odt", ".pptx", ".pptm", ".ppt", ".odp"}
SECONDS_VARIABLE, DEFAULT_SECONDS = "TABLESMITH_OFFICE_SECONDS", 120
MAX_UNPACKED_BYTES = 2**30
MACOS_PROGRAM = "/Applications/LibreOffice.app/Contents/MacOS/soffice"
ZIP, COMPOUND_FILE, RTF = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf"
# A profile of our own, so that the user's trusted folders and open windows play no part.
SETTINGS = {
    "Common/Filter/PDF/Export": {"UseTaggedPDF": "true", "ExportFormFields": "false"},
    "Common/Security/Scripting": {
        "DisableMacrosExecution": "true",
        "MacroSecurityLevel": "3",
        "BlockUntrustedRefererLinks": "true",
        "DisableActiveContent": "true",
    },
}


def is_office_file(path: Path) -> bool:
    """Tell by its name whether a file is an office document. Word's `~$` lock files are not."""
    return path.suffix.lower() in OFFICE_SUFFIXES and not path.name.startswith("~$")


def office_suffix(content: bytes) -> str | None:
    """Guess an office file's suffix from its content, or return None."""
    if content.startswith(ZIP):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as package:
            marks = {"word/document.xml": ".docx", "ppt/presentation.xml": ".pptx"}
            marks["content.xml"] = ".odt"
            return next((marks[name] for name in package.namelist() if name in marks), None)
    return ".doc" if content.startswith((COMPOUND_FILE, RTF)) else None


def to_pdf(content: bytes, source: str) -> bytes:
    """Convert an office file to a tagged PDF. LibreOffice gets a copy, in an empty folder.

    Args:
        content: The file's bytes.
        source: Its name in errors.

    Raises:
        TablesmithError: If LibreOffice is missing, cannot open the file, or takes too long.
    """
    program = shutil.which("soffice") or shutil.which("libreoffice") or shutil.which(MACOS_PROGRAM)
    if not program:
        raise TablesmithError(
            f"{source}: reading it needs LibreOffice; install it so that `soffice` is on PATH "
            "(apt install libreoffice-writer libreoffice-impress), or export a tagged PDF"
        )
    # LibreOffice would open anything else as plain text.
    if (suffix := office_suffix(content)) is None:
        raise TablesmithError(f"{source}: not a Word, PowerPoint or OpenDocument file, or damaged")
    if content.startswith(ZIP):
        with zipfile.ZipFile(io.BytesIO(content)) as package:
            if sum(member.file_size for member in package.infolist()) > MAX_UNPACKED_BYTES:
                raise TablesmithError(f"{source}: unpacks to more than the limit of 1 GB")
    with TemporaryDirectory() as scratch:
        copy = Path(scratch, "input", f"document{suffix}")
        copy.parent.mkdir()
        copy.write_bytes(content)
        profile = _write_profile(Path(scratch, "profile"))
        options = ["--headless", "--norestore", "--convert-to", "pdf", "--outdir", scratch]
        command = [program, f"-env:UserInstallation={profile.as_uri()}", *options, str(copy)]
        _run(command, source, scratch)
        try:
            return Path(scratch, "document.pdf").read_bytes()
        except FileNotFoundError as error:
            raise TablesmithError(
                f"{source}: LibreOffice could not open it; it is damaged or has a password, "
                "or LibreOffice lacks Writer or Impress"
            ) from error


def _write_profile(folder: Path) -> Path:
    items = "".join(
        f'<item oor:path="/org.openoffice.Office.{path}"><prop oor:name="{name}" oor:op="fuse">'
        f"<value>{value}</value></prop></item>"
        for path, values in SETTINGS.items()
        for name, value in values.items()
    )
    (folder / "user").mkdir(parents=True)
    (folder / "user/registrymodifications.xcu").write_text(
        f'<oor:items xmlns:oor="http://openoffice.org/2001/registry">{items}</oor:items>'
    )
    return folder


def _run(command: list[str], source: str, scratch: str) -> None:
    try:
        seconds = float(os.environ.get(SECONDS_VARIABLE, DEFAULT_SECONDS))
    except ValueError as error:
        raise TablesmithError(f"{SECONDS_VARIABLE}: not a number") from error
    quiet = subprocess.DEVNULL
    environment = os.environ | {"TMPDIR": scratch}  # it unpacks the document there
    with (
        subprocess.Popen(
            command,
            stdin=quiet,
            stdout=quiet,
            stderr=quiet,
            env=environment,
            start_new_session=True,
        ) as process,
        reaped_if_we_die(-process.pid),
    ):
        try:
            process.wait(seconds)
        except subprocess.TimeoutExpired as error:
            raise TablesmithError(
                f"{source}: LibreOffice took more than {seconds:g} s; export a tagged PDF "
                f"yourself, or raise {SECONDS_VARIABLE}"
            ) from error
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)  # soffice is a script with children
