"""Immutable versions, their verdicts, aliases and history: SQLite, and folders named by hash."""

import json
import shutil
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, cast

from tablesmith.deleting import delete_listed
from tablesmith.errors import TablesmithError
from tablesmith.files import copy_file, file_hash, json_hash, replacing, sync_to_disk
from tablesmith.registry.records import Event, VersionRecord
from tablesmith.registry.verdict import Verdict

REGISTRY_FORMAT = 1
DATABASE = "registry.sqlite"
REMOTE_FOLDER = "tablesmith"  # the registry's place in a DVC remote
CHAMPION, CHALLENGER = "champion", "challenger"
BASE = 0  # the base model, in the history
CHAMPION_CHANGES = ("promoted", "rolled back")  # the actions that move the champion
SCHEMA = (
    """CREATE TABLE versions (version INTEGER PRIMARY KEY AUTOINCREMENT, digest TEXT NOT NULL,
       created TEXT NOT NULL, files TEXT NOT NULL, record TEXT NOT NULL,
       pruned INTEGER NOT NULL DEFAULT 0)""",
    """CREATE TABLE verdicts (id INTEGER PRIMARY KEY, version INTEGER NOT NULL,
       verdict TEXT NOT NULL)""",
    "CREATE TABLE aliases (alias TEXT PRIMARY KEY, version INTEGER NOT NULL)",
    """CREATE TABLE history (id INTEGER PRIMARY KEY, time TEXT NOT NULL, actor TEXT NOT NULL,
       action TEXT NOT NULL, version INTEGER NOT NULL, previous INTEGER, reason TEXT NOT NULL)""",
    "CREATE TABLE done (task TEXT PRIMARY KEY)",
    f"PRAGMA user_version = {REGISTRY_FORMAT}",
)


@dataclass(frozen=True)
class Version:
    """One registered model, with its latest verdict."""

    version: int
    digest: str
    created: str
    files: dict[str, str]  # SHA-256 by path in its folder
    record: VersionRecord
    pruned: bool
    aliases: list[str]
    verdict: Verdict  # the latest
    was_champion: bool

    def __post_init__(self) -> None:
        object.__setattr__(self, "verdict", Verdict(self.verdict))  # a caller may give its JSON

    @property
    def sha256(self) -> str:
        return self.files["model/model.onnx"]

    @property
    def networks(self) -> dict[str, str]:
        """The SHA-256 of each of its networks by file name, as its manifest lists them."""
        own = (name for name in self.files if name.startswith("model/") and name.endswith(".onnx"))
        return {name.removeprefix("model/"): self.files[name] for name in own}

    @property
    def git_commit(self) -> str | None:
        """The commit that holds its params, flows, `dvc.lock` and data pointer, if one was made."""
        return self.record.get("git_commit")

    @property
    def folder_name(self) -> str:
        return json_hash(self.files)[:32]

    @property
    def passed(self) -> bool:
        return self.verdict.passed

    @property
    def outcome(self) -> str:
        """`passed`, `failed` or `undecided`."""
        return self.verdict.outcome


class Registry:
    """A project's versions, verdicts, aliases and history.

    Using a database that is damaged, or needs a newer release, raises `TablesmithError`.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.database = folder / DATABASE

    def versions(self) -> list[Version]:
        """Return all versions, oldest first."""
        with self._transaction() as db:
            return _versions(db)

    def find(self, ref: str | int) -> Version | None:
        """Return the version with this alias or number, or None."""
        return find_version(self.versions(), ref)

    def get(self, ref: str | int) -> Version:
        """Return the version with this alias or number, or raise `TablesmithError`."""
        version = self.find(ref)
        if version is None:
            raise TablesmithError(f"no model {str(ref)!r}; see `tablesmith models list`")
        return version

    def history(self) -> list[Event]:
        """Return every event, such as a promotion or a rollback, oldest first."""
        with self._transaction() as db:
            rows = db.execute("SELECT * FROM history ORDER BY id")
            return [cast(Event, dict(row)) for row in rows]

    def champion_changes(self) -> list[Event]:
        """Return every promotion and rollback, oldest first."""
        return [event for event in self.history() if event["action"] in CHAMPION_CHANGES]

    def verdicts(self) -> list[Verdict]:
        """Return every verdict that was ever given, oldest first."""
        with self._transaction() as db:
            rows = db.execute("SELECT verdict FROM verdicts ORDER BY id")
            return [Verdict(json.loads(row["verdict"])) for row in rows]

    def is_paused(self) -> bool:
        """Tell whether promotions are on hold after a rollback."""
        events = [e for e in self.history() if e["action"] in (*CHAMPION_CHANGES, "resumed")]
        return bool(events) and self.is_done(_pause(events[-1]["id"]))

    def resume(self, actor: str, reason: str) -> None:
        """End the hold on promotions, and record the `actor` and the `reason` in the history."""
        champion = self.find(CHAMPION)
        with self._transaction(write=True) as db:
            _log(db, actor, "resumed", champion.version if champion else BASE, None, reason)

    def path(self, version: Version) -> Path:
        """Return the folder of a version's files, without verifying them."""
        return self.folder / "files" / version.folder_name

    def damaged_files(self, version: Version, prefix: str = "") -> list[str]:
        """List the files of `version` below `prefix` that are missing or have the wrong hash."""
        folder = self.path(version)
        return [
            name
            for name, expected in version.files.items()
            if name.startswith(prefix)
            and not ((folder / name).is_file() and file_hash(folder / name) == expected)
        ]

    def verified(self, version: Version, prefix: str = "") -> Path:
        """Return the folder of `version`, after verifying its files below `prefix`.

        Raises:
            TablesmithError: If the version was pruned, or a file is damaged.
        """
        if version.pruned:
            raise TablesmithError(f"version {version.version} was pruned; only its verdict is left")
        if damaged := self.damaged_files(version, prefix):
            raise TablesmithError(
                f"{self.path(version) / damaged[0]}: version {version.version} is damaged; restore "
                "it with `tablesmith restore`, or return to the previous champion with `tablesmith "
                "models rollback`"
            )
        return self.path(version)

    def repair(self, version: Version, spares: Path) -> None:
        """Replace the damaged files of `version` with intact ones from the folder `spares`."""
        for name in self.damaged_files(version):
            if (spares / name).is_file() and file_hash(spares / name) == version.files[name]:
                copy_file(spares / name, self.path(version) / name)

    def model(self, version: Version) -> Path:
        """Return the version's verified model folder."""
        return self.verified(version, "model/") / "model"

    def register(
        self,
        digest: str,
        files: Mapping[str, Path],
        record: Mapping[str, Any],
        verdict: dict[str, Any],
        actor: str,
    ) -> Version:
        """Add a version. If the model is registered already, only a new verdict is added.

        Args:
            digest: The model's digest, which identifies it.
            files: The files to store, by their names in the version's folder.
            record: Facts about how the model was made.
            verdict: The gate's verdict.
            actor: Who is recorded in the history.
        """
        verdict = Verdict(verdict)
        with self._transaction(write=True) as db:
            known = next((v for v in _versions(db) if v.digest == digest and not v.pruned), None)
            if known:
                number = known.version
            else:
                # Files first: a row must never point at an incomplete folder.
                row = (digest, _now(), json.dumps(self._store(files)), json.dumps(record))
                insert = "INSERT INTO versions (digest, created, files, record) VALUES (?, ?, ?, ?)"
                number = db.execute(insert, row).lastrowid or 0
            if not known or known.verdict != verdict:
                insert = "INSERT INTO verdicts (version, verdict) VALUES (?, ?)"
                db.execute(insert, (number, json.dumps(verdict)))
                action = "rejected" if verdict.outcome == "failed" else verdict.outcome
                _log(db, actor, action, number, verdict.champion, verdict.summary)
        return self.get(number)

    def promote(self, version: Version, over: int | None, actor: str, reason: str) -> None:
        """Make a version the champion, in one transaction.

        Args:
            version: The new champion.
            over: The number of the champion that it was compared with, or None if there was none.
            actor: Who is recorded in the history.
            reason: Why, for the history.

        Raises:
            TablesmithError: If the version is damaged, or `over` is no longer the champion.
        """
        self.model(version)
        with self._transaction(write=True) as db:
            _set_champion(db, version.version, over, actor, "promoted", reason)

    def hold(
        self, version: Version, actor: str, reason: str = "gate.hold_as_challenger is on"
    ) -> None:
        """Make a version the challenger, which waits for a person to promote it.

        Args:
            version: The version that passed the gate.
            actor: Who is recorded in the history.
            reason: Why it was not promoted, for the history.
        """
        with self._transaction(write=True) as db:
            db.execute("REPLACE INTO aliases VALUES (?, ?)", (CHALLENGER, version.version))
            _log(db, actor, "held", version.version, None, reason)

    def roll_back(self, actor: str, reason: str) -> tuple[int, int]:
        """Undo the latest promotion that is still in force, and put promotions on hold.

        Args:
            actor: Who is recorded in the history.
            reason: Why, for the history.

        Returns:
            The former champion's number and the new one's. The base model is version 0.

        Raises:
            TablesmithError: If there is no promotion to undo.
        """
        champions = [BASE]
        for event in self.history():
            if event["action"] == "promoted":
                champions.append(event["version"])
            elif event["action"] == "rolled back":
                champions.pop()
        if len(champions) < 2:
            raise TablesmithError("there is no earlier champion to roll back to")
        if champions[-2] != BASE:
            self.model(self.get(champions[-2]))
        with self._transaction(write=True) as db:
            _set_champion(db, champions[-2], champions[-1], actor, "rolled back", reason)
            event = db.execute("SELECT max(id) FROM history").fetchone()[0]
            db.execute("REPLACE INTO done VALUES (?)", (_pause(event),))
        return champions[-1], champions[-2]

    def prune(self, numbers: list[int], actor: str) -> list[int]:
        """Delete the files of some versions. Their verdicts stay.

        Args:
            numbers: The versions. One that has an alias, or was ever champion, is kept.
            actor: Who is recorded in the history.

        Returns:
            The versions that were pruned.

        Raises:
            TablesmithError: If the database is missing or cannot be read.
        """
        self.require_database()
        with self._transaction(write=True) as db:
            spare = {
                v.version for v in _versions(db) if not (v.was_champion or v.aliases or v.pruned)
            }
            pruned = sorted(spare.intersection(numbers))
            for number in pruned:
                db.execute("UPDATE versions SET pruned = 1 WHERE version = ?", (number,))
                _log(db, actor, "pruned", number, None, "")
        with self._transaction(write=True) as db:
            delete_listed(self.database, lambda: map(self.path, spare_versions(_versions(db))))
        return pruned

    def unlisted_folders(self) -> list[Path]:
        """Return the folders of files that no version names, as after the loss of the database."""
        listed = {self.path(version) for version in self.versions()}
        return sorted(set(self.folder.glob("files/[!.]*")) - listed)

    def require_database(self) -> None:
        """Raise `TablesmithError` if there are versions' files, but no database that lists any."""
        if not self.versions() and self.unlisted_folders():
            raise TablesmithError(
                f"{self.database}: is missing or empty, though there are models beside it, so "
                "nothing was deleted; bring it back with `tablesmith restore`"
            )

    def is_damaged(self) -> bool:
        """Tell whether the database's file is truncated, or fails SQLite's check."""
        if not self.database.exists():
            return False
        try:
            with closing(sqlite3.connect(self.database, timeout=60)) as db:
                checks = ("quick_check", "page_size", "page_count")
                result, size, pages = (db.execute(f"PRAGMA {c}").fetchone()[0] for c in checks)
        except sqlite3.DatabaseError as error:
            if type(error) is not sqlite3.DatabaseError:  # it could not be read
                raise TablesmithError(f"{self.database}: {error}; nothing changed") from error
            return True
        return bool(result != "ok" or not pages or self.database.stat().st_size < size * pages)

    def record_commit(self, version: Version, commit: str) -> None:
        """Store the git commit from which a version can be rebuilt."""
        with self._transaction(write=True) as db:
            update = "UPDATE versions SET record = json_set(record, '$.git_commit', ?)"
            db.execute(f"{update} WHERE version = ?", (commit, version.version))

    def is_done(self, task: str) -> bool:
        """Tell whether a follow-up task, such as a notification, has been recorded as done."""
        with self._transaction() as db:
            return bool(db.execute("SELECT 1 FROM done WHERE task = ?", (task,)).fetchone())

    def mark_done(self, task: str) -> None:
        """Record that a follow-up task is done, so that later runs do not repeat it."""
        with self._transaction(write=True) as db:
            db.execute("REPLACE INTO done VALUES (?)", (task,))

    def snapshot(self, folder: Path) -> "Registry":
        """Copy the database alone into `folder`, in a consistent state."""
        with self._transaction() as db, closing(sqlite3.connect(folder / DATABASE)) as copy:
            db.backup(copy)
        return Registry(folder)

    def _store(self, files: Mapping[str, Path]) -> dict[str, str]:
        hashes = {name: file_hash(path) for name, path in files.items()}
        with replacing(self.folder / "files" / json_hash(hashes)[:32]) as draft:
            for name, path in files.items():
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, draft / name)
                sync_to_disk(draft / name)
                if file_hash(draft / name) != hashes[name]:
                    raise TablesmithError(
                        f"{path}: changed while it was being registered; run again"
                    )
        sync_to_disk(self.folder / "files")
        return hashes

    @contextmanager
    def _transaction(self, write: bool = False) -> Iterator[sqlite3.Connection]:
        if write:
            self.folder.mkdir(exist_ok=True)
        # Reading a registry that does not exist yet must not create one.
        location = self.database if write or self.database.exists() else ":memory:"
        try:
            with closing(sqlite3.connect(location, timeout=60, isolation_level=None)) as db:
                db.row_factory = sqlite3.Row
                self._prepare(db)
                db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                yield db
                db.execute("COMMIT")
        except sqlite3.Error as error:
            is_corrupt = type(error) is sqlite3.DatabaseError
            remedy = (
                "move it aside and run `tablesmith restore`" if is_corrupt else "nothing changed"
            )
            raise TablesmithError(f"{self.database}: {error}; {remedy}") from error

    def _prepare(self, db: sqlite3.Connection) -> None:
        def stored_format() -> int:
            return int(db.execute("PRAGMA user_version").fetchone()[0])

        if stored_format() > REGISTRY_FORMAT:
            raise TablesmithError(f"{self.database}: this registry needs a newer tablesmith")
        if stored_format() == 0:
            db.execute("BEGIN IMMEDIATE")
            if stored_format() == 0:  # another process may have created it meanwhile
                for statement in SCHEMA:
                    db.execute(statement)
            db.execute("COMMIT")


def _versions(db: sqlite3.Connection) -> list[Version]:
    aliases = db.execute("SELECT alias, version FROM aliases").fetchall()
    verdicts = dict(db.execute("SELECT version, verdict FROM verdicts ORDER BY id").fetchall())
    promoted = {
        row[0] for row in db.execute("SELECT version FROM history WHERE action = 'promoted'")
    }
    return [
        Version(
            version=row["version"],
            digest=row["digest"],
            created=row["created"],
            files=json.loads(row["files"]),
            record=json.loads(row["record"]),
            pruned=bool(row["pruned"]),
            aliases=[alias for alias, number in aliases if number == row["version"]],
            verdict=Verdict(json.loads(verdicts[row["version"]])),
            was_champion=row["version"] in promoted,
        )
        for row in db.execute("SELECT * FROM versions ORDER BY version")
    ]


def version_file(version: Version, name: str) -> str:
    """Return the path of one of a version's files, in a registry's folder or in its backup."""
    return f"files/{version.folder_name}/{name}"


def spare_versions(versions: list[Version]) -> list[Version]:
    """Return the pruned versions whose files no other version shares."""
    needed = {version.folder_name for version in versions if not version.pruned}
    return [version for version in versions if version.folder_name not in needed]


def find_version(versions: list[Version], ref: str | int) -> Version | None:
    """Return the version that an alias, `3` or `v3` means, or None."""
    name = str(ref)
    return next(
        (v for v in versions if name in (*v.aliases, f"{v.version}", f"v{v.version}")), None
    )


def _set_champion(
    db: sqlite3.Connection, number: int, over: int | None, actor: str, action: str, reason: str
) -> None:
    versions = _versions(db)
    champion = find_version(versions, CHAMPION)
    current = champion.version if champion else None
    if current != over:
        raise TablesmithError(
            f"the champion is now version {current}, not the one that version {number} was "
            "compared with; nothing changed, so compare again"
        )
    if any(version.pruned for version in versions if version.version == number):
        raise TablesmithError(f"version {number} was pruned; only its verdict is left")
    db.execute("DELETE FROM aliases WHERE version = ?", (number,))
    db.execute("DELETE FROM aliases WHERE alias = ?", (CHAMPION,))
    if number != BASE:
        db.execute("INSERT INTO aliases VALUES (?, ?)", (CHAMPION, number))
    _log(db, actor, action, number, over, reason)


def _log(
    db: sqlite3.Connection, actor: str, action: str, version: int, previous: int | None, reason: str
) -> None:
    db.execute(
        "INSERT INTO history (time, actor, action, version, previous, reason) VALUES (?,?,?,?,?,?)",
        (_now(), actor, action, version, previous, reason),
    )


def _pause(event: int) -> str:
    return f"pause after event {event}"


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
