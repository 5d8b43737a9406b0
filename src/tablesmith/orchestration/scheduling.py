"""`tablesmith schedule`: keeps Prefect's server and its runner alive, and reports their faults."""

import math
import os
import shutil
import sys
import threading
import time
from contextlib import ExitStack, suppress
from datetime import datetime, timedelta
from typing import IO, Self
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError

from tablesmith.errors import TablesmithError
from tablesmith.orchestration import prefect_server
from tablesmith.orchestration.alerts import alert, warn_of_unusable_urls
from tablesmith.orchestration.prefect_server import PrefectServer
from tablesmith.orchestration.watchdog import forget_unfinished_runs, report_crashed_runs
from tablesmith.project import Project
from tablesmith.project.params_file import load_params
from tablesmith.system.processes import child_environment, exclusive, process_group
from tablesmith.terminal import say

CHECK_SECONDS = 1
PROBE_SECONDS, SILENT_SECONDS = 15, 120  # a server that is silent for this long is restarted
RETRY_SECONDS = 15  # between two starts of a process
STABLE_SECONDS = 600  # a runner that dies again sooner has the same fault, which has been reported
AFTER_OUTAGE_SECONDS = 60  # a runner that dies this soon after a server restart is not reported
LATE_AFTER = timedelta(minutes=15)
RUNNER = "tablesmith.orchestration.schedule_worker"


def run_schedule(project: Project, cron: str, timezone: str | None, port: int) -> None:
    """Run the retraining flow on a schedule, until KeyboardInterrupt.

    Args:
        project: The project to retrain.
        cron: The schedule, in cron's five fields.
        timezone: An IANA name; None means UTC.
        port: For a Prefect server of our own, which starts unless the user has configured one.

    Raises:
        TablesmithError: If the schedule is not valid, or the server cannot start the first time.
    """
    from prefect.client.schemas.schedules import CronSchedule
    from prefect.settings import get_current_settings

    try:
        CronSchedule(cron=cron, timezone=timezone)
    except ValueError as error:
        given = f"--cron {cron!r}" + (f" --timezone {timezone!r}" if timezone else "")
        raise TablesmithError(
            f"{given}: not valid; for example, '0 2 * * *' runs every night at 02:00"
        ) from error
    warn_of_unusable_urls()
    with suppress(TablesmithError), exclusive(project.run_lock, ""):
        report_crashed_runs(project)
    with ExitStack() as stack:
        server = None
        if not prefect_server.is_configured():
            server = stack.enter_context(PrefectServer(project, port))
            if load_params(project.params).retention.enabled:  # delete runs older than 90 days
                server.settings["PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED"] = "events,flow_runs"
            server.start()
        runner = stack.enter_context(_Runner(project, cron, timezone, server))
        say(f"Retraining on the schedule '{cron}' ({timezone or 'UTC'}). Press Ctrl-C to stop.")
        say(f"Prefect's UI: {server.address if server else get_current_settings().ui_url}")
        if server and (password := project.prefect_home / prefect_server.PASSWORD).exists():
            say(f"Its password is in {password}.")
        monitor = _ServerMonitor(project, server) if server else None
        missed = MissedRuns(project, cron, timezone)
        while True:
            time.sleep(CHECK_SECONDS)
            if monitor is None or monitor.is_up():
                runner.keep_alive(is_explained=bool(monitor and monitor.was_just_down))
            missed.check()


class MissedRuns:
    """Reports a run that did not start when it was due, but only the first of several in a row."""

    def __init__(self, project: Project, cron: str, timezone: str | None) -> None:
        self._project = project
        self._cron = cron
        self._zone = ZoneInfo(timezone or "UTC")
        self._due = self._next_after(datetime.now(self._zone))
        self._is_reported = False

    def check(self, now: datetime | None = None) -> None:
        """Send a notification if a scheduled run is overdue and has not started."""
        now = now or datetime.now(self._zone)
        if self._due is None or now < self._due + LATE_AFTER:
            return
        due, self._due = self._due, self._next_after(now)
        mark = self._project.last_run
        has_run = mark.exists() and mark.stat().st_mtime > due.timestamp() - 60
        if has_run or any(self._project.unfinished_runs.glob("*")):
            self._is_reported = False
        elif not self._is_reported:
            self._is_reported = True
            free = shutil.disk_usage(self._project.root).free // 10**6
            _report(
                self._project,
                "a scheduled run did not start",
                f"The run that was due at {due:%Y-%m-%d %H:%M %Z} did not start. The disk has "
                f"{free:,} MB free. See {self._project.work / 'logs/prefect-runner.log'}.",
            )

    def _next_after(self, moment: datetime) -> datetime | None:
        with suppress(CronSimError, StopIteration):  # Prefect accepts some forms that it does not
            return next(CronSim(self._cron, moment.astimezone(self._zone)))
        return None


class _ServerMonitor:
    def __init__(self, project: Project, server: PrefectServer) -> None:
        self._project = project
        self._server = server
        self._probed_at = self._answered_at = time.monotonic()
        self._is_down = False
        self._restarted_at = -math.inf

    @property
    def was_just_down(self) -> bool:
        return time.monotonic() - self._restarted_at < AFTER_OUTAGE_SECONDS

    def is_up(self) -> bool:
        """Restarts the server if it has died or hangs."""
        server = self._server
        now = time.monotonic()
        if now - self._probed_at > PROBE_SECONDS:
            self._probed_at = now
            self._answered_at = now if server.answers() else self._answered_at
        if not self._is_down and (server.has_exited or now - self._answered_at > SILENT_SECONDS):
            self._is_down = True
            body = f"Prefect's server stopped, and is being restarted. See {server.log_file}."
            _report(self._project, "Prefect's server stopped", body)
        if self._is_down:
            try:
                server.start()
                self._is_down = False
                self._answered_at = self._restarted_at = time.monotonic()
                say("Prefect's server is running again.")
            except (TablesmithError, OSError):
                time.sleep(RETRY_SECONDS)
        return not self._is_down


class _Runner:
    """Prefect's runner, which starts the runs. Prefect's lines go to a log, and ours are shown."""

    def __init__(
        self, project: Project, cron: str, timezone: str | None, server: PrefectServer | None
    ) -> None:
        self._project = project
        self._log = project.log_file("prefect-runner")
        self._command = [sys.executable, "-P", "-m", RUNNER, cron, timezone or ""]
        self._environment = child_environment() | (server.settings if server else {})
        self._environment |= {"PREFECT_LOGGING_HANDLERS_CONSOLE_STREAM": "ext://sys.stdout"}
        self._environment.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "WARNING")
        self._stack = ExitStack()
        self._is_stopping = False
        self._is_reported = False

    def __enter__(self) -> Self:
        self._start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_stopping = True
        with suppress(OSError):
            if any(self._project.unfinished_runs.glob("*")) and self._owns_run():
                forget_unfinished_runs(self._project)
        self._stack.close()

    def keep_alive(self, is_explained: bool) -> None:
        """Restart a runner that has died, and report that unless another fault explains it."""
        age = time.monotonic() - self._started_at
        if self._process.poll() is None:
            self._is_reported &= age < STABLE_SECONDS
        elif age > RETRY_SECONDS:
            if not self._is_reported and not is_explained:
                body = f"Prefect's runner stopped, and is being restarted. See {self._log}."
                _report(self._project, "Prefect's runner stopped", body)
            self._is_reported = True
            with suppress(OSError):
                self._start()

    def _owns_run(self) -> bool:
        """Whether the unfinished run is this runner's, and not one that a person has started."""
        import psutil

        with suppress(psutil.Error):
            children = psutil.Process(self._process.pid).children(recursive=True)
            return any("tablesmith.orchestration.watchdog" in child.cmdline() for child in children)
        return False

    def _start(self) -> None:
        self._stack.close()
        self._started_at = time.monotonic()
        log = self._stack.enter_context(self._log.open("ab", buffering=0))
        reading, writing = os.pipe()
        threading.Thread(target=self._relay, args=(os.fdopen(reading, "rb"),), daemon=True).start()
        with os.fdopen(writing, "wb") as messages:
            self._process = self._stack.enter_context(
                process_group(
                    self._command,
                    cwd=self._project.root,
                    env=self._environment,
                    stdout=log,
                    stderr=messages,
                )
            )

    def _relay(self, messages: IO[bytes]) -> None:
        with messages:
            for line in messages:
                with suppress(OSError):
                    if self._is_stopping:
                        with self._log.open("ab") as log:
                            log.write(line)
                    else:
                        say(line.decode(errors="replace").rstrip("\n"))


def _report(project: Project, title: str, body: str) -> None:
    with suppress(OSError):  # standard error may be a file on a full disk
        say(body)
    alert(project, title, body)
