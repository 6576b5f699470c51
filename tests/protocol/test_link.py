import asyncio
import random
import signal
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, asynccontextmanager

import pytest

from network_node import service
from network_node.service import Service
from protocol import frames
from protocol.errors import IdlemodeError, InputError
from protocol.link.mqtt import Connection, Link, LinkStats, connect, parse_url
from protocol.records import Downlink, Tick, Uplink, Wait
from tests.support.brokers import mosquitto
from tests.support.paths import ROOT
from tools.runner.broker import embedded_broker
from tools.runner.transport import broker_url, mqtt_exchange

BROKERS = [embedded_broker, mosquitto]


@pytest.fixture(scope="module", params=BROKERS)
def url(request):
    with request.param() as url:
        yield url


class Echo:
    """A node that keeps what it was handed."""

    def __init__(self, size=1):
        self.seen = []
        self.message = bytes(size)

    def __call__(self, record):
        self.seen.append(record)
        ue, now = record.ue, record.time
        return [Downlink(ue, now, self.message), Wait(ue, now, None, False)]


def run_over_mqtt(url, handle, drive):
    framing = Counter()
    with mqtt_exchange(url, handle, framing) as exchange:
        drive(exchange)
    return framing


def ticks(count, ue=1):
    return [Tick(ue, float(i)) for i in range(count)]


def check_run(url, records, size=1):
    node, model = Echo(size), Echo(size)

    def drive(exchange):
        assert exchange([]) == []
        assert exchange(records) == [reply for r in records for reply in model(r)]

    stats = run_over_mqtt(url, node, drive)
    assert node.seen == records
    return stats


@asynccontextmanager
async def serving(url, node):
    async with connect(url) as node_side, connect(url) as host_side:
        server = Service(node_side, "test", node)
        link = Link(host_side, "test", "host", resend_s=0.05)
        await server.open()
        await link.open()
        task = asyncio.create_task(server.serve())
        try:
            yield link, node_side, host_side
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)


def test_long_exchange_keeps_order(url):
    stats = check_run(url, ticks(2 * frames.MAX_RECORDS + 1))
    assert set(stats) == {"frames", "bytes", "resent", "dropped"}
    assert (stats["frames"] - stats["resent"], stats["dropped"]) == (6, 0)


def test_large_replies_are_split(url):
    check_run(url, ticks(200), size=frames.MAX_BYTES // 150)


def test_large_requests_are_split(url, monkeypatch):
    monkeypatch.setattr(frames, "MAX_BYTES", 1000)
    check_run(url, [Uplink(1, float(i), 0, bytes(300)) for i in range(20)])
    with pytest.raises(IdlemodeError, match="larger than a frame"):
        check_run(url, [Uplink(1, 0.0, 0, bytes(1000))])


def test_two_runs_at_once(url):
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda ue: check_run(url, ticks(20_000, ue)), [1, 2]))


def test_round_trips_do_not_wait_for_delayed_acks(url):
    times = []

    def drive(exchange):
        for record in ticks(51):
            start = time.perf_counter()
            exchange([record])
            times.append(time.perf_counter() - start)

    run_over_mqtt(url, Echo(), drive)
    assert sorted(times)[25] < 0.035


async def test_junk_is_counted_and_passed_over(url):
    node = Echo()
    junk = [b"\xc1", b"junk", b"\x81\xa1v\x02", frames.encode(1, 1, [Tick(1, float("nan"))])]
    async with serving(url, node) as (link, node_side, host_side):
        for payload in junk:
            await host_side.publish(frames.up_topic("test", "host"), payload)
            await node_side.publish(frames.down_topic("test", "host"), payload)
        assert len(await link.exchange(ticks(3))) == 6
    assert node.seen == ticks(3)
    assert node_side.stats.dropped == host_side.stats.dropped == len(junk)


async def test_lost_and_duplicated_frames_change_nothing(url, monkeypatch):
    publish, chance = Connection.publish, random.Random(1)

    async def unreliable(self, topic, payload):
        for _ in range(chance.choice([0, 1, 1, 2])):
            await publish(self, topic, payload)

    monkeypatch.setattr(Connection, "publish", unreliable)
    node, model = Echo(), Echo()
    async with serving(url, node) as (link, node_side, host_side):
        for record in ticks(30):
            assert await link.exchange([record]) == model(record)
    assert node.seen == ticks(30)
    assert node_side.stats.resent and host_side.stats.resent


def test_service_remembers_sessions(monkeypatch):
    monkeypatch.setattr(service, "MAX_SESSIONS", 2)
    node = Echo()
    server = Service(Connection("", None, LinkStats()), "test", node)

    def send(session, seq, host="host"):
        return server.answer(host, frames.encode(session, seq, ticks(1)))

    assert send(1, 1)
    reply = send(1, 2)
    assert send(2, 1)
    assert send(1, 1) is None
    assert send(1, 2) == reply
    assert send(3, 1)
    assert send(1, 2) == reply
    assert send(4, 1, host="") is None
    assert len(node.seen) == 4


async def test_gives_up_without_a_node(url):
    async with connect(url) as connection:
        link = Link(connection, "empty", "host", resend_s=0.02, give_up_s=0.1)
        await link.open()
        with pytest.raises(IdlemodeError, match="no answer from the node .* in 0.1 s"):
            await link.exchange(ticks(1))


def test_errors_propagate(url):
    def drive(exchange):
        exchange(ticks(1))
        raise KeyError

    with pytest.raises(ZeroDivisionError):
        run_over_mqtt(url, lambda record: 1 / 0, drive)
    with pytest.raises(KeyError):
        run_over_mqtt(url, Echo(), drive)


def test_unreachable_broker():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(IdlemodeError, match="cannot reach the broker"):
            check_run(f"mqtt://127.0.0.1:{closed.getsockname()[1]}", ticks(1))


@pytest.mark.parametrize("broker", BROKERS)
def test_lost_broker(broker, caplog):
    with ExitStack() as stack:
        url = stack.enter_context(broker())

        def drive(exchange):
            exchange(ticks(1))
            stack.close()
            exchange(ticks(1))

        with pytest.raises(IdlemodeError, match="lost the connection"):
            run_over_mqtt(url, Echo(), drive)
    assert not [record for record in caplog.records if record.name == "asyncio"]


def test_embedded_broker_stops():
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt), broker_url("mqtt") as url:
        with pytest.raises(IdlemodeError, match="cannot start"), embedded_broker(parse_url(url)[1]):
            pass
        raise KeyboardInterrupt
    assert set(threading.enumerate()) <= before


ENDLESS = """
import signal, threading
from protocol.records import Tick, Wait
from tools.runner.transport import broker_url, mqtt_exchange

def drive(exchange):
    print(flush=True)
    while True:
        exchange([Tick(1, 0.0)])

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with broker_url("mqtt") as url:
        with mqtt_exchange(url, lambda record: [Wait(1, 0.0, None, False)], {}) as exchange:
            drive(exchange)
except KeyboardInterrupt:
    print([thread.name for thread in threading.enumerate()])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_ctrl_c_is_silent():
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS],
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            process.stdout.readline()
            time.sleep(0.1)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=10) == ("['MainThread']\n", "")
        finally:
            process.kill()


@pytest.mark.parametrize(
    "transport",
    ["", "tcp://a:1", "mqtt://", "mqtt://a:x", "mqtt://a:0", "mqtt://a:70000", "mqtt://a:1/b"]
    + ["mqtt://u:p@a:1", "mqtt://[", "mqtt://a..b"],
)
def test_bad_transport(transport):
    with pytest.raises(InputError), broker_url(transport):
        pass


def test_url():
    assert parse_url("mqtt://localhost") == ("localhost", 1883)
    assert parse_url("mqtt://[::1]:7") == ("::1", 7)
