"""Files of public git repositories, each at a pinned commit."""

import os
import re
import subprocess
from functools import cache
from pathlib import Path

import pygit2

DATA = Path(os.environ.get("TABLESMITH_DATA", "../shared/data")).absolute()
CLONES = Path(os.environ.get("TABLESMITH_CLONES", "clones")).absolute()


@cache
def _tree(repository, commit, process):
    """Each process opens the repository itself, since a fork must not share its open files."""
    folder = CLONES / repository
    if not folder.exists():
        url = f"https://github.com/{repository}"
        subprocess.run(["git", "clone", "--bare", url, folder], check=True)
    return pygit2.Repository(str(folder)).revparse_single(commit).tree


def paths_in(source, pattern):
    """The paths in a source's repository that match a regular expression, in order."""

    def walk(tree, prefix):
        for entry in tree:
            if entry.type_str == "tree":
                yield from walk(entry, f"{prefix}{entry.name}/")
            elif re.fullmatch(pattern, prefix + entry.name):
                yield prefix + entry.name

    return list(walk(_tree(source["repository"], source["commit"], os.getpid()), ""))


def content_of(source, path):
    """A file's bytes, or None if the clone lacks it, as a partial clone may."""
    try:
        return _tree(source["repository"], source["commit"], os.getpid())[path].data
    except KeyError:
        return None
