"""Real servers on loopback, and a real browser."""

import io
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.making import clean_page

UNWANTED_FEATURES = (
    # Chromium spends half of its start on its own toolbar's pages, which nobody sees here.
    *("InitialWebUI", "WebUIOmniboxPopup", "WebUIOmniboxAimPopup"),
    "SpareRendererForSitePerProcess",
    # Our flag overrides Playwright's, so repeat its entries that stop network use and flakiness.
    *("AimEnabled", "HttpsUpgrades", "LensOverlay", "MediaRouter", "NetworkTimeServiceQuerying"),
    *("OptimizationHints", "PreconnectToSearch", "PaintHolding", "DestroyProfileOnBrowserClose"),
    "AvoidUnnecessaryBeforeUnloadCheckSync",
)
needs_chromium = pytest.mark.skipif(not shutil.which("chromium"), reason="no chromium on PATH")
expect.set_options(timeout=60_000)


@contextmanager
def server(folder, *arguments, port=0, programs=Path(sys.executable).parent, **environment):
    """A client of `serve` or `review`, with its `process` and `address`."""
    command = [programs / "tablesmith", *map(str, arguments), "--port", str(port)]
    options = {"cwd": folder, "env": os.environ | environment, "text": True}
    with subprocess.Popen(command, stderr=subprocess.PIPE, **options) as process:
        try:
            said = ""
            while not (address := re.search(r"http://[\d.:]+", said)):
                said += (line := process.stderr.readline())
                assert line, said
            with httpx.Client(base_url=address[0], timeout=120, trust_env=False) as client:
                client.process, client.address = process, address[0]
                yield client
        finally:
            process.send_signal(signal.SIGTERM)
            said += process.communicate(timeout=60)[1]
        assert "Traceback" not in said, said


def launch_chromium(playwright):
    flag = f"--disable-features={','.join(UNWANTED_FEATURES)}"
    return playwright.chromium.launch(executable_path=shutil.which("chromium"), args=[flag])


@contextmanager
def browser_tab():
    """No script may fail, open a dialog, or ask anything of another machine."""
    complaints, requests = [], []
    with sync_playwright() as playwright:
        browser = launch_chromium(playwright)
        tab = browser.new_page(viewport={"width": 1366, "height": 768})
        tab.on("request", lambda request: requests.append(request.url))
        for event in ("pageerror", "dialog"):
            tab.on(event, lambda what: complaints.append(what))
        yield tab
    assert complaints == []
    assert all(url.startswith(("http://127.0.0.1:", "data:", "blob:")) for url in requests)


def answer(tab, key="Enter"):
    """Press it once the page is on show, and wait until the answer is saved."""
    expect(tab.locator("#sheet img")).to_be_visible()
    tab.locator("#sheet img").evaluate("image => image.decode()")
    with tab.expect_response(lambda response: response.request.method == "POST") as saved:
        tab.keyboard.press(key)
    assert saved.value.ok


def report(seed, pages=1):
    """A PDF of scanned pages, each with a table."""
    first, *others = (clean_page(100 * seed + n, (200 + 37 * n,))[0] for n in range(pages))
    first.save(saved := io.BytesIO(), "PDF", save_all=True, append_images=others, quality=90)
    return saved.getvalue()


def eventually(condition, seconds=60):
    """Asks seldom enough to leave the cores to what it waits for."""
    deadline, spent = time.monotonic() + seconds, time.thread_time()
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(min(1, max(0.05, 10 * (time.thread_time() - spent))))
        spent = time.thread_time()
    return result
