import os
import signal
import subprocess
from contextlib import contextmanager, suppress

import httpx
import psutil
import pytest

from tests.making import generated_folder
from tests.pipeline.conftest import free_port, wait_for

pytestmark = pytest.mark.xdist_group("flow")


@contextmanager
def serving(shop, *command):
    log = shop.root.with_name("served.log")
    with log.open("w") as output, shop.start(*command, stdout=output, process_group=0) as process:
        try:
            yield process, log
        finally:
            os.killpg(process.pid, signal.SIGINT)  # as a terminal does
            try:
                process.wait(90)
            finally:
                process.kill()
                print(log.read_text())


def post(address, **body):
    """None while the server is down, or answers 503 because its database is busy."""
    with suppress(httpx.TransportError):
        answer = httpx.post(address, json=body)
        return None if answer.status_code == 503 else answer.raise_for_status().json()


def ask(api, what):
    return wait_for(lambda: post(f"{api}/{what}/filter"))


def trigger(api, deployment):
    created = wait_for(lambda: post(f"{api}/deployments/{deployment['id']}/create_flow_run"))
    return f"{api}/flow_runs/{created['id']}"


def test_a_schedule_starts_its_own_server_outlives_a_power_cut_and_picks_up_new_pages(
    shop, tmp_path
):
    port = free_port()
    del shop.environment["PREFECT_API_URL"]
    shop.environment |= {
        "PREFECT_HOME": str(tmp_path / "prefect"),
        "PREFECT_RUNNER_POLL_FREQUENCY": "2",
    }
    generated_folder(shop.project.raw / "scans/train", range(30, 33))
    command, api = (
        ("tablesmith", "schedule", "--cron", "* * * * *", "--port", port),
        f"http://127.0.0.1:{port}/api",
    )
    with shop.start(*command, stdout=subprocess.DEVNULL) as first:
        (deployment,) = ask(api, "deployments")
        trigger(api, deployment)
        wait_for(lambda: shop.processes("stage", "dataset"))
        for process in [*psutil.Process(first.pid).children(True), first]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
    wait_for(lambda: not shop.processes(), 20)
    with serving(shop, *command) as (process, log):
        wait_for(lambda: "was killed" in log.read_text())
        assert "CRASHED" in {run["state_type"] for run in ask(api, "flow_runs")}
        trigger(api, deployment)
        wait_for(lambda: shop.champion().version == 2, 300)
        assert f"Prefect's UI: http://127.0.0.1:{port}" in log.read_text()
        assert "<html" in httpx.get(f"http://127.0.0.1:{port}").text
    assert process.returncode == 0
    wait_for(lambda: not shop.processes(), 20)


def test_a_worker_runs_the_deployed_flow_and_cancelling_ends_its_trainer(shop, prefect_api):
    def start_run():
        (found,) = (
            d for d in ask(prefect_api, "deployments") if d["name"].startswith("my-project-")
        )
        (pull,) = found["pull_steps"]
        assert [step["directory"] for step in pull.values()] == [str(shop.root)]
        assert found["global_concurrency_limit"] is None
        return trigger(prefect_api, found)

    shop.environment["PREFECT_WORKER_QUERY_SECONDS"] = "1"
    shop.call("prefect", "work-pool", "create", "tablesmith", "--type", "process")
    shop.call("prefect", "--no-prompt", "deploy", "--all")
    generated_folder(shop.project.raw / "scans/train", range(30, 33))
    with serving(shop, "prefect", "worker", "start", "--pool", "tablesmith"):
        run = start_run()
        wait_for(lambda: httpx.get(run).json()["state_type"] in ("COMPLETED", "FAILED", "CRASHED"))
        assert shop.champion().version == 2

        shop.set("train.steps=100000")
        run = start_run()
        wait_for(lambda: shop.processes("stage", "train"))
        wait_for(lambda: post(f"{run}/set_state", state={"type": "CANCELLING"}))
        wait_for(lambda: not shop.processes("stage", "train"), 90)
    assert shop.champion().version == 2


def test_a_bad_cron_gets_one_line(first_run):
    assert len(first_run("schedule", "--cron", "nightly", status=1).splitlines()) == 1
