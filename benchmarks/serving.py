"""`serve` under eight clients: its speed beside `detect`'s, then a long spell of trouble.

python benchmarks/serving.py [REQUESTS]
"""

import http.client
import io
import json
import re
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import pypdfium2
from detection import PDFS
from measuring import TABLESMITH, run

from tablesmith.detectors.manifest import BASE_MODELS
from tablesmith.registry.versions import Registry
from tablesmith.scaffolding.creating import create_project

CLIENTS, BAD_EVERY = 8, 10


def post(port, content):
    connection = http.client.HTTPConnection("127.0.0.1", port)
    connection.request("POST", "/detect", content)
    response = connection.getresponse()
    return response.status, json.loads(response.read())


def send(port, contents):
    with ThreadPoolExecutor(CLIENTS) as clients:
        return list(clients.map(partial(post, port), contents))


def speed(port):
    files = [path.read_bytes() for path in sorted(PDFS.rglob("*.pdf"))]
    send(port, files[:CLIENTS])
    start = time.perf_counter()
    pages = sum(len(answer["pages"]) for _, answer in send(port, files))
    served, command = time.perf_counter() - start, run(TABLESMITH, "detect", PDFS).seconds
    print(f"serve {pages / served:.0f} pages/s, detect {pages / command:.0f}", flush=True)


def first_page(path):
    single = pypdfium2.PdfDocument.new()
    single.import_pages(pypdfium2.PdfDocument(path), [0])
    single.save(saved := io.BytesIO())
    return saved.getvalue()


def make_trouble(server, registry, stopped, events):
    """Every three seconds, in turn: a promotion, and a worker killed whatever it is doing."""
    for version in cycle(registry.versions()):
        if stopped.wait(3):
            return
        champion = registry.find("champion")
        registry.promote(version, champion and champion.version, "benchmark", "")
        events["promotions"] += 1
        if stopped.wait(3):
            return
        with suppress(psutil.Error):
            next(c for c in server.children() if "spawn_main" in " ".join(c.cmdline())).kill()
            events["kills"] += 1


def endure(port, server, registry, requests):
    pages = [first_page(path) for path in sorted(PDFS.rglob("*.pdf"))]
    good, stopped, events, outcomes = cycle(pages), threading.Event(), Counter(), Counter()
    threading.Thread(target=make_trouble, args=(server, registry, stopped, events)).start()
    for _ in range(5):
        kinds = ["good" if n % BAD_EVERY else "bad" for n in range(requests // 5)]
        answers = send(port, [next(good)[: 200 if kind == "bad" else None] for kind in kinds])
        for kind, (status, answer) in zip(kinds, answers, strict=True):
            was_killed = "killed" in answer.get("error", "")
            outcomes["its worker was killed" if was_killed else f"{kind} {status}"] += 1
        sizes = [p.memory_info().rss // 10**6 for p in (server, *server.children())]
        print(f"after {outcomes.total()}: server {sizes[0]} MB, largest worker {max(sizes[1:])} MB")
    stopped.set()
    print(dict(outcomes), dict(events))


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        create_project(root := Path(scratch, "project"))
        registry, verdict = Registry(root / "registry"), {"passed": True, "champion": None}
        for name, folder in BASE_MODELS.items():
            files = {f"model/{file.name}": file for file in folder.iterdir()}
            registry.register(name, files, {}, verdict | {"summary": ""}, "benchmark")
        server = psutil.Popen(
            [TABLESMITH, "serve", "--port", "0"], cwd=root, stderr=subprocess.PIPE, text=True
        )
        try:
            port = int(re.search(r":(\d+)$", server.stderr.readline())[1])
            speed(port)
            endure(port, server, registry, int([*sys.argv, 5000][1]))
        finally:
            server.terminate()
            server.communicate()
