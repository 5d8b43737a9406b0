import logging
from datetime import UTC, datetime, timedelta

import pytest

from tablesmith.orchestration import alerts
from tablesmith.orchestration.scheduling import MissedRuns
from tablesmith.project import Project
from tablesmith.registry.versions import Registry
from tablesmith.system.notifications import HEARTBEAT, NOTIFY, send_heartbeat, send_unsent
from tests.inbox import SECRET, Inbox
from tests.making import write


@pytest.fixture
def project(tmp_path, inbox, monkeypatch):
    for name, url in inbox.environment.items():
        monkeypatch.setenv(name, url)
    return Project(tmp_path)


def test_a_service_that_was_down_is_told_later_and_the_others_once(
    project, inbox, monkeypatch, capfd, caplog
):
    caplog.set_level(logging.INFO)
    with Inbox() as down:
        down.status = 500
        monkeypatch.setenv(NOTIFY, f"{inbox.url}, {down.url} nonsense://{SECRET}")
        monkeypatch.setenv(HEARTBEAT, down.environment[HEARTBEAT])
        alerts.warn_of_unusable_urls()
        alerts.alert(project, "a run failed", "<b>scans</b>")
        send_heartbeat()
        stored = "".join(file.read_text() for file in project.outbox.iterdir())
        down.status = 200
        for _ in range(2):
            send_unsent(project.outbox)
    assert inbox.titles == down.titles == ["a run failed"]
    assert down.messages[0]["message"] == "<b>scans</b>"
    said = capfd.readouterr().err
    for words in ("URL 3 of TABLESMITH_NOTIFY is not a URL", "URL 2 of", "heartbeat could not"):
        assert words in said
    assert SECRET not in said + stored + caplog.text


def test_each_verdict_and_rollback_is_announced_once(project, inbox, tmp_path):
    registry, files = Registry(project.registry), {"model/a": write(tmp_path / "a", "")}
    verdict = {"passed": False, "outcome": "undecided", "champion": None, "summary": "Too few."}
    for change in (
        lambda: registry.register("a", files, {}, verdict | {"next_step": "Label 5."}, "ann"),
        lambda: registry.promote(registry.get(1), None, "ann", "checked by eye"),
        lambda: registry.roll_back("ann", "worse on faxes"),
    ):
        change()
        for _ in range(2):
            alerts.announce_latest_verdict(project)
    assert inbox.titles == [
        "version 1 is undecided",
        "version 1 is the champion",
        "rolled back to the base model",
    ]
    assert "Too few.\nLabel 5." in inbox.messages[0]["message"].replace("\r", "")


def test_runs_that_do_not_start_are_reported_once_in_a_row(project, inbox):
    missed, now = MissedRuns(project, "* * * * *", "Europe/Oslo"), datetime.now(UTC)

    def check_after(minutes):
        missed.check(now + timedelta(minutes=minutes))
        return len(inbox.messages)

    assert [check_after(minutes) for minutes in (10, 20, 40)] == [0, 1, 1]
    record = write(project.unfinished_runs / "a long run", "")
    assert check_after(60) == 1
    record.unlink()
    assert check_after(80) == 2
