"""A trace played live gives what `idlemode run` gives. Node and host share this process."""

import asyncio
import json
import random
import secrets
from contextlib import closing
from dataclasses import replace

import pytest

import idlemode
from network_node.live.store import NodeStore
from protocol.errors import InputError
from protocol.link import session
from protocol.link.mqtt import Access
from protocol.link.session import Address
from tests.support.guides import blocks
from tools.runner.broker import embedded_broker
from tools.scenarios.loading import load_scenario
from tools.testbed.host_setup import HostOptions, run_host
from tools.testbed.node_setup import NodeOptions, open_node, run_node
from tools.testbed.recorder import Files, Recorder

NODE_KEYS = ("scheme", "core", "periodic", "cells", "tables", "wire", "cost", "ciphering")
ONLY_LIVE = ("network", "table_version", "rates", "hosts", "problems")


@pytest.fixture(scope="module")
def broker():
    with embedded_broker() as url:
        yield url


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Four UEs go round on 16 cells for eight hours, from a time that starts no hour."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("protocol.link.control.BEAT_S", 0.1)
    monkeypatch.setattr("network_node.live.service.LISTEN_S", 0.0)
    cells = "".join(f"c{n},{n % 4 * 500},{n // 4 * 500},{1 + n // 8}\n" for n in range(16))
    (tmp_path / "cells.csv").write_text(f"cell,x,y,ta\n{cells}")
    draw, rows = random.Random(1), ["ue,time,cell\n"]
    for ue in range(4):
        cell, now = 4 * ue, 1_700_000_123 + ue
        while now < 1_700_030_000:
            rows.append(f"u{ue},{now},c{cell}\n")
            cell, now = (cell + draw.choice((1, 1, 1, 4))) % 16, now + draw.randrange(60, 900)
    (tmp_path / "trace.csv").write_text("".join(rows))
    return {"trace": "trace.csv", "cells": "cells.csv", "calls_per_day": 100}


def play(broker, options, node_files=Files(), host_files=Files()):  # noqa: B008
    """The host's result and the node's last status."""
    address, statuses = Address(broker, secrets.token_hex(4), Access()), []
    of_node = load_scenario(None, {k: v for k, v in options.items() if k in NODE_KEYS}, [])

    async def both():
        stop = asyncio.Event()
        setup = NodeOptions(files=node_files, publish=statuses.append)
        node = asyncio.create_task(run_node(address, of_node, setup, stop))
        host = HostOptions(speed=1e6, until_done=True, wants_result=True, files=host_files)
        playing = asyncio.create_task(
            run_host(address, load_scenario(None, options, []), host, asyncio.Event())
        )
        await asyncio.wait([node, playing], timeout=90, return_when=asyncio.FIRST_COMPLETED)
        stop.set()
        await node
        return playing.result()

    return session.run(both()), statuses[-1]


def without(result, *keys):
    return {key: value for key, value in result.items() if key not in ("timing", *keys)}


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "static+last-cell"},
        {"scheme": "static+last-cell", "core": "2g", "periodic": "6m"},
        {"scheme": "pbs", "core": "5g", "periodic": "10m"},
        {"scheme": "movement+selective"},
        {"scheme": "static+markov"},
        {"scheme": "static+optimal"},
        {"scheme": "auto"},
        {"scheme": "haunts.py"},
        {"scheme": "static+last-cell", "wire": "full", "ciphering": "aes"},
        {"scheme": "pbs", "core": "5g", "cost": "bytes"},
    ],
    ids=lambda options: "-".join(options.values()),
)
def test_host_and_node_each_count_what_a_run_counts(broker, files, tmp_path, options):
    (tmp_path / "haunts.py").write_text(blocks("guides/write-a-scheme.md", "python")[0])
    run = json.loads(json.dumps(idlemode.run(**files, **options, transport="memory")))
    result, status = play(broker, files | options)
    assert run["paging"]["calls"] > 100 and without(result) == without(run)
    assert without(status, *ONLY_LIVE) == without(run, "paging_load")


def test_a_node_plans_the_areas_that_a_run_plans_unless_its_state_has_others(tmp_path):
    def areas(scheme, folder):
        with closing(NodeStore(tmp_path / folder)) as state:
            return len(
                open_node(load_scenario(None, {"scheme": scheme}, []), state)[0].topology.areas
            )

    run = idlemode.run(scheme="auto", ues=1, transport="memory")
    assert areas("auto", "new") == areas("auto", "new") == run["tas"]
    assert areas("static+blanket", "old") == areas("auto", "old") != run["tas"]


def test_a_host_loses_the_messages_that_a_run_loses(broker, files):
    run = idlemode.run(**files, loss=0.2, transport="memory")
    assert run["lost"] > 50 and without(play(broker, files | {"loss": 0.2})[0]) == without(run)


def series(folder, name):
    """The files of one output, oldest first."""
    stem, suffix = name.split(".")
    older = len(list(folder.glob(f"{stem}.*.{suffix}")))
    return [*(folder / f"{stem}.{n}.{suffix}" for n in range(older, 0, -1)), folder / name]


def test_rotated_files_hold_a_runs_events_and_capture(broker, files, tmp_path):
    idlemode.run(**files, transport="memory", events="run.csv", pcap="run.pcap")
    of_host = Files(tmp_path / "ue.csv", tmp_path / "ue.pcap", rotate=5000, keep=99)
    play(broker, files, replace(of_host, events=tmp_path / "node.csv", pcap=None), of_host)
    head, *rows = (tmp_path / "run.csv").read_text().splitlines()
    parts = [path.read_text().splitlines() for path in series(tmp_path, "ue.csv")]
    assert len(parts) > 3 and {part[0] for part in parts} == {head}
    assert [row for part in parts for row in part[1:]] == rows
    capture = (tmp_path / "run.pcap").read_bytes()
    parts = [path.read_bytes() for path in series(tmp_path, "ue.pcap")]
    assert {part[:24] for part in parts} == {capture[:24]}
    assert b"".join(part[24:] for part in parts) == capture[24:]
    seen = [
        row for path in series(tmp_path, "node.csv") for row in path.read_text().splitlines()[1:]
    ]
    by_imsi = [
        row.replace(f",u{n},", f",00101000000000{n + 1},")
        for row in rows
        for n in range(4)
        if f",u{n}," in row
    ]
    assert sorted(seen) == sorted(by_imsi)


def test_only_so_many_old_files_are_kept_and_a_restart_overwrites_none(tmp_path):
    for start in range(5):
        recorder = Recorder(Files(tmp_path / "events.csv", keep=2))
        recorder.begin("4g", False, ["a"], None)
        recorder.write([(start, 1, "up", "AttachRequest", (0,), (b"",))])
        recorder.close()
    assert [path.read_text().split()[1][0] for path in series(tmp_path, "events.csv")] == [*"234"]


@pytest.mark.parametrize("name", ["trace.csv", "trace.3.csv"])
def test_an_input_is_never_rotated_away(tmp_path, name):
    with pytest.raises(InputError, match="is an input"):
        Recorder(Files(tmp_path / "trace.csv", inputs=[tmp_path / name]))
