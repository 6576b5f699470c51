"""Our UEs against NextEPC."""

from dataclasses import replace

import pytest

from protocol.messages import FIRST_IMSI
from protocol.security.subscribers import new_sim
from tests.cores.nextepc import nextepc
from tests.support.captures import tshark, tshark_pdus
from tests.support.towns import (
    AREAS,
    Town,
    idlemode,
    only_message,
    read_csv,
    result_of,
    running,
    walks,
    write_csv,
)

LISTS = [[1, 2, 3], [4, 5], [6]]
SIMS = [new_sim(FIRST_IMSI + n) for n in range(25)]
DONE = ("--until-done", "--json")
ONE = [("u", 0, "a1")]


@pytest.fixture(scope="module")
def core(machine, mongo):
    with nextepc(machine, mongo, SIMS, LISTS) as started:
        yield started


def updates_due(moves):
    """Each UE and cell where a move leaves the list that holds the area of the last update."""
    held, due = {}, []
    for ue, _, cell in moves:
        if ue in held and AREAS[cell] not in held[ue]:
            due.append((ue, cell))
        held[ue] = next(tacs for tacs in LISTS if AREAS[cell] in tacs)
    return sorted(due, key=lambda each: each[0])


def test_twenty_ues_update_as_its_lists_demand_and_those_that_stay_put_are_found(
    machine, core, tmp_path
):
    walkers, sitters = [f"w{n}" for n in range(14)], [f"s{n}" for n in range(5)]
    moves = walks(walkers, range(0, 3601, 400)) + walks(sitters, [0], seed=2)
    moves += [("drifter", 0, "a1"), ("drifter", 400, "a2")]
    calls = [(name, time, "in") for name in sitters for time in (2500, 3300)]
    calls += [("drifter", 2500, "in"), ("w0", 3000, "out")]
    town = Town(tmp_path, moves, calls, SIMS)
    events, pcap = tmp_path / "events.csv", tmp_path / "s1.pcap"
    options = ["--page-by", "udp", "--speed", "100", "--set", "attach_rate=1", *DONE]
    files = ["--events", events, "--pcap", pcap]
    with machine.idlemode(*town.ue(core.url, *options, *files)) as process:
        result = result_of(process.wait())

    due, rows = updates_due(moves), read_csv(events)
    made = [(x["ue"], x["cell"]) for x in rows if x["message"] == "TrackingAreaUpdateRequest"]
    assert sorted(made, key=lambda each: each[0]) == due
    assert 50 < len(due) < result["moves"] - 20
    assert result["updates"] == {"initial": 20, "mobility": len(due), "periodic": 0, "forced": 0}
    assert result["messages"]["TrackingAreaUpdateAccept"]["count"] == len(due)
    assert (result["registered"], result["rejects"], result["discarded"]) == (20, 0, 0)
    assert result["periodic_s"] == 54 * 60

    served = sorted(x["ue"] for x in rows if x["message"] == "ServiceRequest")
    assert served == sorted([*sitters, *sitters, "w0"])
    paging = result["paging"]  # It pages only the last area, so the drifter is lost.
    assert (paging["calls"], paging["answered"], paging["missed"]) == (11, 10, 1)
    timed = {name: each["count"] for name, each in result["timing"]["latency_ms"].items()}
    assert timed == {"attach": 20, "update": len(due), "service": 11, "paging": 11}

    pdus, signalling = [data for _, data in tshark_pdus(pcap)], result["signalling"]
    assert (signalling["messages"], signalling["bytes"]) == (len(pdus), sum(map(len, pdus)))
    assert tshark(pcap, "-Y", "s1ap.procedureCode == 15") == ""  # No Error Indication.


def test_an_area_that_it_does_not_serve_is_named(core, tmp_path):
    town = Town(tmp_path, ONE, sims=SIMS)
    write_csv(tmp_path / "cells.csv", "cell,ta", [("a1", 1), ("far", 77)])
    message = only_message(idlemode(*town.ue(core.udp_url, *DONE)))
    assert "refused the set-up" in message and "PLMN 001-01 and TAC 77" in message


@pytest.mark.parametrize(
    ("sim", "cause"),
    [(new_sim(FIRST_IMSI + 999), "unknown subscriber"), (new_sim(SIMS[20].imsi), "wrong key")],
    ids=["stranger", "key"],
)
def test_a_ue_that_it_turns_away_gets_the_cause_and_the_remedy(core, tmp_path, sim, cause):
    town = Town(tmp_path, ONE, sims=[sim])
    message = only_message(idlemode(*town.ue(core.udp_url, *DONE)))
    assert cause in message and f"{sim.imsi:015d}" in message and "idlemode subscribers" in message


def test_a_usim_that_is_ahead_resynchronises_it(core, tmp_path):
    town = Town(tmp_path, ONE, sims=[replace(SIMS[21], sqn=1 << 30)])
    result = result_of(idlemode(*town.ue(core.udp_url, *DONE)))
    assert (result["messages"]["AuthenticationFailure"]["count"], result["registered"]) == (1, 1)


def test_after_its_restart_the_sites_set_up_again_and_a_ue_attaches_anew(core, tmp_path):
    town = Town(tmp_path, [*ONE, ("u", 6, "a4")], sims=SIMS[22:])
    with running(*town.ue(core.udp_url, *DONE)) as ues:
        ues.await_event("started")
        core.stop("mme")
        core.start("mme")
        result = result_of(ues.finish())
    assert result["associations_lost"] == 12
    assert result["updates"] == {"initial": 1, "mobility": 1, "periodic": 0, "forced": 1}
    assert result["rejects_by_cause"] == {"TrackingAreaUpdateReject": {"9": 1}}
    assert result["registered"] == 1
