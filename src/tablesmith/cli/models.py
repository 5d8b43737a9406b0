"""`tablesmith models`"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from tablesmith.cli.challenge import challenge
from tablesmith.cli.compare import compare_tables
from tablesmith.cli.options import AsJson, Password, print_json, print_table
from tablesmith.errors import TablesmithError
from tablesmith.files import replacing, write_file
from tablesmith.project import Project
from tablesmith.registry.versions import CHAMPION, Registry, Version
from tablesmith.terminal import say
from tablesmith.text import counted

app = typer.Typer(help="List, compare, promote and roll back models.", no_args_is_help=True)
app.command()(challenge)

MAX_ADVICE = 3  # undecided versions for which `models list` says what would settle them

Ref = Annotated[
    str,
    typer.Argument(metavar="REF", help="A version number, or the alias champion or challenger."),
]
Reason = Annotated[str, typer.Option(help="Your reason, which is recorded in the history.")]
NewFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A new folder to write to.")]


@app.command("list")
def list_versions(as_json: AsJson = False) -> None:
    """List every version, including rejected ones.

    Example: tablesmith models list --json
    """
    from tablesmith.reporting.versions import changed_params, next_step, scores

    registry = _registry()
    versions = registry.versions()
    changes = changed_params(registry, versions)
    if as_json:
        print_json([_describe(v) | {"changed_params": changes[v.version]} for v in versions])
        return
    if not versions:
        is_clone = Project.current().lacks_data or not Project.current().work.exists()
        restore = " In a clone, `tablesmith restore` downloads the team's." if is_clone else ""
        say(f"There are no models yet. `tablesmith run` trains one.{restore}")
        return
    rows = []
    for version in versions:
        notes = list(version.aliases)
        if version.pruned:
            notes.append("pruned")
        if version.record["samples_only"]:
            notes.append("sample pages only")
        measured = scores(version)
        f1 = ("-" if measured[m] is None else f"{measured[m]:.3f}" for m in ("candidate", "base"))
        params = " ".join(f"{key}={value}" for key, value in changes[version.version].items())
        known = [version.version, version.created, version.outcome, ", ".join(notes)]
        rows.append([*known, measured["pages"], *f1, params])
    figures = ["test pages", "weighted F1", "base model", "changed params"]
    print_table(["version", "created", "gate", "notes", *figures], rows)
    undecided = [version for version in versions if next_step(version)]
    for version in undecided[-MAX_ADVICE:]:
        print(f"\nVersion {version.version} is undecided. {next_step(version)}")


@app.command()
def show(ref: Ref = CHAMPION, as_json: AsJson = False) -> None:
    """Show a version's data, its metrics and the gate's verdict.

    Example: tablesmith models show 3
    """
    from tablesmith.reporting.summary import challenge_lines, check_lines
    from tablesmith.reporting.versions import next_step

    registry = _registry()
    version = registry.get(ref)
    if as_json:
        print_json(version_json(version))
        return
    print(f"Version {version.version}", *(f"({alias})" for alias in version.aliases))
    print(f"Created {version.created} by tablesmith {version.record['tablesmith_version']}")
    for name, sha256 in version.networks.items():
        print(f"{name} has SHA-256 {sha256}")
    if version.git_commit:
        print(f"Git commit: {version.git_commit}")
    print("Pruned" if version.pruned else f"Files: {registry.path(version)}", end="\n\n")
    tested = version.record["metrics"]["test"]["sources"]
    columns = [("pod", "f1@0.8"), ("ctdar", "weighted_f1"), ("icdar2013", "f1@0.5"), ("coco", "ap")]
    if any("cells" in own for own in tested.values()):
        columns.append(("cells", "correct"))
    rows = [
        [
            source,
            *counts.values(),
            *(tested.get(source, {}).get(p, {}).get(k, "") for p, k in columns),
        ]
        for source, counts in version.record["pages"].items()
    ]
    print_table(["source", "train", "validation", "test", *map(".".join, columns)], rows)
    print("", *check_lines(version.verdict), *challenge_lines(version.verdict), sep="\n")
    if step := next_step(version):
        print(f"\n{step}")


@app.command()
def history(as_json: AsJson = False) -> None:
    """Show each verdict, promotion and rollback, with its reason.

    Example: tablesmith models history
    """
    events = [dict(event) for event in _registry().history()]
    if as_json:
        print_json(events)
    else:
        columns = ["time", "action", "version", "actor", "reason"]
        print_table(columns, [[event[column] for column in columns] for event in events])


@app.command()
def compare(
    candidate: Annotated[
        str, typer.Argument(help="The model to judge: a version, an alias, a folder or 'base'.")
    ],
    other: Annotated[str, typer.Argument(help="The model to compare it with.")] = CHAMPION,
    as_json: AsJson = False,
    paths: Annotated[
        list[Path] | None,
        typer.Argument(help="Documents without labels, or folders of them.", show_default=False),
    ] = None,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", help="With documents: the page that shows their changes."),
    ] = Path("changed-tables.html"),
    password: Password = None,
) -> None:
    """Compare two models on the current test pages, or on documents without labels.

    On the test pages it runs the gate's checks. On documents it lists the tables that the two
    models extract differently. It changes no model.

    Example: tablesmith models compare 4 champion reports
    """
    from tablesmith.gate import judging
    from tablesmith.project.params_file import load_params
    from tablesmith.registry.references import find_model
    from tablesmith.reporting.summary import check_lines

    if paths:
        compare_tables(candidate, other, paths, output, as_json)
        return
    project = Project.current()
    folders = find_model(candidate, project), find_model(other, project)
    verdict = judging.compare(project, *folders, None, load_params(project.params).gate).verdict
    if as_json:
        print_json(verdict)
    else:
        print(f"{candidate}, with {other} as the champion:", *check_lines(verdict), sep="\n")


@app.command()
def promote(
    ref: Ref,
    force: Annotated[
        bool,
        typer.Option(
            "--force", help="Promote it even if it has not passed the gate. This needs --reason."
        ),
    ] = False,
    reason: Reason = "",
) -> None:
    """Make a version the champion.

    Example: tablesmith models promote challenger
    """
    from tablesmith.gate.promotion import promote_by_hand
    from tablesmith.orchestration.champion_changes import build_current_dataset
    from tablesmith.project.params_file import load_params
    from tablesmith.versioning import dvc

    project = Project.current()
    _registry().get(ref)
    with ExitStack() as stack:
        if not force and (project.root / ".dvc").is_dir():  # judged on today's pages
            stack.enter_context(dvc.sole_run(project))
            build_current_dataset(project)
        version = promote_by_hand(project, ref, load_params(project.params).gate, force, reason)
    say(f"Version {version.version} is the champion.")
    _share_change(project)


@app.command()
def rollback(reason: Reason = "") -> None:
    """Return to the previous champion, or to the base model.

    Automatic promotions are then on hold until you run `models resume` or `models promote`.

    Example: tablesmith models rollback --reason "misses tables in faxes"
    """
    from tablesmith.gate.promotion import PAUSED, current_user

    left, returned = _registry().roll_back(current_user(), reason)
    now = f"Version {returned} is the champion" if returned else "The base model is in use again"
    say(f"Rolled back version {left}. {now}.\n{PAUSED}")
    _share_change(Project.current())


@app.command()
def resume(reason: Reason = "") -> None:
    """Allow automatic promotions again after a rollback.

    Example: tablesmith models resume --reason "the faxes are labelled now"
    """
    from tablesmith.gate.promotion import current_user

    if not _registry().is_paused():
        say("Promotions are not on hold.")
        return
    _registry().resume(current_user(), reason)
    say("From the next run on, a model that passes the gate is promoted again.")
    _share_change(Project.current())


@app.command()
def export(ref: Ref, folder: NewFolder) -> None:
    """Copy a model to a folder.

    `--model` and the setting train.start_from take such a folder.

    Example: tablesmith models export champion deploy/model
    """
    from tablesmith.registry.model_sources import read_model_files
    from tablesmith.registry.references import find_model

    model = find_model(ref, Project.find())
    if folder.exists() and any(folder.iterdir()):
        raise TablesmithError(f"{folder}: already holds files; name a new folder")
    with replacing(folder.absolute()) as draft:
        for name, content in read_model_files(model).items():
            write_file(draft / name, content)
    say(f"Wrote {folder}.")


@app.command()
def rebuild(ref: Ref, folder: NewFolder) -> None:
    """Retrain a version from its original data, in a new project.

    It exits 1 if the new model is not identical.

    Example: tablesmith models rebuild 3 ../version-3
    """
    from tablesmith.orchestration import rebuilding

    version = _registry().get(ref)
    if not rebuilding.rebuild(Project.current(), version, folder):
        raise TablesmithError(
            f"{folder}: rebuilt, but the model differs; an identical one needs the same kind of "
            f"CPU, core count and packages (tablesmith {version.record['tablesmith_version']}). "
            "On a GPU it also needs the same GPU and driver, and some CUDA operations vary even "
            "then"
        )
    say(f"Rebuilt version {version.version} in {folder}: its networks are the same, byte for byte.")


@app.command()
def prune(
    keep: Annotated[
        int, typer.Option(min=0, help="The number of recent rejected versions to keep.")
    ] = 3,
) -> None:
    """Free disk space, here and on the DVC remote.

    It deletes old rejected versions, caches and synced W&B runs. Pages, labels and every model
    that was once champion are always kept.

    Example: tablesmith models prune --keep 1
    """
    from tablesmith.gate.promotion import current_user
    from tablesmith.orchestration import retention

    pruned = retention.prune(Project.current(), keep, current_user())
    say(f"Pruned {counted(len(pruned), 'version')}, and deleted unused cache files.")


def version_json(version: Version) -> dict[str, Any]:
    """Return a `version` as `models show --json` and `run --json` print it."""
    return {**_describe(version), **version.record, "verdict": version.verdict}


def _registry() -> Registry:
    return Registry(Project.current().registry)


def _describe(version: Version) -> dict[str, Any]:
    from tablesmith.reporting.versions import next_step, scores

    keys = (
        "version",
        "aliases",
        "sha256",
        "digest",
        "git_commit",
        "created",
        "passed",
        "outcome",
        "pruned",
        "was_champion",
    )
    return {key: getattr(version, key) for key in keys} | {
        "summary": version.verdict.summary,
        "next_step": next_step(version) or None,
        "scores": scores(version),
    }


def _share_change(project: Project) -> None:
    from tablesmith.orchestration.champion_changes import share_change

    share_change(project)
