"""A real Dask cluster in this process, with workers that cannot do the work."""

import pytest
from distributed import Client, LocalCluster, get_worker

from tablesmith.batch import cluster
from tablesmith.batch.workers import Readers
from tablesmith.detectors.manifest import BASE_MODEL
from tablesmith.errors import TablesmithError
from tablesmith.registry.model_sources import read_model_files


def worker_name(batch, job):
    return get_worker().name


@pytest.fixture
def client(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CHECK_SECONDS", 0.05)
    local = {"processes": False, "threads_per_worker": 1, "host": "127.0.0.1", "protocol": "tcp://"}
    local |= {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, local_directory=str(tmp_path), **local) as workers,
        Client(workers, set_as_default=False) as client,
    ):
        yield client


def set_up(client):
    client.register_plugin(
        Readers(read_model_files(BASE_MODEL), None, "auto", None, 9, ""), "batch"
    )
    return cluster.Cluster(client, "batch")


def test_a_worker_whose_set_up_failed_gets_no_task(client, tmp_path, capfd):
    client.cluster.workers[0].local_directory = str(tmp_path / "unmounted")
    results = dict(set_up(client).run(worker_name, range(20)))
    assert results == dict.fromkeys(range(20), 1)
    assert "is left out: its set-up failed" in capfd.readouterr().err


def test_workers_of_another_release_are_noticed(client, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "99.0")
    with pytest.raises(TablesmithError, match=r"no Dask worker can run the batch: .* and not 99.0"):
        list(set_up(client).run(worker_name, [0]))


def test_a_batch_without_workers_says_so_and_ends(client, monkeypatch, capfd):
    monkeypatch.setattr(cluster, "NO_WORKER_SECONDS", 0.5)
    with pytest.raises(TablesmithError, match="no Dask worker has joined"):
        for _ in set_up(client).run(worker_name, range(10_000)):
            # Closed, and not retired: Dask does not retire the last holder of a result.
            for worker in list(client.cluster.workers.values()):
                client.sync(worker.close)
    assert "Waiting for a Dask worker to join" in capfd.readouterr().err
