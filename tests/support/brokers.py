"""A Mosquitto of the test's own, on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pytest

SBIN = ["/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"]


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def mosquitto() -> Iterator[str]:
    """Start Mosquitto and yield its URL. Skips the test if it is not installed."""
    program = shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), *SBIN]))
    if program is None:
        pytest.skip("Mosquitto is not installed (apt install mosquitto)")
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        config, log = Path(folder, "mosquitto.conf"), Path(folder, "log")
        config.write_text(
            f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
        )
        with log.open("wb") as output:
            process = subprocess.Popen([program, "-c", config], stdout=output, stderr=output)
        try:
            deadline = time.monotonic() + 10
            while " running" not in log.read_text():
                if process.poll() is not None or time.monotonic() > deadline:
                    pytest.fail(f"Mosquitto did not start: {log.read_text()}")
                time.sleep(0.01)
            yield f"mqtt://127.0.0.1:{port}"
        finally:
            process.kill()
            process.wait()
