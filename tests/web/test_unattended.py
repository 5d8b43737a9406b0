"""What `serve` meets in a year: cleaned folders, impatient clients, restarts and outages."""

import io
import math
import shutil
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import docx
import fsspec
import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tablesmith.evaluation.drift import DriftWindow, PageSignals
from tablesmith.registry.versions import Registry
from tablesmith.versioning import remote
from tablesmith.versioning.dvc import dvc
from tests.browsing import eventually, server
from tests.making import new_project, variant_of_base, write
from tests.web.test_serve import priced, slow, workers


def metric(client, name, **labels):
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    wanted = (s for s in samples if s.name == f"tablesmith_{name}" and s.labels == labels)
    return next((sample.value for sample in wanted), 0)


def stall(client, request):
    """Send a request, and freeze the one worker once it is at work on it."""
    client.post("/detect", content=priced())
    (worker,) = workers(client)
    spent, result = worker.cpu_times().user, request()
    eventually(lambda: worker.cpu_times().user > spent + 0.05)
    worker.suspend()
    return worker, result


def test_a_cleaned_temporary_folder_costs_nothing_and_health_tells_the_truth(tmp_path):
    (temporary := tmp_path / "tmp").mkdir()
    with server(tmp_path, "serve", "--workers", 1, TMPDIR=str(temporary)) as client:
        assert client.get("/health").status_code == 200
        (copy,) = temporary.iterdir()
        shutil.rmtree(temporary)
        workers(client)[0].kill()
        assert client.post("/detect", content=priced()).json()["pages"][0]["tables"]

        shutil.rmtree(copy)
        write(copy, "a file in the folder's place")
        workers(client)[0].kill()
        eventually(lambda: client.get("/health").status_code == 503)
        assert client.post("/detect", content=priced()).status_code == 503
        copy.unlink()
        eventually(lambda: client.get("/health").json()["status"] == "ok")


def test_requests_whose_clients_have_left_are_dropped(tmp_path):
    def send():
        connection, body = socket.create_connection(("127.0.0.1", client.base_url.port)), slow()
        head = f"POST /detect HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n"
        connection.sendall(head.encode() + body)
        return connection

    with server(tmp_path, "serve", "--workers", 1, "--max-seconds", 1000) as client:
        _, running = stall(client, send)
        send().close()
        running.close()
        assert client.post("/detect", content=priced()).status_code == 200
        assert (metric(client, "pages_total"), metric(client, "workers_replaced")) == (2, 1)


def test_sigterm_to_every_process_lets_a_running_request_finish(tmp_path):
    with server(tmp_path, "serve", "--workers", 1) as client, ThreadPoolExecutor() as threads:
        worker, running = stall(
            client, lambda: threads.submit(client.post, "/detect", content=slow(30))
        )
        for process in (client.process, worker):
            process.send_signal(signal.SIGTERM)
        with pytest.raises(TimeoutError):
            running.result(11)  # uvicorn used to give up after 10 s
        worker.resume()
        assert len(running.result().json()["pages"]) == 30
        assert client.process.wait(30) == 0


@pytest.mark.skipif(not shutil.which("soffice"), reason="no soffice on PATH")
def test_a_word_upload_that_times_out_leaves_no_process_and_no_file(tmp_path):
    def converters():
        commands = (p.info["cmdline"] or [] for p in psutil.process_iter(["cmdline"]))
        return [command for command in commands if str(temporary) in " ".join(command)]

    (temporary := tmp_path / "tmp").mkdir()
    document = docx.Document()
    document.add_table(2000, 5)
    document.save(content := io.BytesIO())
    options = ["--workers", 1, "--max-seconds", 0.7]
    with server(tmp_path, "serve", *options, TMPDIR=str(temporary)) as client:
        assert client.post("/detect", content=content.getvalue()).status_code == 504
        assert converters() == []
        left = {file.name for file in temporary.rglob("*") if file.is_file()}
        assert left == {"manifest.json", "model.onnx", "refiner.onnx", "structure.onnx"}


@pytest.mark.parametrize("kind", ["folder", "s3"])
def test_a_server_without_the_project_follows_the_remote(tmp_path, kind, request, monkeypatch):
    project, url = new_project(tmp_path / "project"), str(tmp_path / "remote")
    if kind == "s3":
        monkeypatch.setenv("AWS_ENDPOINT_URL", request.getfixturevalue("s3"))
        url = "s3://models/project"
    dvc(project, "remote", "add", "-d", "backup", url)
    store, root = fsspec.url_to_fs(url, skip_instance_cache=True, use_listings_cache=False)
    registry, verdict = (
        Registry(project.registry),
        {"passed": True, "champion": None, "summary": ""},
    )
    record = {"drift_reference": {"pages": 40, "uncertain": 4, "with_table": 30}}
    for name, threshold in (("first", 0.4), ("blind", 0.9999)):
        model = variant_of_base(tmp_path / name, score_threshold=threshold)
        registry.register(
            name, {f"model/{f.name}": f for f in model.iterdir()}, record, verdict, ""
        )
    registry.promote(registry.get(1), None, "", "")
    remote.push_registry(project)
    options = ["--registry", url, "--workers", 1, "--poll-seconds", 0.2]
    with server(tmp_path, "serve", *options) as client:

        def serves(version):
            answer = client.post("/detect", content=priced()).raise_for_status().json()
            assert bool(answer["pages"][0]["tables"]) == (answer["model"]["version"] != 2)
            return answer["model"]["version"] == version

        assert serves(1)
        shares = [f"drift_{name}_share" for name in ("served", "reference")]
        assert [metric(client, name, signal="with_table") for name in shares] == [1, 0.75]

        file = f"{root}/tablesmith/files/{registry.get(2).folder_name}/model/manifest.json"
        whole = store.cat_file(file)
        store.pipe_file(file, whole.replace(b"0.9999", b"0.9998"))
        registry.promote(registry.get(2), 1, "", "")
        remote.push_registry(project)
        eventually(lambda: metric(client, "model_refused"))
        assert serves(1)
        store.pipe_file(file, whole)
        eventually(lambda: serves(2))
        assert metric(client, "drift_served_share", signal="with_table") == 0

        store.rm(f"{root}/tablesmith/registry.sqlite")
        eventually(lambda: metric(client, "model_refused"))
        assert serves(2)
        for version in (1, None):
            registry.roll_back("", "")
            remote.push_registry(project)
            eventually(lambda: serves(version))  # noqa: B023


def test_a_remote_without_a_registry_gets_one_line(cli, tmp_path):
    status, _, said = cli("serve", "--registry", tmp_path / "nowhere")
    assert (status, len(said.splitlines()), "DVC remote" in said) == (1, 1, True)


def test_drift_is_a_two_proportion_z_score():
    window = DriftWindow({"pages": 100, "uncertain": 10, "with_table": 100})
    assert math.isnan(window.z_score("uncertain"))
    window.add(PageSignals(n < 30, True) for n in range(100))
    assert window.z_score("uncertain") == pytest.approx(0.2 / math.sqrt(0.2 * 0.8 * 2 / 100))
    assert window.z_score("with_table") == 0
    assert math.isnan(DriftWindow(None).reference_share("uncertain"))
