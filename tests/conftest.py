import os
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import certifi
import httpx
import pytest
from hypothesis import HealthCheck, settings

from tablesmith.system.environment import keep_private
from tablesmith.system.notifications import HEARTBEAT, NOTIFY
from tests import sharing
from tests.inbox import Inbox
from tests.preloading import preloading

# The slowest tests go first, so that the workers finish together. The first two files do not use
# the `first_run` fixture, so a worker has something to do while the other builds it.
SLOWEST_FIRST = (
    "tests/pipeline/test_distributed",
    "tests/pipeline/test_worth",
    "tests/pipeline",
    "tests/backups",
    "tests/batch",
    "tests/web",
)

keep_private()  # some tests import a library before any package of ours does
# Test workers share the cores, so a library's thread that spins while it waits stalls another test.
os.environ |= {"OMP_WAIT_POLICY": "PASSIVE", "OPENBLAS_NUM_THREADS": "1"}
# Every process that the tests start keeps freed memory for reuse; see `system/allocator.py`.
os.environ |= {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_configure(config):
    if hasattr(config, "workerinput"):  # a worker inherits the environment
        return
    stack = ExitStack()
    config.add_cleanup(stack.close)
    isolate_environment(stack.enter_context(TemporaryDirectory()))
    os.environ[sharing.FOLDER] = stack.enter_context(TemporaryDirectory())
    os.environ |= stack.enter_context(preloading())


def isolate_environment(home):
    """No test sees the developer's accounts, servers or git identity."""
    for name in list(os.environ):
        is_private = name.endswith(("ANALYTICS_ENABLED", "ERROR_REPORTING"))
        is_account = name.startswith(("PREFECT_", "WANDB_", "AWS_")) and not is_private
        if is_account or name.lower().endswith("_proxy") or name in (NOTIFY, HEARTBEAT):
            del os.environ[name]
    # Each HTTP client would parse all of the certificates, and no test speaks TLS.
    first, end, _ = Path(certifi.where()).read_text().partition("-----END CERTIFICATE-----")
    Path(home, "certificate.pem").write_text(first + end)
    os.environ |= {
        "SSL_CERT_FILE": f"{home}/certificate.pem",
        "HOME": home,
        "NETRC": f"{home}/netrc",
        "DVC_SITE_CACHE_DIR": f"{home}/dvc",
        "AWS_EC2_METADATA_DISABLED": "true",
    }


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [not item.nodeid.startswith(start) for start in SLOWEST_FIRST])


@pytest.fixture(scope="session")
def prefect_api():
    """One server for most tests, since a temporary one takes long to start."""
    with sharing.shared_prefect_server() as address:
        yield address


@pytest.fixture
def give_prefect_database(prefect_api):
    """A function that gives a project a migrated database, so its Prefect server starts sooner."""
    return sharing.give_prefect_database


@pytest.fixture(scope="session")
def real_data():
    default = Path(__file__).parents[2] / "shared/data"
    folder = Path(os.environ.get("TABLESMITH_DATA", default)).absolute()
    if not folder.is_dir():
        pytest.skip("the public sets are not here; point TABLESMITH_DATA at them")
    return folder


@pytest.fixture
def inbox():
    with Inbox() as server:
        yield server


@pytest.fixture
def s3(monkeypatch):
    """The address of an S3 server with the bucket `models`."""
    import boto3
    from moto.server import ThreadedMotoServer

    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "test")
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    address = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    httpx.post(f"{address}/moto-api/reset")  # its buckets outlive a server
    boto3.client("s3", "us-east-1", endpoint_url=address).create_bucket(Bucket="models")
    yield address
    server.stop()


@pytest.fixture
def cli(capfd, monkeypatch, tmp_path):
    """Run the command line in this process; returns its exit code, output and messages."""
    from tablesmith.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["tablesmith", *map(str, arguments)])
        capfd.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code or 0, *capfd.readouterr()

    return run


@pytest.fixture(autouse=True)
def ordinary_floats():
    """Training flushes subnormal floats to zero, and hypothesis then refuses to draw floats."""
    if torch := sys.modules.get("torch"):
        torch.set_flush_denormal(False)
