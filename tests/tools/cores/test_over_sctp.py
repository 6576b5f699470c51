"""Our UEs against our node, each a process, in real time."""

import json
import socket
from contextlib import contextmanager
from dataclasses import replace

import pytest

from protocol.messages import FIRST_IMSI
from protocol.security.subscribers import new_sim
from tests.support.sctp import free_url
from tests.support.towns import (
    Town,
    idlemode,
    only_message,
    read_csv,
    result_of,
    running,
    walks,
    write_csv,
)
from tools.runner.broker import embedded_broker

QUICK = ("--set", "inactivity=0.2", "--set", "attach_rate=100")
DONE = ("--until-done", "--json", *QUICK)
ONE = [("u", 0, "a1")]
IMSI = f"{FIRST_IMSI:015d}"


@pytest.fixture(scope="module")
def no_broker():
    """A port of ours that takes no connection."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"mqtt://127.0.0.1:{held.getsockname()[1]}"


@contextmanager
def listening(town, broker, *more, url=None):
    url = url or free_url()
    with running("node", "--listen", url, *town.keys, "--broker", broker, *more) as node:
        assert node.await_event("listening")["user_plane"] is False
        yield node, url


@pytest.mark.parametrize(
    ("core", "scheme"), [("4g", "neighbours+last-cell"), ("5g", "distance+last-cell")]
)
def test_both_ends_give_the_counts_of_a_run(tmp_path, no_broker, core, scheme):
    names = [f"u{n}" for n in range(6)]
    calls = [(name, time, "in") for name in names for time in (500, 1200)] + [("u1", 850, "out")]
    town = Town(tmp_path, walks(names, (0, 50, 100, 800, 820)), calls)
    same = (*town.inputs, "--core", core, "--scheme", scheme)
    run = result_of(idlemode("run", *same, "--wire", "full", "--transport", "memory", "--json"))
    assert run["updates"]["mobility"] > 5 and run["paging"]["rounds"] > run["paging"]["calls"]

    with listening(town, no_broker, *same, "--speed", 100, "--out", tmp_path / "n") as (node, url):
        options = ("--core", core, "--speed", 100, "--out", tmp_path / "u", *DONE)
        ues = result_of(idlemode(*town.ue(url, *options)))
        assert node.finish(stop=True).returncode == 0
    served = json.loads((tmp_path / "n/summary.json").read_text())
    for key in (
        "updates",
        "paging",
        "cost",
        "messages",
        "signalling",
        "registered",
        "round_shares",
    ):
        assert ues[key] == served[key] == run[key], key
    assert ues["moves"] == run["moves"]
    assert ues["incoming_calls_left_out"] == 12
    report = (tmp_path / "u/report.html").read_text()
    assert "Incoming calls were left out" in report and "Latency without the radio" in report
    assert "no user plane" in (tmp_path / "n/report.html").read_text()


def test_page_and_status_reach_a_node_that_listens(tmp_path):
    town = Town(tmp_path, [("u", 0, "c4")])
    with (
        embedded_broker() as broker,
        listening(town, broker, *town.cells) as (_, url),
        running(*town.ue(url, *QUICK)) as ues,
    ):
        ues.await_event("started")
        found = result_of(idlemode("page", IMSI, "--broker", broker, "--json"))
        status = result_of(idlemode("status", "--broker", broker, "--json"))
    assert (found["outcome"], found["cell"], found["rounds"]) == ("answered", "c4", 1)
    assert (status["registered"], status["base_stations"]) == (1, 12)


def test_a_node_comes_back_with_its_state_and_makes_calls_by_imsi(tmp_path, no_broker):
    town = Town(tmp_path, [*ONE, ("u", 3, "a4"), ("u", 8, "a4")])
    options = (*town.cells, "--state", tmp_path / "state")
    calls = write_csv(tmp_path / "by-imsi.csv", "ue,time", [(IMSI, 0.7)])
    with listening(town, no_broker, *options) as (first, url), running(*town.ue(url, *DONE)) as ues:
        ues.await_event("started")
        assert first.finish(stop=True).returncode == 0
        with listening(town, no_broker, *options, "--calls", calls, url=url) as (second, _):
            second.await_event("last_call_made")
            result = result_of(ues.finish())
    assert result["associations_lost"] == 12
    assert result["updates"] == {"initial": 1, "mobility": 1, "periodic": 0, "forced": 0}
    assert result["messages"]["AuthenticationRequest"]["count"] == 1


def test_each_refusal_has_one_message_and_no_key_gets_out(tmp_path, no_broker):
    known = [new_sim(FIRST_IMSI), new_sim(FIRST_IMSI + 1)]
    core = Town(tmp_path / "core", ONE, sims=known)
    wrong = replace(known[1], k=new_sim(0).k)
    with listening(core, no_broker, *core.cells, "--out", tmp_path / "n") as (node, url):
        far = Town(tmp_path / "far", ONE, sims=known)
        write_csv(far.cells[1], "cell,ta", [("a1", 1), ("far", 77)])
        assert "PLMN 001-01 and TAC 77" in only_message(idlemode(*far.ue(url, *DONE)))

        stranger = Town(tmp_path / "stranger", ONE, sims=[new_sim(FIRST_IMSI + 2)])
        assert "unknown subscriber" in only_message(idlemode(*stranger.ue(url, *DONE)))

        mixed = Town(tmp_path / "mixed", [*ONE, ("v", 0, "a1")], sims=[known[0], wrong])
        files = ("--out", tmp_path / "u", "--events", tmp_path / "u/events.csv")
        done = idlemode(*mixed.ue(url, *DONE, *files, "--state", tmp_path / "u"))
        log = node.finish(stop=True).stderr
    assert done.returncode == 1 and json.loads(done.stdout)["registered"] == 1
    assert done.stderr.count("wrong key") == 1 and f"{wrong.imsi:015d}" in done.stderr
    assert all(event in log for event in ("setup_refused", "unknown_subscriber", "wrong_key"))
    written = b"".join(path.read_bytes() for path in tmp_path.glob("[nu]/*"))
    told = (done.stdout + done.stderr + log).encode() + written
    for key in (key for sim in (*known, wrong) for key in (sim.k, sim.opc)):
        assert key not in told and key.hex().encode() not in told.lower()


def test_a_usim_remembers_its_sqn_with_state(tmp_path, no_broker):
    """A node without state begins again from the file's SQN, which the USIM has then seen."""
    town, failures = Town(tmp_path, ONE), []
    for _ in range(2):
        with listening(town, no_broker, *town.cells) as (_, url):
            events = tmp_path / f"events-{len(failures)}.csv"
            files = ("--state", tmp_path / "state", "--events", events)
            assert result_of(idlemode(*town.ue(url, *DONE, *files)))["registered"] == 1
        failures.append(sum(row["message"] == "AuthenticationFailure" for row in read_csv(events)))
    assert failures == [0, 1]
