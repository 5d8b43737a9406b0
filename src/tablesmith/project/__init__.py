"""The paths inside a project folder."""

from dataclasses import dataclass
from pathlib import Path

from tablesmith.errors import TablesmithError


@dataclass(frozen=True)
class Project:
    """A project folder. Its properties are the paths of the files in it."""

    root: Path

    @classmethod
    def find(cls, start: Path | None = None) -> "Project | None":
        """Return the project that contains `start`, by default the working directory, or None."""
        start = (start or Path.cwd()).absolute()
        for folder in (start, *start.parents):
            if (folder / "params.yaml").is_file() and (folder / "flows/retrain.py").is_file():
                return cls(folder)
        return None

    @classmethod
    def current(cls) -> "Project":
        """Return the project that contains the working directory, or raise `TablesmithError`."""
        project = cls.find()
        if project is None:
            raise TablesmithError(
                f"{Path.cwd()}: not in a project; create one with `tablesmith init DIR`"
            )
        return project

    @property
    def home(self) -> Path:
        """The root; or, in the copy that DVC makes for an experiment, the original's."""
        marks = (path for path in self.root.parents if path.match(".dvc/tmp/exps"))
        return next((path.parents[2] for path in marks), self.root)

    @property
    def params(self) -> Path:
        return self.root / "params.yaml"

    @property
    def raw(self) -> Path:
        return self.root / "data/raw"

    @property
    def artifacts(self) -> Path:
        return self.root / "artifacts"

    @property
    def dataset(self) -> Path:
        return self.artifacts / "dataset.json"

    @property
    def anchors(self) -> Path:
        return self.artifacts / "anchors.json"

    @property
    def trained(self) -> Path:
        return self.artifacts / "trained"

    @property
    def curves(self) -> Path:
        return self.artifacts / "curves.csv"

    @property
    def structure(self) -> Path:
        """The fine-tuned structure network, if there are cell labels, and its curves."""
        return self.artifacts / "structure"

    @property
    def model(self) -> Path:
        return self.artifacts / "model"

    @property
    def metrics(self) -> Path:
        return self.artifacts / "metrics.json"

    @property
    def gate(self) -> Path:
        return self.artifacts / "gate.json"

    @property
    def report(self) -> Path:
        return self.artifacts / "report.html"

    @property
    def registry(self) -> Path:
        return self.home / "registry"

    @property
    def work(self) -> Path:
        """Caches, checkpoints, locks, logs, pending labels, and Prefect's run history."""
        return self.home / ".tablesmith"

    @property
    def waiting(self) -> Path:
        """Labels from `review` that are pending until the current run has ended."""
        return self.work / "waiting"

    @property
    def imports(self) -> Path:
        """A record of each `data add`."""
        return self.work / "imports"

    @property
    def run_lock(self) -> Path:
        return self.work / "run.lock"

    @property
    def unfinished_runs(self) -> Path:
        """A folder with one file for each run that has started and not ended normally."""
        return self.work / "unfinished-runs"

    @property
    def last_run(self) -> Path:
        """A file that is touched when a run ends."""
        return self.work / "last-run"

    @property
    def outbox(self) -> Path:
        """Notifications that could not be delivered yet."""
        return self.work / "outbox"

    @property
    def prefect_home(self) -> Path:
        """The database and the password of the project's own Prefect server."""
        return self.work / "prefect"

    @property
    def fingerprints(self) -> Path:
        return self.artifacts / "fingerprints"

    @property
    def checkpoints(self) -> Path:
        return self.work / "checkpoints"

    @property
    def live_curves(self) -> Path:
        """The curves so far, while training goes on."""
        return self.work / "curves.csv"

    @property
    def live_structure_curves(self) -> Path:
        return self.work / "structure-curves.csv"

    @property
    def raw_pointer(self) -> Path:
        """DVC's record of the data's current version."""
        return self.root / "data/raw.dvc"

    @property
    def splits(self) -> Path:
        """A hash of each split's pages, so that a stage depends on those that it reads."""
        return self.artifacts / "splits"

    @property
    def lacks_data(self) -> bool:
        pointer = self.raw_pointer
        return not self.raw.exists() and pointer.exists() and "nfiles: 0" not in pointer.read_text()

    def has_stage(self, name: str) -> bool:
        """Tell whether `dvc.yaml` has a stage. That of an earlier release lacks the newer ones."""
        from tablesmith.text import parse_yaml, read_text  # YAML is slow to load

        file = self.root / "dvc.yaml"
        return file.exists() and name in parse_yaml(read_text(file))["stages"]

    def ensure_raw(self) -> None:
        """Create `data/raw` if the project has no data yet.

        Raises:
            TablesmithError: If this is a clone that has not pulled its data.
        """
        if self.lacks_data:
            raise TablesmithError("data/raw: missing; bring it back with `tablesmith restore`")
        self.raw.mkdir(parents=True, exist_ok=True)

    def log_file(self, name: str) -> Path:
        """Return the path of the log with this name, creating its folder."""
        path = self.work / "logs" / f"{name}.log"
        path.parent.mkdir(parents=True, exist_ok=True)
        return path
