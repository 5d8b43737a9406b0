"""The git commands that DVC and the tags of models need."""

import os
import subprocess
from collections.abc import Mapping
from pathlib import Path

from tablesmith.errors import TablesmithError
from tablesmith.system.environment import set_defaults

STAND_IN = {"name": "tablesmith", "email": "tablesmith@localhost"}


def git(folder: Path, *arguments: str) -> int:
    """Run a git command silently, and return its exit status."""
    return subprocess.run(["git", *arguments], cwd=folder, capture_output=True).returncode


def git_output(
    folder: Path, *arguments: str, given: bytes = b"", environment: Mapping[str, str] | None = None
) -> str:
    """Run a git command, and return what it prints.

    Args:
        folder: Where to run it.
        *arguments: The command and its arguments.
        given: Its standard input.
        environment: Further variables.

    Raises:
        TablesmithError: With git's own reason, if it fails.
    """
    variables = {**os.environ, **(environment or {})}
    done = subprocess.run(
        ["git", *arguments], cwd=folder, input=given, capture_output=True, env=variables
    )
    if done.returncode:
        reason = " ".join(done.stderr.decode(errors="replace").split())
        raise TablesmithError(f"`git {arguments[0]}` failed in {folder}: {reason}")
    return os.fsdecode(done.stdout)


def head_commit(folder: Path) -> str | None:
    """Return the checked-out commit, or None if there is none yet.

    Raises:
        TablesmithError: If git fails.
    """
    return (
        git_output(folder, "rev-list", "--max-count=1", "--ignore-missing", "HEAD").strip() or None
    )


def ignoring_rule(folder: Path, name: str) -> str | None:
    """Return the pattern by which git ignores a file, with its place, or None."""
    command = ["git", "check-ignore", "--no-index", "--verbose", "--stdin", "-z"]
    done = subprocess.run(command, cwd=folder, input=f"{name}\0".encode(), capture_output=True)
    if done.returncode:
        return None
    source, line, pattern, *_ = os.fsdecode(done.stdout).split("\0")
    return (
        None
        if pattern.startswith("!")
        else f"`{pattern}` on line {line} of {top_folder(folder) / source}"
    )


def stand_in_identity(folder: Path) -> dict[str, str]:
    """Return the variables that give git an author, as far as the user has configured none."""
    missing = {
        key: value for key, value in STAND_IN.items() if git(folder, "config", f"user.{key}")
    }
    roles = ("AUTHOR", "COMMITTER")
    names = {f"GIT_{r}_{key.upper()}": value for key, value in missing.items() for r in roles}
    return {name: value for name, value in names.items() if name not in os.environ}


def top_folder(folder: Path) -> Path:
    """Return the root of the git repository that contains `folder`."""
    return next(path for path in (folder, *folder.parents) if (path / ".git").exists())


def ensure_identity(folder: Path) -> None:
    """Give git an author for this process only, if the user has configured none."""
    set_defaults(stand_in_identity(folder))


def commit_if_first(folder: Path, files: list[str], message: str) -> bool:
    """Make a repository's first commit, if it has none.

    Args:
        folder: A folder in the repository.
        files: The files to commit.
        message: The commit's message.

    Returns:
        Whether a commit was made.

    Raises:
        TablesmithError: If git fails.
    """
    if not git(folder, "rev-parse", "--verify", "--quiet", "HEAD"):
        return False
    if git(folder, "commit", "--message", message, "--", *files):
        raise TablesmithError(f"{folder}: `git commit` failed; make a first commit by hand")
    return True
