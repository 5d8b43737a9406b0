import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tablesmith.errors import TablesmithError
from tablesmith.registry.versions import Registry
from tests.making import write


@pytest.fixture
def registry(tmp_path):
    return Registry(tmp_path / "registry")


def add(registry, name, passed=True):
    files = {"model/model.onnx": write(registry.folder.parent / name, name)}
    verdict = {"passed": passed, "champion": None, "summary": ""}
    return registry.register(name, files, {}, verdict, "tester")


def crown(registry, *names):
    for name in names:
        champion = registry.find("champion")
        registry.promote(add(registry, name), champion and champion.version, "tester", "")


def test_reading_creates_nothing(registry):
    assert registry.versions() == []
    assert not registry.folder.exists()


def test_one_model_is_one_version_with_its_latest_verdict(registry):
    assert [add(registry, "a", passed).version for passed in (False, False, True)] == [1, 1, 1]
    assert [event["action"] for event in registry.history()] == ["rejected", "passed"]


def test_of_promotions_at_once_exactly_one_holds(registry):
    crown(registry, "first")
    rivals = [add(registry, f"rival {n}") for n in range(6)]
    with ThreadPoolExecutor(6) as pool:
        attempts = [pool.submit(registry.promote, rival, 1, "tester", "") for rival in rivals]
    winners = [r.version for r, a in zip(rivals, attempts, strict=True) if not a.exception()]
    assert winners == [registry.get("champion").version]
    assert sum("the champion is now" in str(attempt.exception()) for attempt in attempts) == 5


def test_rollbacks_walk_back_and_never_forward(registry):
    crown(registry, "a", "b", "c")
    assert registry.roll_back("tester", "") == (3, 2)
    crown(registry, "d")
    assert [registry.roll_back("tester", "") for _ in range(3)] == [(4, 2), (2, 1), (1, 0)]
    assert registry.find("champion") is None
    with pytest.raises(TablesmithError, match="no earlier champion"):
        registry.roll_back("tester", "")


def test_a_damaged_model_is_neither_served_nor_promoted_but_can_be_left(registry):
    crown(registry, "a", "b")
    damaged = registry.get(2)
    write(registry.model(damaged) / "model.onnx", "rot")
    with pytest.raises(TablesmithError, match="version 2 is damaged"):
        registry.model(damaged)
    registry.roll_back("tester", "")
    with pytest.raises(TablesmithError, match="version 2 is damaged"):
        registry.promote(damaged, 1, "tester", "")


def test_pruning_spares_whatever_was_champion(registry):
    crown(registry, "a", "b")
    rejected = add(registry, "c", passed=False)
    assert registry.prune([1, 2, 3], "tester") == [3]
    assert not registry.path(rejected).exists()
    assert (registry.model(registry.get(1)) / "model.onnx").read_text() == "a"
    assert not registry.get(3).passed


def test_a_newer_or_ruined_database_is_refused(registry):
    add(registry, "a")
    with closing(sqlite3.connect(registry.database)) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(TablesmithError, match="newer tablesmith"):
        registry.versions()
    write(registry.database, "not a database, but long enough to be taken for one" * 9)
    with pytest.raises(TablesmithError, match="tablesmith restore"):
        registry.versions()


def test_pruning_deletes_no_model_that_the_database_does_not_list(registry, tmp_path):
    crown(registry, "a")
    model = registry.model(registry.get(1)) / "model.onnx"
    registry.database.rename(tmp_path / "aside.sqlite")
    with pytest.raises(TablesmithError, match="nothing was deleted"):
        registry.prune([], "tester")
    assert not registry.database.exists()
    add(registry, "b", passed=False)  # a new database, as a later run makes
    assert registry.prune([1], "tester") == [1]
    assert model.read_text() == "a"
