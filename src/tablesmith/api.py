"""A project in Python. `tablesmith.open_project` returns one.

Whatever trains or promotes runs the `tablesmith` command in a process of its own. Prefect and W&B
change the working directory and the loggers, and the caller's must stay as they are.
"""

import json
import subprocess
import sys
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Any

from tablesmith.errors import TablesmithError
from tablesmith.orchestration.param_grid import assignments
from tablesmith.project import Project
from tablesmith.registry.versions import CHAMPION, Registry
from tablesmith.reporting.versions import typed_version
from tablesmith.results import Import, Trial, Version
from tablesmith.system.processes import child_environment, process_group

if TYPE_CHECKING:
    from tablesmith.detectors import Detector

Ref = int | str | Version
ERROR_MARK = "ERROR: "
FLOW_RUN_VARIABLES = "PREFECT__"  # by which a worker tells a process which flow run it is


class OpenProject:
    """One project folder. A fault in its data or settings raises `TablesmithError`."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        """Open the project in `folder`."""
        self.root = Path(folder).absolute()
        self._project = Project(self.root)
        if Project.find(self.root) != self._project:
            raise TablesmithError(
                f"{folder}: not a project; create one with `tablesmith init`, or with create=True"
            )

    def __repr__(self) -> str:
        return f"open_project({str(self.root)!r})"

    def add(
        self,
        path: str | PathLike[str],
        name: str,
        *,
        split: str | None = None,
        classes: Sequence[str] | None = None,
        cells: bool = False,
        from_tags: bool = False,
        no_tables: bool = False,
        dry_run: bool = False,
    ) -> Import:
        """Add labelled pages, as `tablesmith data add` does.

        Args:
            path: A folder or zip of pages and their labels.
            name: The source that they join.
            split: train, validation or test. By default, their folders or documents decide.
            classes: The classes that mean a table, if they are not the project's.
            cells: Take each table's cells as labels too.
            from_tags: Make the labels from the documents' own tags.
            no_tables: Add the pages as pages without tables.
            dry_run: Only say what would be added and relabelled.
        """
        from tablesmith.orchestration.data_import import ImportOptions, import_pages

        options = ImportOptions(split, classes, cells, from_tags, no_tables, dry_run)
        return import_pages(self._project, Path(path), name, options)

    def run(self, settings: Mapping[str, Any] | None = None) -> Version:
        """Train a model, and promote it if it is better, as `tablesmith run` does.

        Args:
            settings: Values to write to params.yaml first, such as `{"train.steps": 200}`.

        Returns:
            The model's version, whether or not it was promoted.
        """
        options = [f"--set-param={text}" for text in assignments(dict(settings or {}))]
        return self.version(json.loads(self._command("run", "--json", *options))["version"])

    def experiment(
        self,
        grid: Mapping[str, Sequence[Any]],
        *,
        name: str | None = None,
        metric: str = "ctdar.weighted_f1",
    ) -> list[Trial]:
        """Train with every combination of some settings, as `tablesmith experiment` does.

        Args:
            grid: The values to try, such as `{"train.steps": [100, 200]}`.
            name: The W&B group, and the start of each experiment's name.
            metric: Ranks the experiments, on the validation pages.

        Returns:
            The experiments, from the highest score down. Pass one's `params` to `run` to gate it.
        """
        options = [f"--set-param={k}={json.dumps(list(own))[1:-1]}" for k, own in grid.items()]
        options += [f"--name={name}"] if name else []
        printed = self._command("experiment", "--json", f"--metric={metric}", *options)
        return [Trial.from_json(trial) for trial in json.loads(printed)]

    def versions(self) -> list[Version]:
        """Return every version, oldest first."""
        return [typed_version(each) for each in Registry(self._project.registry).versions()]

    def version(self, ref: Ref) -> Version:
        """Return the version that the number or alias `ref` means, as it stands now."""
        return typed_version(Registry(self._project.registry).get(_name(ref)))

    @property
    def champion(self) -> Version | None:
        """The version in use, or None while that is the base model."""
        found = Registry(self._project.registry).find(CHAMPION)
        return typed_version(found) if found else None

    def promote(self, ref: Ref, *, force: bool = False, reason: str = "") -> Version:
        """Judge a version again and make it the champion, as `tablesmith models promote` does.

        Args:
            ref: The version, or its number or alias.
            force: Promote it even if it does not pass. This needs a `reason`.
            reason: Why, for the history.

        Raises:
            TablesmithError: If it does not pass the gate.
        """
        options = [f"--reason={reason}", "--force"] if force else [f"--reason={reason}"]
        self._command("models", "promote", *options, "--", _name(ref))
        return self.version(CHAMPION)

    def rollback(self, reason: str = "") -> Version | None:
        """Return to the previous champion for a `reason`. The base model gives None."""
        self._command("models", "rollback", f"--reason={reason}")
        return self.champion

    def load(self, ref: Ref | None = None, threads: int = 0) -> "Detector":
        """Load one of the project's models, as `tablesmith.load` does inside the project.

        Args:
            ref: A version, its number or alias, or "base". By default, the model in use.
            threads: How many threads the model uses. With 0, it uses every core.
        """
        from tablesmith.detectors.yolo import YoloDetector
        from tablesmith.registry.references import find_model

        return YoloDetector(find_model(None if ref is None else _name(ref), self._project), threads)

    def _command(self, *arguments: str) -> str:
        """Run a command in the project, pass its messages on, and return what it printed."""
        inherited = child_environment().items()
        environment = {k: v for k, v in inherited if not k.startswith(FLOW_RUN_VARIABLES)}
        command = [sys.executable, "-P", "-m", "tablesmith", *arguments]
        error = ""
        with (
            TemporaryFile() as output,
            process_group(
                command, cwd=self.root, env=environment, stdout=output, stderr=subprocess.PIPE
            ) as process,
        ):
            assert process.stderr
            for line in (raw.decode(errors="replace") for raw in process.stderr):
                if line.startswith(ERROR_MARK):
                    error = line.removeprefix(ERROR_MARK).strip()
                else:
                    print(line, end="", file=sys.stderr, flush=True)
            status = process.wait()
            output.seek(0)
            printed = output.read().decode()
        if status and (error or not printed):  # a grid with a failed experiment still has a result
            raise TablesmithError(error or f"tablesmith {arguments[0]} ended with status {status}")
        return printed


def _name(ref: Ref) -> str:
    return str(ref.version if isinstance(ref, Version) else ref)
