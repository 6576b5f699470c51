"""A testbed of real processes, around a broker of the test's own on loopback."""

import json
import os
import shutil
import subprocess
import sys
import time

import pytest

from protocol.errors import IdlemodeError
from protocol.link import control, session
from protocol.link.mqtt import Access, connect
from protocol.link.session import Address
from protocol.messages import FIRST_IMSI
from tests.support.brokers import SBIN, free_port
from tests.support.paths import ROOT
from tools.testbed import client

PATIENCE = float(os.environ.get("IDLEMODE_TEST_PATIENCE", 90))
CELLS = "cell,lon,lat,ta\n" + "".join(
    f"c{n},{10 + n % 3 / 100},{50 + n // 3 / 100},{1 + n // 3}\n" for n in range(9)
)


def until(check, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while True:
        try:
            if result := check():
                return result
        except IdlemodeError as error:
            result = error
        assert time.monotonic() < deadline, f"gave up waiting: {result}"
        time.sleep(0.05)


class Lab:
    def __init__(self, folder):
        self.folder, self.running, self.port = folder, {}, free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.address = Address(self.url, access=Access())
        (folder / "cells.csv").write_text(CELLS)

    def close(self):
        for name in list(self.running):
            self.kill(name)
        for log in self.folder.glob("*.log"):
            print(log.name, log.read_text()[-2000:])
            assert "Traceback" not in log.read_text()

    def spawn(self, name, *command, **variables):
        env = {k: v for k, v in os.environ.items() if not k.startswith("IDLEMODE_")}
        with (self.folder / f"{name}.log").open("wb") as log:
            self.running[name] = subprocess.Popen(
                command, cwd=self.folder, stdout=log, stderr=log, env=env | variables
            )
        return self.running[name]

    def start(self, name, line, **variables):
        command = sys.executable, "-m", "tools.cli.main", *line.split()
        variables |= {"PYTHONPATH": str(ROOT), "IDLEMODE_BROKER": self.url}
        return self.spawn(name, *command, **variables)

    def mosquitto(self, config=None, extra=""):
        plain = f"listener {self.port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
        (self.folder / "mosquitto.conf").write_text((config or plain) + extra)
        self.spawn("broker", program("mosquitto"), "-c", "mosquitto.conf")
        until(lambda: " running" in self.log("broker"), 20)

    def kill(self, name):
        self.running[name].kill()
        self.running.pop(name).wait()

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def status(self):
        return client.ask(self.address, control.Question("status"))

    def wait(self, check):
        """The first status that passes."""
        return until(lambda: check(status := self.status()) and status)

    def events(self, name):
        """What a process has logged. Its last line may be unfinished."""
        return [json.loads(line) for line in self.log(name).split("\n")[:-1]]

    def logged(self, name, event):
        return until(lambda: next((e for e in self.events(name) if e["event"] == event), None))

    def page(self, ue):
        return client.ask(self.address, control.Question("page", FIRST_IMSI + ue))

    def publish(self, *messages, access=None):
        async def send():
            async with connect(self.url, access=access or self.address.access) as connection:
                for name, payload in messages:
                    await connection.publish(f"idlemode/default/{name}", payload)
                await connection.subscribe("idlemode/default/node")  # Waits for the broker.

        session.run(send())


def program(name):
    path = shutil.which(name, path=os.pathsep.join([*os.get_exec_path(), *SBIN]))
    return path or pytest.skip(f"{name} is not installed")
