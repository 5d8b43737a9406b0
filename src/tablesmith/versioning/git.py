"""The git commands that DVC needs."""

import subprocess
from pathlib import Path

from tablesmith.errors import TablesmithError
from tablesmith.system.environment import set_defaults

STAND_IN = {"name": "tablesmith", "email": "tablesmith@localhost"}


def git(folder: Path, *arguments: str) -> int:
    """Run a git command silently, and return its exit status."""
    return subprocess.run(["git", *arguments], cwd=folder, capture_output=True).returncode


def top_folder(folder: Path) -> Path:
    """Return the root of the git repository that contains `folder`."""
    return next(path for path in (folder, *folder.parents) if (path / ".git").exists())


def ensure_identity(folder: Path) -> None:
    """Give git an author for this process only, if the user has configured none."""
    for key, value in STAND_IN.items():
        if git(folder, "config", f"user.{key}"):
            set_defaults({f"GIT_{role}_{key.upper()}": value for role in ("AUTHOR", "COMMITTER")})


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
