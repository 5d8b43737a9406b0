import math
import os
import subprocess
import sys

import pytest

from tablesmith.system import cores, onnx_runtime
from tablesmith.system.environment import bypass_proxy_for_loopback
from tests.making import write

V1 = "cpu,cpuacct/cpu.cfs_"


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/", {"cpu.max": "150000 100000\n"}, 1.5),
        ("0::/", {"cpu.max": "max 100000\n"}, math.inf),
        ("0::/a/b", {"a/cpu.max": "100000 100000", "a/b/cpu.max": "300000 100000"}, 1),
        ("3:cpu,cpuacct:/docker/1", {f"{V1}quota_us": "50000", f"{V1}period_us": "100000"}, 0.5),
        ("3:cpu,cpuacct:/", {f"{V1}quota_us": "-1", f"{V1}period_us": "100000"}, math.inf),
    ],
)
def test_a_containers_cpu_quota_is_read(tmp_path, groups, files, quota):
    write(tmp_path / "proc/self/cgroup", groups)
    for name, content in files.items():
        write(tmp_path / "sys/fs/cgroup" / name, content)
    assert cores.cpu_quota(tmp_path) == quota


def test_a_quota_and_a_gpu_limit_the_processes(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(cores, "cpu_quota", lambda: 0.5)
        assert (cores.usable_cores(), cores.model_processes()) == (1, 1)
    monkeypatch.setattr(cores, "has_cuda_runtime", lambda: True)
    assert cores.model_processes() == 1


def test_no_thread_leaves_the_affinity_mask():
    script = """
import os
os.sched_setaffinity(0, {core := min(os.sched_getaffinity(0))})
import numpy, tablesmith
(detector := tablesmith.load()).detect(255 * numpy.eye(300, dtype="uint8"))
assert all(os.sched_getaffinity(int(t)) == {core} for t in os.listdir("/proc/self/task"))
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.filterwarnings("ignore:Specified provider")
def test_a_gpu_build_without_cuda_keeps_standard_output_clean(monkeypatch, capfd):
    from tablesmith.detectors.manifest import BASE_MODEL, REFINER

    library = onnx_runtime.onnxruntime
    monkeypatch.setattr(library, "get_available_providers", lambda: list(onnx_runtime.PROVIDERS))
    monkeypatch.setattr(library, "preload_dlls", lambda: print("Failed to load libcudnn.so.9"))
    monkeypatch.setattr(onnx_runtime, "_cuda_failed", False)
    for _ in range(2):
        onnx_runtime.open_network(BASE_MODEL / REFINER)
    output, said = capfd.readouterr()
    assert (output, said.count("runs on the CPU")) == ("", 1)


@pytest.mark.parametrize(
    ("stated", "wanted"),
    [
        (None, "127.0.0.1,localhost"),
        ("a.test, localhost", "a.test,localhost,127.0.0.1"),
        ("*", "*"),
    ],
)
def test_loopback_joins_the_users_own_exceptions_from_a_proxy(monkeypatch, stated, wanted):
    given = {"http_proxy": "http://127.0.0.1:1"} | ({"NO_PROXY": stated} if stated else {})
    monkeypatch.setattr(os, "environ", given)
    bypass_proxy_for_loopback()
    assert given["NO_PROXY"] == wanted
