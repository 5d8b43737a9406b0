"""One W&B run for each retraining."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from tablesmith.deleting import discard
from tablesmith.errors import TablesmithError, cause_of
from tablesmith.project import Project
from tablesmith.project.params import Params, WandbParams
from tablesmith.project.params_file import load_params
from tablesmith.registry.versions import Registry, Version
from tablesmith.terminal import say
from tablesmith.tracking.wandb_registry import mirror_champion
from tablesmith.tracking.wandb_results import (
    Results,
    flatten,
    log_results,
    verdict_figures,
)
from tablesmith.tracking.wandb_session import Mode, choose_mode, open_run
from tablesmith.training.curves import Curve, all_curves, read_curves

POLL_SECONDS = 1


class RunLog:
    """A run that opens when there is something to log, and starts again offline if W&B fails."""

    def __init__(
        self, project: Project, params: Params, mode: Mode, group: str | None = None
    ) -> None:
        """Prepare a run, without opening it.

        Args:
            project: The project that is being retrained.
            params: Its settings, which become the run's config.
            mode: Whether the run is online, offline or disabled.
            group: The W&B group, for an experiment.
        """
        self.project = project
        self.params = params
        self.mode = mode
        self._group = group
        self.has_trained = False
        self.fault = ""  # what went wrong first, if anything did
        self._stack = ExitStack()
        self._stop = threading.Event()
        self._follower = threading.Thread(target=self._follow, daemon=True)
        self._run: Any = None
        self._steps: dict[str, float] = {}  # the last that was logged of each network

    @classmethod
    @contextmanager
    def live(cls, project: Project, params: Params, group: str | None = None) -> Iterator["RunLog"]:
        """Send the training curves to W&B while the block runs.

        Args:
            project: The project that is being retrained.
            params: Its settings, which become the run's config.
            group: The W&B group, for an experiment.

        Yields:
            The log. Unless its `finish` is called, the run ends as failed.
        """
        log = cls(project, params, choose_mode(params.wandb, project), group)
        for path in _live_files(project):
            discard(path)
        log._follower.start()
        try:
            yield log
        finally:
            log._stop_following()
            log._abandon()

    def finish(self, results: Results) -> bool:
        """Log the results and end the run. Returns whether that worked, and never raises."""
        self._stop_following()
        while self.mode != "disabled":
            try:
                self._log_curves(all_curves(results.folder))
                log_results(self._opened(), self.project, self.params, results)
                place = self._run.url if self.mode == "online" else "wandb/, for `wandb sync --yes`"
                self._stack.close()
                say(f"W&B: {results.name} is {self.mode}, in {place}")
                return True
            except Exception as error:
                self._fall_back(error)
        return False

    def _follow(self) -> None:
        while self.mode != "disabled" and not self._stop.wait(POLL_SECONDS):
            for path in filter(Path.exists, _live_files(self.project)):
                self.has_trained = True
                try:
                    self._log_curves(read_curves(path))
                except Exception as error:
                    self._fall_back(error)

    def _stop_following(self) -> None:
        self._stop.set()
        if self._follower.is_alive():
            self._follower.join()

    def _log_curves(self, curves: dict[str, Curve]) -> None:
        """Each network's curve has its own step, from 1. The file counts on from the one before."""
        offset = 0.0
        for network, curve in curves.items():
            start = 0 if network == "structure" else offset
            if curve and network not in self._steps:
                self._opened().define_metric(f"{network}/*", step_metric=f"{network}/step")
            for row in curve:
                if (step := row["step"] - start) > self._steps.get(network, 0):
                    self._opened().log(flatten({network: row | {"step": int(step)}}))
                    self._steps[network] = step
                offset = row["step"]

    def _opened(self) -> Any:
        if self._run is None:
            details = {"job_type": "experiment" if self._group else "retrain", "group": self._group}
            config = self.params.model_dump(exclude={"wandb"})
            self._run = self._stack.enter_context(
                open_run(self.project, self.params.wandb, self.mode, config=config, **details)
            )
        return self._run

    def _fall_back(self, error: Exception) -> None:
        sequel = "; it is kept offline, for `wandb sync --yes`" if self.mode == "online" else ""
        say(fault := f"W&B ({self.mode}) did not accept the run: {cause_of(error)}{sequel}")
        self.fault = self.fault or fault
        self._abandon()
        self.mode = "offline" if self.mode == "online" else "disabled"

    def _abandon(self) -> None:
        """End a run that is still open as a failed one."""
        with suppress(Exception), self._stack:
            raise InterruptedError
        self._run = None
        self._steps = {}


def publish(
    project: Project, params: WandbParams, live: RunLog | None = None, own: Version | None = None
) -> str:
    """Log every version that has no W&B run yet, and mirror the champion.

    Args:
        project: Holds the registry.
        params: The project's W&B settings.
        live: The log that followed this run's training, if any.
        own: The version that this run produced, which finishes that log.

    Returns:
        The first failure's message, or an empty string.
    """
    fault = ""
    mode = choose_mode(params, project)
    registry = Registry(project.registry)
    waiting = [v for v in registry.versions() if not v.pruned and not registry.is_done(_task(v))]
    if live and own and live.has_trained:
        if live.finish(_results(own, project.artifacts)):
            registry.mark_done(_task(own))
        fault = live.fault
        mode = live.mode
        waiting = [v for v in waiting if v.version != own.version]
    for version in waiting:
        if mode == "disabled":
            break
        try:
            folder = registry.verified(version)
        except TablesmithError as error:
            say(f"The run is not logged to W&B yet: {error}")
            continue
        used = load_params(folder / "params.yaml").model_copy(update={"wandb": params})
        log = RunLog(project, used, mode)
        if log.finish(_results(version, folder)):
            registry.mark_done(_task(version))
        mode = log.mode
        fault = fault or log.fault
    if mode == "online":
        mirror_champion(project, params)
    return fault


def _live_files(project: Project) -> tuple[Path, Path]:
    return project.live_curves, project.live_structure_curves


def _task(version: Version) -> str:
    return f"wandb run of version {version.version}"


def _results(version: Version, folder: Path) -> Results:
    figures = verdict_figures(version)
    return Results(f"version-{version.version}", folder, figures, version.git_commit)
