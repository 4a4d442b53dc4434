import subprocess
import sys

import pytest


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
