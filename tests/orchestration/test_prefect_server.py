import json
import sqlite3
from contextlib import closing
from pathlib import Path

import prefect
import pytest

from tablesmith.orchestration.prefect_server import applied, private_settings
from tablesmith.project import Project

MIGRATIONS = Path(prefect.__file__).parent / "server/database/_migrations/versions/sqlite"
KNOWN = max(MIGRATIONS.glob("2*.py")).name.split("_")[4]


def database(path, revision, *folders):
    path.parent.mkdir(parents=True, exist_ok=True)
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("CREATE TABLE alembic_version AS SELECT ? AS version_num", [revision])
        db.execute("CREATE TABLE log (flow_run_id)")
        for table in ("flow_run", "deployment"):
            db.execute(f"CREATE TABLE {table} (id, parameters)")
            rows = [(n, json.dumps({"folder": str(f)} if f else {})) for n, f in enumerate(folders)]
            db.executemany(f"INSERT INTO {table} VALUES (?, ?)", rows)
    return path


def runs(path):
    with closing(sqlite3.connect(path)) as db:
        return [row[0] for row in db.execute("SELECT id FROM flow_run")]


@pytest.fixture
def project(tmp_path):
    with applied({"PREFECT_HOME": str(tmp_path / "shared")}):
        yield Project(tmp_path / "project")


def test_the_projects_own_history_is_copied_from_the_shared_database(project, tmp_path):
    shared = database(tmp_path / "shared/prefect.db", KNOWN, "/other", project.root, None)
    settings = private_settings(project)
    own = project.prefect_home / "prefect.db"
    assert settings["PREFECT_SERVER_DATABASE_CONNECTION_URL"].endswith(str(own))
    assert (runs(own), runs(shared)) == ([1], [0, 1, 2])
    assert private_settings(project) == settings
    assert (project.prefect_home / "password").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("place", ["shared", "project/.tablesmith/prefect"])
def test_a_database_of_a_newer_prefect_is_kept_and_not_used(project, tmp_path, place, capfd):
    database(tmp_path / place / "prefect.db", "ffffffffffff", project.root)
    private_settings(project)
    assert "newer Prefect" in capfd.readouterr().err
    assert not (project.prefect_home / "prefect.db").exists()
    assert [runs(path) for path in (tmp_path / place).glob("*.db")] == [[0]]
