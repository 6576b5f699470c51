"""A capture as the trace of a run, and a run's own capture measured and replayed."""

import pytest
from typer.testing import CliRunner

import idlemode
from protocol import messages as m
from protocol.errors import InputError
from protocol.messages import FIRST_IMSI
from protocol.security.aka import seeded
from protocol.security.subscribers import Sim, write_subscribers
from tests.support.stories import IMSI, OTHER_IMSI, Story
from tools.cli.main import app
from tools.measure.job import measure
from tools.scenarios.loading import load_scenario
from tools.scenarios.world import build_world, read_inputs
from ue_agent.happenings import Happening as H

CITY = {"ues": 8, "days": 1, "layout_cells": 61, "tas": 6, "wire": "full", "transport": "memory"}


@pytest.mark.parametrize(
    "keys",
    [
        {"core": "4g", "periodic": "3h"},
        {"core": "5g", "loss": 0.2, "call_duration": 900, "calls_per_day": 30},
        {"core": "4g", "scheme": "pbs", "warmup": 0, "call_duration": 900, "ciphering": "aes"},
        {"core": "5g", "scheme": "movement+selective", "report_cells": True, "jobs": 2},
    ],
)
def test_measure_returns_the_signalling_of_a_run(keys, tmp_path):
    run = idlemode.run(**CITY, **keys, pcap=tmp_path / "run.pcap")
    assert run["signalling"]["procedures"]["update"]["count"] > 0
    assert measure(tmp_path / "run.pcap")["signalling"] == run["signalling"]


def write_keys(path):
    held = {imsi: seeded(3, imsi) for imsi in range(FIRST_IMSI, FIRST_IMSI + 8)}
    write_subscribers(path, (Sim(imsi, each.k, each.opc) for imsi, each in held.items()))


@pytest.mark.parametrize("core", ["4g", "5g"])
def test_with_its_keys_a_ciphered_run_is_measured_and_replayed_whole(core, tmp_path):
    capture, keys = tmp_path / "run.pcap", tmp_path / "keys.csv"
    run = idlemode.run(**CITY, core=core, ciphering="aes", seed=3, pcap=capture)
    write_keys(keys)
    assert measure(capture)["ues"] > 8
    result = measure(capture, subscribers=keys)
    assert (result["ues"], result["connections"]["unlinked"], result["warnings"]) == (8, 0, [])
    assert result["updates"] == run["updates"]
    assert result["borders"]["updates"] == run["updates"]["mobility"] > 0
    sums = {
        name: {k: kind[k] for k in ("count", "bytes")} for name, kind in result["messages"].items()
    }
    assert sums == run["messages"]
    replay = idlemode.run(trace=capture, subscribers=keys, transport="memory")
    assert (replay["core"], replay["ues"], replay["updates"]) == (core, 8, run["updates"])
    for key in ("calls", "answered", "rounds"):
        assert result["paging"][key] == run["paging"][key] == replay["paging"][key] > 0
    assert "no silent moves" in replay["warnings"][0]


def test_the_key_that_fits_names_a_ue_behind_a_concealed_suci(tmp_path):
    capture, keys = tmp_path / "run.pcap", tmp_path / "keys.csv"
    idlemode.run(**CITY, core="5g", ciphering="aes", seed=3, pcap=capture)
    write_keys(keys)
    before, suci = measure(capture, subscribers=keys, imsis=True), bytes.fromhex("0100f110f0ff")
    capture.write_bytes(capture.read_bytes().replace(suci + b"\0\0", suci + b"\1\1"))
    assert measure(capture)["ues_with_imsi"] == 0
    assert measure(capture, subscribers=keys, imsis=True)["busiest_ues"] == before["busiest_ues"]


def test_nas_counts_are_followed_past_their_octet(tmp_path):
    """Between two updates, hundreds of Service Requests show five bits of the count each."""
    capture, keys = tmp_path / "run.pcap", tmp_path / "keys.csv"
    busy = CITY | {"ues": 2, "calls_per_day": 1000, "days": 2}
    run = idlemode.run(**busy, ciphering="aes", seed=3, pcap=capture)
    write_keys(keys)
    assert run["updates"]["mobility"] > 2
    assert measure(capture, subscribers=keys)["nas"]["ciphered"] == 0


@pytest.fixture
def capture(tmp_path):
    story = Story()
    for site in (1, 2, 4):
        story.setup(site)
    story.register(1, IMSI, "initial", new=1)
    story.time = 1100
    story.page(1, 1, 2)
    story.time = 1101
    link = story.service(2, 1)
    story.down(link, m.Status(111))
    story.time = 1110
    link = story.switch(link, 3)
    story.time = 1131
    story.release(link)
    story.time = 1200
    story.register(2, OTHER_IMSI, "initial", new=2)
    story.time = 1300
    story.release(story.service(2, 2, paged=False))
    story.page(1, 3)
    story.page(77, 3)
    story.time = 1400
    story.detach(2, 2)
    story.time = 1500
    story.register(1, 2, "initial")
    return story.save(tmp_path)


def scenario(capture, cells=None, **keys):
    if cells:
        keys["cells"] = capture.with_name("cells.csv")
        keys["cells"].write_text(cells)
    return load_scenario(None, {"trace": capture, **keys}, [])


def rows(recording):
    found = (row for block in recording.events for row in block.tolist())
    return [(time, recording.names[ue], kind, value) for time, ue, kind, value in found]


def test_sightings_calls_and_detaches(capture):
    inputs = read_inputs(scenario(capture))
    assert rows(inputs.trace.moves) == [
        (1000, "ue1", H.MOVE, 0),
        (1100, "ue1", H.MOVE, 1),  # Where it heard the page.
        (1110, "ue1", H.MOVE, 2),
        (1200, "ue2", H.MOVE, 1),
        (1300, "ue2", H.MOVE, 1),
        (1400, "ue2", H.MOVE, 1),
        (1400, "ue2", H.SWITCH_OFF, 0),
        (1500, "ue2", H.MOVE, 0),
        (1500, "ue2", H.SWITCH_ON, 0),
    ]
    assert rows(inputs.calls) == [
        (1100, "ue1", H.CALL_IN, 30),
        (1300, "ue2", H.CALL_OUT, 0),
        (1300, "ue1", H.CALL_IN, 0),
    ]
    assert (inputs.cells.names, inputs.cells.tacs) == (["257", "513", "769", "1024"], [1, 2, 3, 4])
    assert any(note.endswith("had not been seen are left out: 1.") for note in inputs.notes)


def test_imsis_only_when_asked_and_a_window(capture):
    assert build_world(scenario(capture, imsis=True)).workload.names == [IMSI, OTHER_IMSI]
    inputs = read_inputs(scenario(capture, **{"from": "1150", "until": "1350"}))
    assert [row[:2] for row in rows(inputs.trace.moves)] == [(1200, "ue2"), (1300, "ue2")]
    assert [row[:2] for row in rows(inputs.calls)] == [(1300, "ue2")]


@pytest.mark.parametrize(
    "names",
    [
        ("258", "513", "257"),
        ("0x102", "0x0000201", "0x101"),
        ("1-2", "2-1", "1-1"),
        ("001-01-258", "001-01-513", "001-01-257"),
    ],
)
def test_a_list_adds_positions_and_unseen_cells(capture, names):
    listed = "cell,x,y,ta,site\n{},0,10,71,a\n{},900,0,72,b\n{},0,0,71,a\n".format(*names)
    world = build_world(scenario(capture, listed))
    topology = world.topology
    assert (topology.names, topology.tacs) == ((*names, "769"), (1, 2, 1, 3))
    assert topology.sites[0] == topology.sites[2] != topology.sites[1] != topology.sites[3]
    assert topology.positions[2:] == [(0, 0), (300, 3.333)]


def test_a_list_without_areas_and_one_of_other_cells(capture):
    listed = "cell,x,y\n257,0,0\n513,900,0\n769,2000,0\n258,800,0\n9000,1900,0\n"
    assert build_world(scenario(capture, listed)).topology.tacs == (1, 2, 3, 1, 3)
    with pytest.raises(InputError, match="none of its cells is in the cell list.*257.*'a'"):
        build_world(scenario(capture, "cell,ta\na,1\n"))


@pytest.mark.parametrize(
    "command",
    [
        "run --transport memory --wire full",
        "run --transport memory --core 2g",
        "compare --schemes static+blanket,neighbours+last-cell",
        "optimize --scheme etam+blanket --out {}/tables",
        "inspect",
    ],
)
def test_each_command_takes_a_capture_and_warns(command, capture, tmp_path):
    (tmp_path / "cells.csv").write_text("cell,x,y\n257,0,0\n513,900,0\n769,0,900\n")
    words = [*command.format(tmp_path).split(), "--trace", str(capture)]
    done = CliRunner().invoke(app, [*words, "--cells", str(tmp_path / "cells.csv")])
    assert done.exit_code == 0, done.output
    assert "A capture shows no silent moves" in done.output


def test_refusals(tmp_path):
    story = Story()
    story.setup(1)
    with pytest.raises(InputError, match="no UE opens a connection"):
        build_world(scenario(story.save(tmp_path)))
    for keys in ({"imsis": True}, {"subscribers": "keys.csv"}):
        with pytest.raises(InputError, match="applies to a capture"):
            load_scenario(None, keys, [])
