"""The testbed as real processes, around brokers of the test's own on loopback."""

import asyncio
import getpass
import json
import os
import shutil
import subprocess
import sys
import time
import urllib.request
from collections import Counter
from pathlib import Path

import aiomqtt
import pytest
from brokers import SBIN, free_port

from protocol import frames
from protocol.errors import IdlemodeError, InputError
from protocol.link import Access, LinkStats, Refused, connect, parse_url
from protocol.messages import FIRST_IMSI
from tools.runner.broker import embedded_broker
from tools.testbed import client, session, wire
from tools.testbed.hosts import Hosts
from tools.testbed.session import Address
from tools.testbed.tables import publish_tables, read_observations

ROOT = Path(__file__).parent.parent
CELLS = "cell,lon,lat,ta\n" + "".join(
    f"c{n},{10 + n % 3 / 100},{50 + n // 3 / 100},{1 + n // 3}\n" for n in range(9)
)


def until(check, seconds=90):
    deadline = time.monotonic() + seconds
    while True:
        try:
            if result := check():
                return result
        except IdlemodeError as error:
            result = error
        assert time.monotonic() < deadline, f"gave up waiting: {result}"
        time.sleep(0.2)


class Lab:
    def __init__(self, folder):
        self.folder, self.running, self.port = folder, {}, free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.address = Address(self.url, access=Access())
        (folder / "cells.csv").write_text(CELLS)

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

    def mosquitto(self, config=None):
        plain = f"listener {self.port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
        (self.folder / "mosquitto.conf").write_text(config or plain)
        self.spawn("broker", program("mosquitto"), "-c", "mosquitto.conf")
        until(lambda: " running" in self.log("broker"), 20)

    def kill(self, name):
        self.running[name].kill()
        self.running.pop(name).wait()

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def status(self):
        return client.ask(self.address, wire.Question("status"))

    def page(self, ue):
        return client.ask(self.address, wire.Question("page", FIRST_IMSI + ue))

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


@pytest.fixture
def lab(tmp_path):
    lab = Lab(tmp_path)
    yield lab
    for name in list(lab.running):
        lab.kill(name)
    for log in tmp_path.glob("*.log"):
        print(log.name, log.read_text()[-2000:])
        assert "Traceback" not in log.read_text()


def test_each_process_survives_sigkill(lab):
    node = "node --cells cells.csv --scheme pbs --state node"
    host = "ue --ues 8 --speed 2000 --calls-per-day 100 --state ue"
    lab.start("ue", host)
    lab.start("node", node)
    lab.mosquitto()

    def all_answer():
        calls = lab.status()["paging"]["calls"]
        until(lambda: lab.status()["paging"]["calls"] > calls + 8)
        assert [lab.page(ue)["outcome"] for ue in range(8)] == ["answered"] * 8
        return lab.status()

    until(lambda: lab.status()["updates"]["initial"] == 8)
    lab.kill("node")
    lab.start("node", node)
    assert until(lab.status)["registered"] == 8
    lab.kill("broker")
    lab.mosquitto()
    until(lab.status)
    status = all_answer()
    assert (status["updates"]["initial"], status["rejects"]) == (8, 0)

    lab.kill("ue")
    lab.start("ue", host)
    until(lambda: lab.status()["updates"]["initial"] == 16)
    status = all_answer()
    assert status["rejects"] == 0 and "IdentityRequest" not in status["messages"]

    lab.kill("node")
    lab.start("node", node + "-lost")
    until(lambda: (now := lab.status())["registered"] == 8 <= now["updates"]["forced"])
    all_answer()

    lab.running["ue"].terminate()
    assert lab.running["ue"].wait(30) == 0


def test_driving_junk_tables_and_a_second_node(lab):
    lab.start("broker", "broker")
    lab.start(
        "node", "node --cells cells.csv --scheme learned+last-cell --state s --metrics-port 0"
    )
    lab.start("ue", "ue --ues 3 --still --speed 50 --cells cells.csv")
    assert until(lambda: (s := lab.status())["registered"] == 3 and s)["table_version"] is None
    second = lab.start("second", "node --cells cells.csv")

    lab.publish(
        ("drive/001010000000001", b'{"lon": 10.021, "lat": 50.019}'),
        ("drive/001010000000002", b'{"action": "off"}'),
    )
    until(lambda: lab.status()["registered"] == 2)
    topics = ["up/x", "host/x", "ask/x", "tables/x", "node", "broadcast", "drive/001010000000003"]
    junk = [b"", b"\xc1" * 99, b"[]", b'{"instance": 5}', b"[" * 50_000]
    lab.publish(*((name, payload) for name in topics for payload in junk))
    lab.publish(("up/big", bytes(frames.MAX_BYTES + 1)), *[("up/flood", b"x")] * 200)
    until(lambda: lab.status()["timing"]["mqtt"]["dropped"] >= 5 * len(junk) + 201)
    assert lab.page(1)["outcome"] == "unreachable"
    assert lab.start("page", "page 001010000000001").wait(60) == 0
    assert "answered in cell c8 (rounds: 1" in lab.log("page")

    assert {seen.cell for seen in read_observations(lab.folder / "s")[1]} == {0, 1, 2, 8}
    line = f"optimize --observations s --scheme learned+last-cell --out t --publish {lab.url}"
    assert lab.start("optimize", f"{line} --network default").wait(120) == 0
    version = lab.status()["table_version"]
    with pytest.raises(IdlemodeError, match="refused"):
        publish_tables(lab.url, "default", b"junk")
    assert version and lab.status()["table_version"] == version
    assert lab.page(0)["cell"] == "c8"

    events = [json.loads(line) for line in lab.log("node").splitlines()]
    url = next(event["url"] for event in events if event["event"] == "metrics")
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as reply:
        assert b"\nidlemode_registered 2\n" in reply.read()
    assert second.wait(60) == 1 and "another node" in lab.log("second")


def test_the_shipped_mosquitto_configuration(lab):
    def run(name, line):
        subprocess.run([program(name), *line.split()], cwd=lab.folder, check=True)

    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    for ca in ("ca", "other"):
        usage = "-addext keyUsage=keyCertSign"
        run("openssl", f"{new} -subj /CN={ca} {usage} -keyout {ca}.key -out {ca}.pem")
    leaf = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
    for name in ("broker", "client"):
        files = f"-keyout {name}.key -out {name}.pem -addext subjectAltName=IP:127.0.0.1"
        run("openssl", f"{new} -subj /CN={name} {leaf} {files}")
    (lab.folder / "passwords").touch(0o600)
    for user in ("node", "operator", "pi"):
        run("mosquitto_passwd", f"-b passwords {user} secret-{user}")
    shutil.copy(ROOT / "examples/testbed/acl", lab.folder)
    config = (ROOT / "examples/testbed/mosquitto.conf").read_text()
    config = config.replace("/etc/mosquitto/idlemode/", "").replace("8883", str(lab.port))
    config = config.replace("require_certificate false", "require_certificate true")
    lab.mosquitto(f"{config}user {getpass.getuser()}\n")

    def access(user, password=None, ca="ca.pem"):
        files = (str(lab.folder / name) for name in (ca, "client.pem", "client.key"))
        return Access(user, password or f"secret-{user}", *files)

    lab.url = lab.url.replace("mqtt:", "mqtts:")
    lab.address = Address(lab.url, access=access("operator"))
    tls = "--ca ca.pem --cert client.pem --key client.key --username"
    lab.start("node", f"node --cells cells.csv {tls} node", IDLEMODE_PASSWORD="secret-node")
    (lab.folder / "secret").write_text("secret-pi\n")
    lab.start("ue", f"ue --ues 2 --still --name pi {tls} pi --password-file secret")
    for bad, text in ((access("pi", "wrong"), "password"), (access("pi", ca="other.pem"), "trust")):
        with pytest.raises(Refused, match=text):
            lab.publish(access=bad)
    until(lambda: lab.status()["registered"] == 2)

    # The node would count these tables as dropped, and give way to this older node.
    elder = wire.encode(wire.Pulse("elder", uptime_s=1e9))
    lab.publish(("tables/pi", b"x"), ("node", elder), ("up/other", b"x"), access=access("pi"))
    assert lab.page(1)["outcome"] == "answered"
    assert lab.status()["timing"]["mqtt"]["dropped"] == 0
    assert "secret-" not in lab.log("node") + lab.log("ue")


def test_the_embedded_broker_checks_its_password():
    async def log_in(url, password):
        async with connect(url, access=Access("anyone", password)):
            pass

    with embedded_broker(password="right") as url:
        session.run(log_in(url, "right"))
        for password in ("wrong", None):
            with pytest.raises(Refused):
                session.run(log_in(url, password))


def test_the_embedded_broker_stays_on_loopback_without_a_password(monkeypatch):
    monkeypatch.setattr("tools.runner.broker._serve", None)  # Nothing can listen.
    with pytest.raises(InputError, match="needs a password"), embedded_broker(host="0.0.0.0"):
        pass


def test_a_password_in_the_address_is_not_shown():
    with pytest.raises(InputError) as caught:
        parse_url("mqtt://me:hunter2@127.0.0.1")
    assert "hunter2" not in str(caught.value)


def test_overlapping_hosts_are_refused_until_the_first_leaves():
    hosts = Hosts()
    hosts.hear("a", wire.Beat("1", first=10, ues=10), 0)
    hosts.hear("b", wire.Beat("2", first=19, ues=10), 1)
    hosts.hear("a", wire.Beat("3", first=50, ues=10), 1)
    assert "overlaps host a" in hosts.refused(1)["2"] and "second host" in hosts.refused(1)["3"]
    hosts.hear("a", wire.Beat("1", online=False), 2)
    hosts.hear("b", wire.Beat("2", first=19, ues=10), 2)
    assert "2" not in hosts.refused(2) and hosts.owner(19).beat.instance == "2"


def test_a_flood_on_one_topic_leaves_room_for_others():
    stats = LinkStats()
    queue = session.inbox(stats)()
    for name in ["flood"] * 10_000 + ["quiet"]:
        queue.put_nowait(aiomqtt.Message(name, b"x", 0, False, 0, None))
    held = Counter(queue.get_nowait().topic.value for _ in range(queue.qsize()))
    assert held == {"flood": session.INBOX_PER_TOPIC, "quiet": 1}
    assert stats.dropped == 10_000 - session.INBOX_PER_TOPIC


def test_the_loop_is_a_selector_loop_whatever_the_default(monkeypatch):
    async def loop():
        return asyncio.get_running_loop()

    monkeypatch.setattr(asyncio.events, "new_event_loop", asyncio.BaseEventLoop)
    assert isinstance(session.run(loop()), asyncio.SelectorEventLoop)
