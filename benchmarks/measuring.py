"""What the benchmarks share. TABLESMITH_DATA is the folder that holds the public sets."""

import json
import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

import psutil

DATA = Path(os.environ.get("TABLESMITH_DATA", "../shared/data")).absolute()
TABLESMITH = Path(sys.executable).with_name("tablesmith")


class Run(NamedTuple):
    output: bytes
    seconds: float
    largest_megabytes: float  # of any one process
    total_megabytes: float  # of all at once; pages that they share count for each


def run(*command, cwd=None):
    with TemporaryFile() as output, TemporaryFile() as said:
        start, largest, total = time.perf_counter(), 0, 0
        process = psutil.Popen(list(map(str, command)), cwd=cwd, stdout=output, stderr=said)
        sampled = start
        while process.poll() is None:
            time.sleep(0.005)
            if time.perf_counter() - sampled > 0.25:
                sampled = time.perf_counter()
                with suppress(psutil.Error):
                    sizes = [p.memory_info().rss for p in (process, *process.children(True))]
                    largest, total = max(largest, *sizes), max(total, sum(sizes))
        seconds = time.perf_counter() - start
        output.seek(0), said.seek(0)
        if process.returncode:
            sys.exit(said.read().decode())
        return Run(output.read(), seconds, largest / 1e6, total / 1e6)


def score(truth, found, protocol):
    return json.loads(
        run(TABLESMITH, "score", truth, found, "--protocol", protocol, "--json").output
    )
