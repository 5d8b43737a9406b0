"""The real Prefect, Dask and DuckDB, on loopback."""

import json
import os
import re
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import duckdb
import fsspec
import psutil
import pytest
from distributed import Client

from tablesmith.detectors.manifest import BASE_MODEL, NETWORK, Manifest
from tablesmith.files import file_hash
from tablesmith.orchestration.prefect_server import free_port
from tablesmith.project import Project
from tablesmith.system.processes import process_group
from tests.making import clean_page, variant_of_base, write
from tests.pipeline.conftest import BIN, Workshop, wait_for
from tests.tagging import TaggedPdf

STORED_BATCHES = sorted((Path(__file__).parents[1] / "stored_batches").iterdir())
# Loaded by every Python process. In readers, two pages become as bad as a fault in pdfium.
FAULTS = """
import os, sys, time
if "--multiprocessing-fork" in sys.orig_argv:
    from tablesmith.pages import Document
    read = Document.page
    def page(self, number):
        name = (os.path.basename(self.source), number)
        if name == ("crash.pdf", 2) and os.path.exists("broken"):
            os.kill(os.getpid(), 9)
        if name == ("hang.pdf", 1) and os.path.exists("broken"):
            time.sleep(1000)
        return read(self, number)
    Document.page = page
"""


def long_table(pages, word="Part"):
    """A PDF with one table that runs over all of its pages."""
    document = TaggedPdf(pages)
    for page in range(1, pages + 1):
        rows = [[f"{word} {page}-{n}", "spare", f"{n}.50"] for n in range(9)]
        document.table([["Item", "Note", "Sum"], *rows], x=70, across=150, page=page)
    return document.bytes()


def by_page(lines):
    return sorted(map(json.loads, lines), key=lambda line: (line["source"], line["page"]))


def results(folder):
    lines = by_page(x for f in folder.glob("pages/*.jsonl") for x in f.read_text().splitlines())
    assert {line.pop("model") for line in lines} == {file_hash(BASE_MODEL / NETWORK)}
    assert {line.pop("model_digest") for line in lines} == {Manifest.load(BASE_MODEL).digest}
    return lines


def errors(folder):
    rows = map(json.loads, (folder / "errors.jsonl").read_text().splitlines())
    return sorted((row["source"], row["page"]) for row in rows)


def test_bad_files_cost_only_themselves_and_a_rerun_does_only_what_is_missing(
    tmp_path, cli, prefect_api
):
    write(tmp_path / "faults/sitecustomize.py", FAULTS)
    user = Workshop(tmp_path, PREFECT_API_URL=prefect_api, PYTHONPATH=str(tmp_path / "faults"))
    for name, pages in {"a": 1, "b": 1, "crash": 4, "hang": 1, "long": 5}.items():
        write(tmp_path / f"in/{name}.pdf", long_table(pages))
    write(tmp_path / "in/notes.txt", "no document")
    torn, broken = write(tmp_path / "in/torn.pdf", b"%PDF-1.4"), write(tmp_path / "broken", "")
    command, out = ("batch", "in", "-o", "in/out", "--shard-pages", 2), tmp_path / "in/out"
    assert "Extracted 10 pages" in user(*command, "--page-seconds", 4, status=1)
    assert errors(out) == [("in/crash.pdf", 2), ("in/hang.pdf", 1), ("in/torn.pdf", None)]

    untouched = {f: f.stat().st_mtime_ns for f in out.glob("pages/*") if "long" in f.read_text()}
    torn.unlink(), broken.unlink()
    write(tmp_path / "in/b.pdf", long_table(2, "Bolt"))
    write(tmp_path / "in/new.pdf", long_table(1))
    write(out / "pages/from-a-killed-run.jsonl", next(iter(untouched)).read_text())
    assert "Extracted 5 pages" in user(*command)
    assert untouched == {file: file.stat().st_mtime_ns for file in untouched}
    assert errors(out) == []

    def comparable(lines):  # the page after the crash was read without the one before it
        return [line for line in lines if (line["source"], line["page"]) != ("in/crash.pdf", 3)]

    expected = by_page(
        cli("extract", *sorted(f"in/{f.name}" for f in out.parent.glob("*.pdf")))[1].splitlines()
    )
    assert comparable(results(out)) == comparable(expected)
    assert [p["tables"][0]["continues"] for p in expected if "long" in p["source"]].count(True) == 4
    query = "SELECT count(*), sum(value) FILTER (source = 'in/long.pdf') FROM read_parquet(?)"
    cells = sum(len(table["grid"]) for page in expected for table in page["tables"])
    assert duckdb.execute(query, [f"{out}/cells/*.parquet"]).fetchone() == (cells, 5 * 40.5)

    (tmp_path / "in").rename(tmp_path / "renamed")
    moved = ("batch", "renamed", "-o", "renamed/out")
    assert "Extracted 0 pages" in user(*moved)
    (tmp_path / "renamed").rename(tmp_path / "in")
    assert comparable(results(out)) == comparable(expected)

    other = variant_of_base(tmp_path / "other", score_threshold=0.3)
    for option, cause in ((("--model", other), "another model"), (("--ocr", "never"), "--ocr")):
        status, _, said = cli(*command, *option)
        assert (status, cause in said, "new output folder" in said) == (1, True, True)


@pytest.mark.parametrize("stored", STORED_BATCHES, ids=lambda path: path.name)
def test_the_batch_of_an_earlier_release_resumes_with_its_own_model(stored, tmp_path, prefect_api):
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    for file in tmp_path.glob("in/*"):
        os.utime(file, (1e9, 1e9))  # as its records say; git does not keep the time
    (done,) = tmp_path.glob("out/pages/*")
    write(tmp_path / "in/new.pdf", long_table(1))
    said = Workshop(tmp_path, PREFECT_API_URL=prefect_api)(
        "batch", "in", "-o", "out", "--workers", 1
    )
    assert re.search(r"Extracted 1 page into .* Done in earlier runs: 3 pages", said)
    assert done.read_bytes() == (stored / done.relative_to(tmp_path)).read_bytes()
    query = "SELECT count(DISTINCT (source, page)), sum(value) FROM read_parquet(?)"
    assert duckdb.execute(query, [f"{tmp_path}/out/cells/*.parquet"]).fetchone() == (4, 4 * 40.5)


def test_a_cluster_outlives_a_killed_worker_and_a_killed_driver(tmp_path, cli, prefect_api):
    def start(*command):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return stack.enter_context(process_group([str(BIN / "dask"), *command], **quiet))

    def committed():
        return len(list(tmp_path.glob("out/shards/*.json")))

    for number in range(6):
        write(tmp_path / f"in/{number}.pdf", long_table(number * 7 + 1))
    user, port = Workshop(tmp_path, PREFECT_API_URL=prefect_api), free_port()
    address = f"tcp://127.0.0.1:{port}"
    command = ("tablesmith", "batch", "in", "-o", "out", "--cluster", address, "--shard-pages", 5)
    local = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--host")
    with ExitStack() as stack:
        start("scheduler", "--port", str(port), *local, "127.0.0.1")
        # The first counts as another machine, so the first run's shards are no Prefect tasks.
        workers = [
            start("worker", address, "--nthreads", "1", nanny, *local, host)
            for nanny, host in (("--no-nanny", "127.0.0.2"), ("--nanny", "127.0.0.1"))
        ]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2)
        with user.start(*command) as driver:
            wait_for(lambda: committed() >= 2 and psutil.Process(workers[0].pid).children())
            workers[0].kill()
            before = committed()
            wait_for(lambda: committed() >= before + 2)
            driver.kill()
        said = user.call(*command)
    done, earlier = map(
        int, re.search(r"Extracted (\d+).*Done in earlier runs: (\d+)", said).groups()
    )
    assert (done + earlier, min(done, earlier) > 0) == (111, True)
    assert results(tmp_path / "out") == by_page(cli("extract", "in")[1].splitlines())


def test_s3_in_and_out_with_servers_of_its_own_on_loopback(
    tmp_path, s3, monkeypatch, give_prefect_database
):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    give_prefect_database(Project(tmp_path / "tablesmith"))
    monkeypatch.setenv("AWS_ENDPOINT_URL", s3)
    store = fsspec.filesystem("s3", skip_instance_cache=True, use_listings_cache=False)
    store.pipe_file("models/in/a b.pdf", long_table(3))
    store.pipe_file("models/in/scan", write(tmp_path / "a.png", clean_page(0)[0]).read_bytes())
    user, hosts = Workshop(tmp_path), set()
    with user.start("tablesmith", "batch", "s3://models/in", "-o", "s3://models/out") as driver:
        wait_for(lambda: "dashboard" in (driver.stdout.readline() or "dashboard"))
        for process in (own := psutil.Process(driver.pid), *own.children()):
            hosts |= {c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"}
        said = driver.stdout.read()
    assert (driver.returncode, hosts) == (0, {"127.0.0.1"}), said
    assert said.startswith("Extracted 4 pages") and len(said.splitlines()) == 1, said
    lines = by_page(b"".join(store.cat("models/out/pages/*.jsonl").values()).splitlines())
    assert [line["source"] for line in lines] == [
        *["s3://models/in/a b.pdf"] * 3,
        "s3://models/in/scan",
    ]


@pytest.mark.parametrize("command", ["detect", "extract"])
def test_a_page_that_kills_its_worker_costs_plain_commands_only_that_page(
    tmp_path, cli, monkeypatch, command
):
    from tablesmith.pages import Document

    def page(self, number, read=Document.page):
        if (self.source, number) == ("in/a.pdf", 2):
            os.kill(os.getpid(), 9)
        return read(self, number)

    for name in "ab":
        write(tmp_path / f"in/{name}.pdf", long_table(5))
    monkeypatch.setattr(Document, "page", page)
    status, output, said = cli(command, "in", "--workers", 2)
    assert [json.loads(line)["page"] for line in output.splitlines()] == [1, 3, 4, 5, 1, 2, 3, 4, 5]
    assert (status, "in/a.pdf: page 2: it crashed" in said) == (1, True)
