"""`idlemode measure`, on real captures and on stories whose counts are known."""

import json

import pytest
from typer.testing import CliRunner

from protocol import messages as m
from protocol.ran.pdu import Element, Pdu
from tests.support.captures import CAPTURES, needs_captures, needs_tshark, tshark_pdus
from tests.support.stories import IMSI, OTHER_IMSI, Story
from tools.cli.main import app
from tools.measure.job import measure
from tools.probe import ues

K, OPC = "465B5CE8B199B49FAA5F0A2EE238A6BC", "E8ED289DEBA952E4283B54E88E6183CA"


@pytest.fixture(params=["4g", "5g"])
def story(request):
    return Story(request.param)


def keys(folder, k=K):
    rows = "".join(f"00101000000000{n},{k},{OPC}\n" for n in range(1, 8))
    (folder / "keys.csv").write_text("imsi,k,opc\n" + rows)
    return folder / "keys.csv"


def procedures(result):
    sums = result["signalling"]["procedures"]
    return {name: tuple(each.values()) for name, each in sums.items() if each["messages"]}


def pdus(result):
    return {name: sums[1] for name, sums in procedures(result).items()}


@needs_captures
@needs_tshark
@pytest.mark.parametrize("name", CAPTURES)
def test_counts_and_bytes_equal_tsharks(name):
    theirs, result = tshark_pdus(CAPTURES[name]), measure(CAPTURES[name])
    total = len(theirs), sum(len(pdu) for _, pdu in theirs)
    assert (result["signalling"]["messages"], result["signalling"]["bytes"]) == total
    assert (
        tuple(sum(k[key] for k in result["pdus"].values()) for key in ("count", "bytes")) == total
    )


@needs_captures
@pytest.mark.parametrize(
    ("name", "totals"),
    [
        ("open5gs-4g", [(1, 12, 708), (3, 12, 524), (2, 12, 550), (4, 4, 172), (6, 6, 186)]),
        ("open5gs-5g", [(2, 25, 1602), (3, 21, 1186), (2, 16, 990), (5, 5, 145), (6, 6, 288)]),
    ],
)
def test_open5gs_procedures(name, totals):
    names = ("attach", "update", "service", "paging", "other")
    assert procedures(measure(CAPTURES[name])) == dict(zip(names, totals, strict=True))


@needs_captures
@pytest.mark.parametrize(("name", "phones"), [("open5gs-4g", 1), ("open5gs-5g", 2), ("nextepc", 2)])
def test_keys_link_every_connection_and_wrong_ones_are_reported(name, phones, tmp_path):
    blind, result = measure(CAPTURES[name]), measure(CAPTURES[name], subscribers=keys(tmp_path))
    assert blind["connections"]["unlinked"] > 0 == blind["lists"]["count"]
    assert (result["ues"], result["connections"]["unlinked"]) == (phones, 0)
    assert result["nas"] == {"deciphered": blind["nas"]["ciphered"], "ciphered": 0}
    assert "(unknown)" not in result["messages"]
    assert result["lists"]["most_given"][0]["tas"] == ["001-01-1", "001-01-2", "001-01-7"]
    wrong = measure(CAPTURES[name], subscribers=keys(tmp_path, OPC))
    assert wrong["nas"] == blind["nas"]
    assert "do not fit" in wrong["warnings"][-1]


@needs_captures
@pytest.mark.parametrize("name", ["magma", "free5gc"])
def test_the_null_cipher_needs_no_keys(name):
    result = measure(CAPTURES[name])
    assert (result["nas"]["ciphered"], result["lists"]["count"], result["ues"]) == (0, 1, 1)


def test_a_ue_is_followed_through_new_identities_and_their_reuse(story, tmp_path):
    story.register(1, IMSI, "initial", new=1)
    story.register(2, 1, new=2)
    story.register(3, 2, new=3)
    story.register(1, OTHER_IMSI, "initial", new=2)
    story.register(1, 2, "periodic")
    story.register(3, 99, "periodic")
    result = measure(story.save(tmp_path), imsis=True)
    counts = [(ue["ue"], ue["attach"], ue["update"]) for ue in result["busiest_ues"]]
    assert counts == [(IMSI, 1, 2), (OTHER_IMSI, 1, 1), ("ue3", 0, 1)]
    assert result["connections"] == {"count": 6, "unlinked": 1, "begun_unseen": 0}
    assert result["updates"] == {"initial": 2, "mobility": 2, "periodic": 2, "forced": 0}


def test_an_identity_response_joins_two_ues_or_parts_them(story, tmp_path):
    story.register(1, IMSI, "initial", new=1)
    story.register(1, 50, "periodic")
    for tmsi, imsi in ((50, IMSI), (1, OTHER_IMSI)):
        link = story.open(1, m.RegisterRequest("initial", m.TempId(tmsi)))
        story.down(link, m.IdentityRequest())
        story.up(link, m.IdentityResponse(m.Imsi(imsi)))
        story.release(link)
    result = measure(story.save(tmp_path), imsis=True)
    counts = [(ue["ue"], ue["attach"], ue["update"]) for ue in result["busiest_ues"]]
    assert counts == [(IMSI, 2, 1), (OTHER_IMSI, 1, 0)]


def test_an_attach_after_a_reject_is_forced(story, tmp_path):
    story.register(1, IMSI, "initial", new=1)
    link = story.open(2, m.RegisterRequest("mobility", m.TempId(1)))
    story.down(link, m.RegisterReject(False, 10))
    story.release(link)
    story.register(2, 1, "initial")
    result = measure(story.save(tmp_path))
    assert result["updates"] == {"initial": 1, "mobility": 1, "periodic": 0, "forced": 1}
    assert [(row["cause"], row["count"]) for row in result["rejects"]] == [(10, 1)]


def test_pages_are_grouped_into_calls_and_rounds(story, tmp_path):
    story.register(1, IMSI, "initial", new=1)
    for wait, step in [
        (60, lambda: story.page(1, 1)),
        (2, lambda: story.page(1, 1, 2, 3)),
        (0.5, lambda: story.release(story.service(3, 1))),
        (1, lambda: story.page(1, 3)),
        (0.1, lambda: story.register(2, 1)),  # An update answers a page too.
        (60, lambda: story.page(1, 2)),
        (8, lambda: story.release(story.service(3, 1, paged=False))),  # Too late, and its own.
        (60, lambda: story.page(42, 1)),
        (20, lambda: story.page(42, 1)),
    ]:
        story.time += wait
        step()
    paging = measure(story.save(tmp_path))["paging"]
    counts = [paging[key] for key in ("calls", "answered", "missed", "open_at_end", "rounds")]
    assert counts == [5, 2, 3, 1, 6]
    assert paging["calls_by_pages"] == {"1": 4, "4": 1}
    assert paging["answered_by_round"] == {"1": 1, "2": 1}
    assert paging["delay_s"] == {"mean": 1.3, "median": 0.1, "p95": 2.5, "max": 2.5}


def test_borders_ping_pong_and_lists(story, tmp_path):
    story.register(1, IMSI, "initial", new=1)
    for wait, site in ((10, 2), (10, 1), (10, 2), (3600, 1), (10, 3)):
        story.time += wait
        story.register(site, 1)
    story.register(5, 1, last=4, areas=(5, 6))  # It had moved on in silence.
    result = measure(story.save(tmp_path))
    rows = [tuple(row.values()) for row in result["borders"]["most_updates"]]
    assert rows == [
        ("001-01-1", "001-01-2", 4, 2, 2, 2),
        ("001-01-1", "001-01-3", 1, 1, 0, 0),
        ("001-01-4", "001-01-5", 1, 1, 0, 0),
    ]
    assert len(result["borders"]["most_ping_pong"]) == 1
    assert measure(story.save(tmp_path), ping_pong=3600)["borders"]["ping_pong"] == 3
    assert (result["lists"]["distinct"], result["lists"]["by_size"]) == (4, {"1": 6, "2": 1})
    assert result["periodic_timers_s"] == {"3600": 7}


def test_a_connection_keeps_its_procedure_over_a_path_switch(story, tmp_path):
    first, second = story.service(1, 1), story.service(2, 2, paged=False)
    story.send(1, False, "InitialContextSetupFailure", cause="misc:unspecified", **first[1])
    story.detach(2, 9)
    story.release(story.switch(story.switch(first, 2), 3))
    story.release(second)
    result = measure(story.save(tmp_path))
    assert pdus(result) == {"service": 11, "detach": 3}
    assert (result["connections"]["count"], result["cells"]) == (3, 3)


def test_a_connection_keeps_its_procedure_over_a_handover_through_the_core(story, tmp_path):
    interface, source = story.interface, story.service(1, 1)
    core_key, ran_key, container = (0, 8, 104) if story.core == "4g" else (10, 85, 101)

    def send(site, uplink, kind, ids, *more):
        keys = {"core_id": core_key, "ran_id": ran_key}
        own = [Element(keys[k], 0, interface.fields[keys[k]].encode(v)) for k, v in ids.items()]
        layout = interface.layouts[kind]
        story.raw(site, uplink, Pdu(layout.outcome, layout.procedure, 0, (*own, *more)).encode())

    target = {"core_id": 900, "ran_id": 1}
    send(1, True, "HandoverRequired", source[1], Element(container, 0, b"\2ab"))
    send(2, False, "HandoverRequest", {"core_id": 900}, Element(container, 0, b"\2ab"))
    send(2, True, "HandoverRequestAcknowledge", target)
    story.release(source)
    story.release((2, target))
    result = measure(story.save(tmp_path))
    assert (pdus(result), result["connections"]["count"]) == ({"service": 8}, 1)


def test_a_start_in_mid_connection_and_a_restarted_site(story, tmp_path):
    story.release((1, {"core_id": 70, "ran_id": 80}))
    lost = story.service(1, 1)
    story.setup(1)
    story.release(lost)
    result = measure(story.save(tmp_path))
    assert pdus(result) == {"service": 1, "other": 6}
    assert result["connections"]["begun_unseen"] == 2


def test_ues_that_were_renamed_in_cipher_are_not_kept(story, tmp_path, monkeypatch):
    monkeypatch.setattr(ues, "_DOUBTFUL", 5)
    header = b"\x27" + bytes(5) if story.core == "4g" else b"\x7e\2" + bytes(5)
    story.register(1, 1000)
    for tmsi in [*range(1, 30), 29, 1]:
        link = story.open(1, m.RegisterRequest("mobility", m.TempId(tmsi)))
        story.up(link, header + b"\xaa" * (len(header) - 4))
        story.release(link)
    story.register(1, 1000)
    result = measure(story.save(tmp_path))
    assert (result["ues"], result["connections"]["unlinked"]) == (31, 31)


def test_outputs_hold_no_imsi_unless_asked(story, tmp_path):
    story.register(1, IMSI, "initial", new=1)
    story.register(2, 1)
    command = ["measure", str(story.save(tmp_path)), "--out", str(tmp_path / "out")]
    for extra in ([], ["--imsis"]):
        text = CliRunner().invoke(app, command + extra).stdout
        files = {path.name: path.read_text("utf-8") for path in (tmp_path / "out").iterdir()}
        for shown in (text, files["summary.json"], files["report.html"], files["ues.csv"]):
            assert (IMSI[5:] in shown, "ue1" in shown) == (bool(extra), not extra)
    assert files["borders.csv"].splitlines()[1] == "001-01-1,001-01-2,1,1,0,0"
    assert files["lists.csv"] == "tas,count\n001-01-1,1\n001-01-2,1\n"
    printed = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)
    assert printed == json.loads((tmp_path / "out/summary.json").read_text())
