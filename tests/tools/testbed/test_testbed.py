"""The testbed as real processes, around brokers of the test's own on loopback."""

import asyncio
import getpass
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import paho.mqtt.client as paho
import pytest
from typer.main import get_command

from protocol import frames
from protocol import records as r
from protocol.errors import IdlemodeError, InputError
from protocol.link import control, session
from protocol.link.mqtt import Access, Refused, connect, parse_url
from protocol.link.session import Address
from protocol.messages import FIRST_IMSI
from protocol.tables.file import decode_tables
from tests.support.brokers import free_port
from tests.support.guides import blocks, shell
from tests.support.lab import ROOT, Lab, program, until
from tools.cli.main import app
from tools.runner.broker import embedded_broker
from tools.testbed.tables import publish_tables, read_observations
from ue_agent.live.store import HostStore


@pytest.fixture
def lab(tmp_path):
    with closing(Lab(tmp_path)) as lab:
        yield lab


def saved_umrs(directory):
    with closing(HostStore(directory, read_only=True)) as store:
        return [row.learned.umr for _, row in store.phones(range(FIRST_IMSI, FIRST_IMSI + 99))]


def test_each_process_survives_sigkill(lab):
    node = "node --cells cells.csv --scheme pbs:records=1000+pbs --state node"
    host = "ue --ues 8 --speed 600 --calls-per-day 200 --state ue"
    host += " --set mobility=waypoint --set cells_per_hour=12"
    lab.start("ue", host)
    lab.start("node", node)
    lab.mosquitto()

    def all_answer():
        calls = lab.status()["paging"]["calls"]
        until(lambda: lab.status()["paging"]["calls"] > calls + 8)
        with ThreadPoolExecutor(8) as pool:
            assert [found["outcome"] for found in pool.map(lab.page, range(8))] == ["answered"] * 8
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

    moves = lab.wait(lambda now: now["moves"] >= 40)["moves"]
    lab.kill("ue")
    lab.logged("node", "host_left")  # Its last will.
    umrs = saved_umrs(lab.folder / "ue")
    assert sum(sum(umr.visits) for umr in umrs) >= moves  # Each move that it ever reported.
    lab.start("ue", host)
    until(lambda: lab.status()["updates"]["initial"] == 16)
    status = all_answer()
    assert status["rejects"] == 0 and "IdentityRequest" not in status["messages"]
    for old, new in zip(umrs, saved_umrs(lab.folder / "ue"), strict=True):
        assert new.cells[: len(old.cells)] == old.cells
        assert all(now >= before for now, before in zip(new.visits, old.visits, strict=False))
    visits = sum(sum(umr.visits) for umr in umrs)
    until(lambda: sum(sum(umr.visits) for umr in saved_umrs(lab.folder / "ue")) > visits)

    lab.kill("node")
    lab.start("node", node + "-lost")
    until(lambda: (now := lab.status())["registered"] == 8 <= now["updates"]["forced"])
    all_answer()

    for name in ("ue", "node"):
        lab.running[name].terminate()
        assert lab.running[name].wait(30) == 0


def test_driving_junk_and_a_second_node_on_the_embedded_broker(lab):
    lab.start("broker", "broker")
    lab.start("node", "node --cells cells.csv --metrics-port 0")
    lab.start("ue", "ue --ues 3 --still --speed 50 --cells cells.csv")
    lab.wait(lambda now: now["registered"] == 3)
    second = lab.start("second", "node --cells cells.csv")

    lab.publish(
        ("drive/001010000000001", b'{"lon": 10.021, "lat": 50.019}'),
        ("drive/001010000000002", b'{"action": "off"}'),
    )
    until(lambda: lab.status()["registered"] == 2)
    topics = ["up/x", "host/x", "ask/x", "tables/x", "node", "broadcast", "drive/001010000000003"]
    junk = [b"", b"\xc1" * 99, b"[]", b'{"instance": 5}', b"[" * 50_000]
    lab.publish(*((name, payload) for name in topics for payload in junk))
    lab.publish(*[("up/flood", b"x")] * 200)
    until(lambda: lab.status()["timing"]["mqtt"]["dropped"] >= 5 * len(junk) + 200)
    assert lab.page(1)["outcome"] == "unreachable"
    assert lab.start("page", "page 001010000000001").wait(60) == 0
    assert "answered in cell c8 (rounds: 1" in lab.log("page")

    lab.start("status", "status --json --watch")
    assert until(lambda: lab.events("status")[1:])[0]["registered"] == 2
    url = lab.logged("node", "metrics")["url"]
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as reply:
        assert b"\nidlemode_registered 2\n" in reply.read()
    assert second.wait(60) == 1 and "another node" in lab.log("second")


def test_optimize_gives_a_live_node_new_tables(lab):
    lab.mosquitto()
    node = lab.start("node", "node --cells cells.csv --scheme etam+last-cell --state s")
    lab.start("ue", "ue --ues 3 --still --speed 50")
    status = lab.wait(lambda now: now["registered"] == 3)
    assert status["table_version"] is None and "waits for tables" in status["problems"][0]
    lab.publish(("up/big", bytes(frames.MAX_BYTES + 1)))  # It would stall the embedded broker.
    assert "the limit is" in lab.logged("node", "dropped")["reason"]

    def shuttle(times):
        """The updates that it costs to go between two tracking areas."""
        before = lab.status()
        moves = [b'{"cell": "c3"}', b'{"cell": "c0"}'] * times
        lab.publish(*(("drive/001010000000001", move) for move in moves))
        lab.wait(lambda now: now["moves"] == before["moves"] + 2 * times)
        assert lab.page(0)["cell"] == "c0"
        return lab.status()["updates"]["mobility"] - before["updates"]["mobility"]

    assert shuttle(20) == 40
    topology, seen = read_observations(lab.folder / "s")
    assert {each.cell for each in seen} == {0, 1, 2, 3}
    line = f"optimize --observations s --out t --publish {lab.url}"
    assert lab.start("optimize", line).wait(120) == 0
    version = decode_tables((lab.folder / "t/tables.msgpack").read_bytes(), topology).version
    with pytest.raises(IdlemodeError, match="refused"):
        publish_tables(lab.url, "default", b"junk")
    status = lab.status()
    assert (status["table_version"], status["problems"]) == (version, [])
    assert shuttle(20) < 10 and node.poll() is None


def test_tables_from_a_trace_keep_the_nodes_areas_and_the_trace_plays_to_its_end(lab):
    places = "".join(f"c{n},{n % 6 * 500},{n // 6 * 500}\n" for n in range(36))
    (lab.folder / "open.csv").write_text(f"cell,x,y\n{places}")
    moves = "".join(f"u{n % 3},{60 * n},c{n // 3 % 8}\n" for n in range(300))
    (lab.folder / "trace.csv").write_text(f"ue,time,cell\n{moves}")
    data = "--cells open.csv --trace trace.csv"
    lab.mosquitto()
    node = lab.start("node", "node --cells open.csv --tas 9 --scheme etam+last-cell --out n")
    until(lab.status)
    assert lab.start("optimize", f"optimize {data} --out t --publish {lab.url}").wait(120) == 0
    status = lab.status()
    assert (status["tas"], status["problems"]) == (9, []) and status["table_version"]

    assert lab.start("ue", f"ue {data} --speed 1e5 --until-done --out u").wait(120) == 0
    assert '"trace_ended"' in lab.log("ue") and "297 moves" in lab.log("ue")
    assert [host["done"] for host in lab.status()["hosts"].values()] == [True]
    node.terminate()
    assert node.wait(30) == 0
    ours, theirs = (json.loads((lab.folder / end / "summary.json").read_text()) for end in "nu")
    assert ours["cost"] == theirs["cost"] > 0 and ours["messages"] == theirs["messages"]
    assert all("etam+last-cell" in (lab.folder / end / "report.html").read_text() for end in "nu")


def test_someone_elses_ue_is_paged_and_counted(lab):
    (lab.folder / "two.csv").write_text("cell,ta\nwest,1\neast,2\n")
    (lab.folder / "one.csv").write_text("ue,time,cell\na,0,west\n")
    lab.mosquitto()
    lab.start("node", "node --cells two.csv --trace one.csv")
    until(lab.status)
    example = str(ROOT / "examples/paho_ue.py"), "127.0.0.1", str(lab.port), "default", "--stay"
    lab.spawn("paho", sys.executable, *example)
    until(lambda: "released" in lab.log("paho"))
    assert [lab.page(0)["cell"] for _ in range(2)] == ["east"] * 2
    status = lab.status()
    assert status["updates"] == {"initial": 1, "mobility": 1, "periodic": 0, "forced": 0}
    assert (status["paging"]["answered"], status["paging"]["missed"]) == (3, 0)
    assert status["messages"]["AttachRequest"] == {"count": 1, "bytes": 21}
    assert status["hosts"]["paho"]["ues"] == 1


@pytest.mark.parametrize("unit", ["idlemode-node.service", "idlemode-ue.service"])
def test_systemd_accepts_the_unit_and_idlemode_its_options(tmp_path, unit):
    text = (ROOT / "examples/testbed" / unit).read_text()
    (tmp_path / "idlemode").symlink_to(sys.executable)  # It checks that the program is there.
    (tmp_path / unit).write_text(text.replace("/opt/idlemode/bin", str(tmp_path)))
    command = program("systemd-analyze"), "verify", str(tmp_path / unit)
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and unit not in done.stdout + done.stderr
    name, *options = text.partition("/opt/idlemode/bin/idlemode")[2].splitlines()[0].split()
    get_command(app).commands[name].make_context(name, options)


def test_the_guide_runs(tmp_path):
    """The first block runs until it is stopped; the test of the page starts that command."""
    _, *steps = blocks("guides/run-a-testbed.md", "sh")
    broker = f"export IDLEMODE_BROKER=mqtt://127.0.0.1:{free_port()}"
    script = "\n".join([broker, "trap 'kill $broker $node $host 2>/dev/null || :' EXIT", *steps])
    shown = shell(script.replace("8080", "0"), tmp_path)
    assert "001010000000003 answered in cell" in shown and "20 of 20" in shown
    result = json.loads((tmp_path / "result/summary.json").read_text())
    assert result["ues"] == 5 and result["paging"]["calls"] == result["paging"]["answered"] > 0
    assert "Paging load" in (tmp_path / "result/report.html").read_text()
    assert (tmp_path / "day.pcap").stat().st_size > 1000


@contextmanager
def flood(lab, messages):
    """Publish about 2,000 a second to the lab's broker, for the length of the block."""
    stop = threading.Event()

    def publish():
        flooder = paho.Client(paho.CallbackAPIVersion.VERSION2)
        flooder.connect("127.0.0.1", lab.port)
        while not stop.wait(0.05):
            for name, payload in itertools.islice(messages, 100):
                flooder.publish(f"idlemode/default/{name}", payload)
            flooder.loop(0)
        flooder.disconnect()

    with ThreadPoolExecutor(1) as pool:
        flooding = pool.submit(publish)
        try:
            yield
        finally:
            stop.set()
        flooding.result()


def test_a_page_is_answered_during_a_flood(lab):
    def messages():
        for n in itertools.count(1):
            yield f"up/stranger{n}", frames.encode(n, 1, [r.Tick(5, 0)] * 10)
            yield f"ask/stranger{n}", b'{"what": "status"}'
            yield from [("ask/insistent", b'{"what": "status"}')] * 5
            yield "up/pi", frames.encode(n, 1, [r.Call(FIRST_IMSI, 0)])
            yield "drive/001010000000001", b'{"action": "regain"}'
            for name in ("up/pi", "host/pi", "down/pi", "drive/001010000000001", "node"):
                yield name, b"junk"

    lab.mosquitto()
    lab.start("node", "node --cells cells.csv")
    lab.start("ue", "ue --ues 2 --still --name pi")
    lab.wait(lambda now: now["registered"] == 2)
    with flood(lab, messages()):
        lab.logged("node", "flood")
        assert lab.start("page", "page 001010000000001").wait(90) == 0
        assert lab.page(1)["outcome"] == "answered"
    status = lab.wait(lambda now: now["hosts"]["pi"]["dropped"])
    assert status["timing"]["mqtt"]["dropped"] > 0
    assert (status["paging"]["calls"], status["paging"]["answered"]) == (2, 2)


@pytest.mark.skipif(os.name != "posix", reason="stops a process with a signal")
def test_what_a_full_broker_drops_is_sent_again(lab):
    lab.mosquitto(extra="max_queued_messages 10\n")
    node = lab.start("node", "node --cells cells.csv")
    lab.start("ue", "ue --ues 1 --still --name pi")
    before = lab.wait(lambda now: now["registered"] == 1)
    filler = []

    def fill():
        filler.extend(batch := [("up/filler", bytes(50_000))] * 20)
        lab.publish(*batch)

    node.send_signal(signal.SIGSTOP)
    until(lambda: fill() or "messages are being dropped" in lab.log("broker"))

    async def lose_a_frame():
        """Watch the host send one frame three times to the full queue."""
        async with connect(lab.url, access=Access()) as connection, asyncio.timeout(90):
            await connection.subscribe("idlemode/default/up/pi")
            await connection.publish("idlemode/default/drive/001010000000001", b'{"cell": "c8"}')
            for _ in range(3):
                await asyncio.to_thread(fill)
                await connection.receive()

    session.run(lose_a_frame())
    lab.logged("ue", "behind_the_clock")
    node.send_signal(signal.SIGCONT)
    assert until(lambda: lab.page(0))["cell"] == "c8"
    after = lab.wait(lambda now: now["moves"])  # Only the host's next report tells of it.
    assert after["updates"]["mobility"] == after["paging"]["answered"] == 1
    # The node counts each filler and each repeat that reaches it, so the broker dropped the rest.
    repeats = [s["timing"]["mqtt"]["resent"] for s in (before, after)]
    resent = [s["hosts"]["pi"]["resent"] for s in (before, after)]
    assert repeats[1] - repeats[0] < resent[1] - resent[0]
    assert after["timing"]["mqtt"]["dropped"] < len(filler)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_ten_thousand_ues_power_on_with_the_threads_and_descriptors_of_257(lab):
    def held(process):
        return [len(os.listdir(f"/proc/{process.pid}/{what}")) for what in ("task", "fd")]

    lab.mosquitto()
    node = lab.start("node", "node --cells cells.csv --state node")
    small = lab.start("small", "ue --ues 257 --state small --first-imsi 001010000100001")
    lab.wait(lambda now: now["registered"] == 257)
    before = held(node) + held(small)
    large = lab.start("large", "ue --ues 10000 --state large")
    status = lab.wait(lambda now: now["registered"] == now["updates"]["initial"] == 10_257)
    assert status["timing"]["mqtt"]["dropped"] == 0
    # A library's pool may have started a spare thread, and SQLite may have a journal open.
    assert all(now <= was + 2 for now, was in zip(held(node) + held(large), before, strict=True))
    files = Path(f"/proc/{large.pid}/maps").read_text()
    assert "numpy" in files and "sklearn" not in files and "pymoo" not in files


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
    elder = control.encode(control.Pulse("elder", uptime_s=1e9))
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


def test_the_loop_is_a_selector_loop_whatever_the_default(monkeypatch):
    async def loop():
        return asyncio.get_running_loop()

    monkeypatch.setattr(asyncio.events, "new_event_loop", asyncio.BaseEventLoop)
    assert isinstance(session.run(loop()), asyncio.SelectorEventLoop)
