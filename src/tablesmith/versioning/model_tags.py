"""A git commit for each version, and the tag `model/vN` for each champion.

The commits are made beside the user's work: no branch, index or file of theirs changes.
"""

import io
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from configobj import ConfigObj

from tablesmith.errors import TablesmithError
from tablesmith.files import walk
from tablesmith.gate.promotion import RECIPE
from tablesmith.project import Project
from tablesmith.project.params_file import load_params
from tablesmith.registry.model_sources import read_model_files
from tablesmith.registry.references import START_MODELS
from tablesmith.registry.versions import CHAMPION, Registry, Version, find_version
from tablesmith.terminal import say
from tablesmith.versioning.dvc import cache_folder
from tablesmith.versioning.git import git, git_output, head_commit, stand_in_identity, top_folder
from tablesmith.versioning.lock_files import parse_mapping
from tablesmith.versioning.remote_files import has_remote

HELD = "refs/tablesmith"  # keeps a version's commit from git's garbage collection
OWN_FILES = ("prefect.yaml", "stage.sh", ".gitignore", ".dvcignore", ".dvc/.gitignore")
DVC_CONFIG = ".dvc/config"


def record_in_git(project: Project, new: Version | None = None) -> None:
    """Commit the project as the version `new` was built, and tag the champion if it has no tag.

    A failure is printed, and the next run tries again. It does nothing unless `git.tags` is on.
    """
    if not load_params(project.params).git.tags or not (project.root / ".dvc").is_dir():
        return
    registry = Registry(project.registry)
    try:
        if new and not new.pruned and not registry.get(new.version).git_commit:
            _commit(project, registry, new)
        champion = registry.find(CHAMPION)
        if champion and not registry.is_done(_task(champion)):
            _tag(project, registry, champion)
    except TablesmithError as error:
        say(f"The model is not recorded in git yet, and the next run tries again: {error}")


def release_pruned(project: Project) -> None:
    """Let git collect the commits of pruned versions, so that their outputs can go too.

    Raises:
        TablesmithError: If git fails.
    """
    versions = Registry(project.registry).versions()
    refs = [_held(version) for version in versions if version.pruned and version.git_commit]
    if refs:
        orders = "".join(f"delete {ref}\n" for ref in set(refs))
        git_output(project.root, "update-ref", "--stdin", given=orders.encode())


def _tag(project: Project, registry: Registry, version: Version) -> None:
    root = project.root
    name = f"model/v{version.version}"
    commit = version.git_commit
    if not commit or git(root, "cat-file", "-e", f"{commit}^{{commit}}"):
        commit = _commit(project, registry, version)  # another clone or release has built it
    taken = git_output(root, "for-each-ref", "--format=%(objectname)", f"refs/tags/{name}").strip()
    if not taken:
        git_output(root, "update-ref", f"refs/tags/{name}", commit, "")
        say(f"Made the git tag {name}. To share it: git push origin {name}")
    elif taken != commit:
        say(
            f"The git tag {name} exists already, and was left as it is. Version {version.version} "
            f"is the commit {commit}; give it a tag of your own."
        )
    registry.mark_done(_task(version))


def _commit(project: Project, registry: Registry, version: Version) -> str:
    """The working copy's files, with the version's own params, pipeline, lock and data pointer."""
    root = project.root
    folder = registry.verified(version)
    contents = {name: (folder / name).read_bytes() for name in RECIPE}
    contents |= _start_model_files(project, registry, folder) | {DVC_CONFIG: _dvc_config(project)}
    top = top_folder(root)
    head = head_commit(root)
    with TemporaryDirectory() as scratch:
        variables = stand_in_identity(root) | {"GIT_INDEX_FILE": str(Path(scratch, "index"))}

        def run(where: Path, *arguments: str, given: bytes = b"") -> str:
            return git_output(where, *arguments, given=given, environment=variables).strip()

        if head:
            run(top, "read-tree", head)
        names = b"".join(bytes(Path(name)) + b"\0" for name in _working_files(project, folder))
        run(root, "update-index", "--add", "--remove", "-z", "--stdin", given=names)
        for name, content in contents.items():
            blob = run(root, "hash-object", "-w", "--stdin", given=content)
            path = (root / name).relative_to(top).as_posix()
            run(top, "update-index", "--add", "--cacheinfo", "100644", blob, path)
        message = f"Model version {version.version}\n\nTo rebuild it: dvc repro --pull --force\n"
        parents = ["-p", head] if head else []
        commit = run(top, "commit-tree", run(top, "write-tree"), *parents, given=message.encode())
    git_output(root, "update-ref", _held(version), commit)
    registry.record_commit(version, commit)
    return commit


def _working_files(project: Project, folder: Path) -> Iterator[str]:
    """What git tracks, our own files, and the scripts of the user's own stages."""
    root = project.root
    stages = parse_mapping((folder / "dvc.yaml").read_bytes(), "dvc.yaml").get("stages", {})
    deps = {str(dep) for stage in stages.values() for dep in stage.get("deps", ())}
    own = [dep for dep in deps if not dep.startswith(("artifacts", "data/raw", "/", ".."))]
    untracked = ["--others", "--exclude-standard", "--", "*.dvc", *own]
    for options in ([], untracked):
        yield from filter(None, git_output(root, "ls-files", "-z", *options).split("\0"))
    yield from (name for name in OWN_FILES if (root / name).is_file())
    yield from (path.relative_to(root).as_posix() for path in root.glob("flows/*.py"))


def _start_model_files(project: Project, registry: Registry, folder: Path) -> dict[str, bytes]:
    """A clone has no registry, so the commit holds a start model that is not a bundled one."""
    train = load_params(folder / "params.yaml").train
    files = {}
    if start := find_version(registry.versions(), train.start_from):
        for name, content in read_model_files(registry.model(start)).items():
            files[f"{START_MODELS}/{train.start_from}/{name}"] = content
    for named in (train.start_from, train.model):
        path = (project.root / named).resolve()
        if path.is_relative_to(project.root.resolve()) and path != project.root.resolve():
            is_model = (path / "manifest.json").is_file()
            for file in filter(Path.is_file, walk(path) if is_model else [path]):
                files[file.relative_to(project.root.resolve()).as_posix()] = file.read_bytes()
    return files


def _dvc_config(project: Project) -> bytes:
    """Without a remote, a clone on this machine pulls the pages from this project's cache."""
    path = project.root / DVC_CONFIG
    if has_remote(project):
        return path.read_bytes() if path.exists() else b""
    config = ConfigObj(str(path), encoding="utf-8")
    config.setdefault("core", {})["remote"] = "original"
    config['remote "original"'] = {"url": str(cache_folder(project))}
    config.write(written := io.BytesIO())
    return written.getvalue()


def _held(version: Version) -> str:
    return f"{HELD}/{version.folder_name}"


def _task(version: Version) -> str:
    return f"git tag of version {version.version}"
