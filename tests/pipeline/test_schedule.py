import os
import signal
import subprocess
from contextlib import contextmanager, suppress

import httpx
import psutil

from tablesmith.orchestration.prefect_server import free_port
from tablesmith.orchestration.scheduling import RUNNER
from tests.making import generated_folder
from tests.pipeline.conftest import RECALIBRATED, wait_for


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


def post(address, auth=None, **body):
    """None while the server is down, or answers 503 because its database is busy."""
    with suppress(httpx.TransportError):
        answer = httpx.post(address, json=body, auth=auth)
        return None if answer.status_code == 503 else answer.raise_for_status().json()


def ask(api, what, auth=None):
    return wait_for(lambda: post(f"{api}/{what}/filter", auth))


def trigger(api, deployment, auth=None):
    created = wait_for(lambda: post(f"{api}/deployments/{deployment['id']}/create_flow_run", auth))
    return f"{api}/flow_runs/{created['id']}"


def password(shop):
    file = shop.project.prefect_home / "password"
    wait_for(file.exists)
    return tuple(file.read_text().strip().split(":"))


def test_a_schedule_outlives_a_power_cut_and_its_servers_death_behind_a_proxy(
    shop, inbox, give_prefect_database
):
    port = free_port()
    del shop.environment["PREFECT_API_URL"]
    give_prefect_database(shop.project)
    shop.environment |= inbox.environment | {
        "PREFECT_RUNNER_POLL_FREQUENCY": "1",
        "HTTP_PROXY": f"http://127.0.0.1:{free_port()}",
    }
    generated_folder(shop.project.raw / "scans/test", [30])
    shop.set(RECALIBRATED)
    address = f"http://127.0.0.1:{port}"
    command, api = ("tablesmith", "schedule", "--port", port, "--cron"), f"{address}/api"
    with shop.start(*command, "0 0 1 1 *", stdout=subprocess.DEVNULL) as first:
        (deployment,) = ask(api, "deployments", auth := password(shop))
        trigger(api, deployment, auth)
        wait_for(lambda: shop.has_started("dataset"))
        doomed = [first, *psutil.Process(first.pid).children(True)]
        for sent in (signal.SIGSTOP, signal.SIGKILL):
            for process in doomed:
                with suppress(psutil.NoSuchProcess):
                    process.send_signal(sent)
    wait_for(lambda: not shop.processes(), 20)
    with serving(shop, *command, "0 0 2 1 *") as (process, log):
        wait_for(lambda: "was killed" in log.read_text())
        assert "CRASHED" in {run["state_type"] for run in ask(api, "flow_runs", auth)}
        assert f"Prefect's UI: {address}" in log.read_text()
        assert "<html" in httpx.get(address).text
        foreign = httpx.post(f"{api}/deployments/filter", headers={"origin": "http://127.0.0.1:1"})
        assert foreign.status_code == 401
        assert "access-control-allow-origin" not in foreign.headers

        children = {child: child.cmdline() for child in psutil.Process(process.pid).children()}
        for word in ("server", RUNNER):  # the runner does not outlive a longer outage
            next(child for child in children if word in children[child]).kill()
        wait_for(lambda: "is running again" in log.read_text())
        trigger(api, deployment, auth)
        wait_for(lambda: inbox.heartbeats)
        assert shop.champion().version == 2

        shop.set("train.steps=100000")
        trigger(api, deployment, auth)
        wait_for(lambda: shop.processes("stage", "train"))
        before = log.read_text()
    assert process.returncode == 0
    assert log.read_text().removeprefix(before) == "The schedule has stopped.\n"
    wait_for(lambda: not shop.processes(), 20)
    assert [title for title in inbox.titles if "version 1" not in title] == [
        "a run crashed",
        "Prefect's server stopped",
        "version 2 is the champion",
    ]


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
    shop.set(RECALIBRATED)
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


def test_a_bad_cron_gets_one_line(shop):
    assert len(shop("schedule", "--cron", "nightly", status=1).splitlines()) == 1
