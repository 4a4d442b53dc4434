import shutil
import subprocess
import sys

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def serve():
    """Start `hwr serve` on a free loopback port, and return its address."""
    processes = []

    def start(*arguments):
        command = [sys.executable, "-m", "hwr_lightning", "serve", *map(str, arguments), "--port", "0"]
        processes.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        address = processes[-1].stdout.readline().strip()
        assert address.startswith("http://127.0.0.1:")
        return address

    yield start
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture(scope="module")
def browser():
    if (path := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking", "--disable-quic"]
        )
