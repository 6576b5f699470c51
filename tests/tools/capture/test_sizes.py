"""`idlemode sizes`."""

import json
from itertools import product
from typing import get_args

import pytest

import idlemode
from protocol import messages
from protocol.errors import InputError
from protocol.nas import codec
from protocol.prices import prices
from tests.support.guides import blocks, shell
from tests.support.paths import ROOT, SHARED
from tests.support.runs import emulated
from tools.capture.procedures import procedures
from tools.capture.sizes import measure, samples
from tools.cli.sizes import sizes
from tools.scenarios.loading import load_scenario
from tools.scenarios.world import build_world


@pytest.mark.parametrize(
    ("core", "absent"),
    [
        ("2g", {messages.DetachAccept, messages.NetworkDetach, messages.NetworkDetachAccept}),
        ("4g", {messages.ServiceAccept}),
        ("5g", set()),
    ],
)
def test_every_kind_of_message_is_measured(core, absent):
    kinds = {
        type(codec(core).decode(data, direction == "up"))
        for _, _, direction, data in samples(core)
        if direction != "page"
    }
    every = get_args(messages.Message)
    assert kinds == set(every[: every.index(messages.AuthenticationRequest)]) - absent


@pytest.mark.parametrize(("core", "per_tac", "per_paged"), [("4g", 2, 10), ("5g", 3, 7)])
def test_growth(core, per_tac, per_paged):
    one, two, *_, full = measure(core).growth
    assert full.accept_consecutive == one.accept_consecutive
    assert full.accept_scattered == one.accept_scattered + 15 * per_tac
    assert two.paging == one.paging + per_paged


@pytest.mark.parametrize(
    ("core", "case", "extra"),
    [
        ("2g", "update", 0),
        ("4g", "update", 6),
        ("5g", "update", 7),
        ("4g", "paged", 0),
        ("5g", "per site", 0),
    ],
)
def test_security_header(core, case, extra):
    plain, secured = (
        next(size.bytes for size in measure(core, security).messages if size.case == case)
        for security in (False, True)
    )
    assert secured - plain == extra


def test_json(capsys):
    sizes(as_json=True)
    cores = json.loads(capsys.readouterr().out)["cores"]
    assert list(cores) == ["2g", "4g", "5g"]
    assert cores["4g"]["messages"][-1]["bytes"] == 43
    assert cores["2g"]["growth"][0]["accept_scattered"] is None


def test_table_of_one_core(capsys):
    sizes(core="4G")
    out = capsys.readouterr().out
    assert "TrackingAreaUpdateRequest" in out
    assert "NgapPaging" not in out


def test_unknown_core():
    with pytest.raises(InputError, match="2g, 4g, 5g"):
        sizes(core="3g")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"core": "2g", "wire": "full"}, "speaks neither"),
        ({"wire": "thick"}, "plain or full"),
        ({"handset": "brick"}, "minimal or phone"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, reason):
    with pytest.raises(InputError, match=reason):
        sizes(**options)


def test_the_full_wire_lists_each_pdu(capsys):
    sizes(wire="full")
    out = capsys.readouterr().out
    assert "SecurityModeCommand" in out and "PathSwitchRequest" in out and "2g" not in out


def by_case(core, handset, reallocate=None):
    return {p.case: (p.messages, p.bytes) for p in procedures(core, handset, reallocate)}


def small_run(core, **options):
    return idlemode.run(core=core, ues=8, layout_cells=61, tas=8, transport="memory", **options)


@pytest.mark.parametrize(
    ("core", "wire"), [("2g", "plain"), *product(("4g", "5g"), ("plain", "full"))]
)
def test_a_run_sends_messages_of_the_sizes_listed(core, wire):
    listed = {}
    for size in measure(core, wire=wire).messages:
        listed.setdefault(size.message, set()).add(size.bytes)
    rows = []
    options = {"core": core, "wire": wire, "ues": 8, "periodic": "1h", "transport": "memory"}
    scenario = load_scenario(None, options | {"layout_cells": 61, "tas": 8}, [])
    emulated(scenario, build_world(scenario), rows.extend)
    sent = {(name, len(data)) for *_, name, _, payloads in rows for data in payloads}
    assert len(sent) > 5
    assert [(name, size) for name, size in sent if size not in listed[name]] == []


@pytest.mark.parametrize(("core", "handset"), [*product(("4g", "5g"), ("minimal", "phone"))])
def test_a_run_costs_what_the_procedures_listed_do(core, handset):
    result, cases = small_run(core, wire="full", handset=handset), by_case(core, handset)
    kinds = {"attach": "by IMSI", "update": "mobility", "service": "paged", "paging": "per site"}
    for procedure, case in kinds.items():
        sums = result["signalling"]["procedures"][procedure]
        assert sums["count"] > 0
        assert (sums["messages"], sums["bytes"]) == tuple(sums["count"] * n for n in cases[case])


@pytest.mark.parametrize("reallocate", [False, True])
@pytest.mark.parametrize(("core", "handset"), [*product(("4g", "5g"), ("minimal", "phone"))])
def test_the_planners_prices_are_those_of_the_wire(core, handset, reallocate):
    known, cases = prices(core, handset, reallocate), by_case(core, handset, reallocate)
    assert (known.update, known.periodic) == (cases["mobility"], cases["periodic"])
    assert (known.service, known.page) == (cases["paged"], cases["per site"])
    one, two, *_ = measure(core, wire="full", handset=handset).growth
    assert known.list_entry == (0, two.accept_scattered - one.accept_scattered)
    assert known.page_entry == (0, two.paging - one.paging)


class Shrinks(idlemode.UpdatePolicy):
    """Gives two areas at an update, and takes one back after a page."""

    def assign(self, sub, now):
        return () if sub.paging else (self.topology.tacs[sub.cell] % 8 + 1,)

    def revises(self, sub):
        return True


@pytest.mark.parametrize("core", ["4g", "5g"])
def test_the_price_of_a_reallocation_is_that_of_the_wire(core, tmp_path):
    (tmp_path / "cells.csv").write_text("cell,x,y,ta\na,0,0,1\nb,900,0,2\n")
    (tmp_path / "trace.csv").write_text("ue,time,cell\nu,0,a\n")
    (tmp_path / "calls.csv").write_text("ue,time\nu,60\n")
    files = {name: tmp_path / f"{name}.csv" for name in ("cells", "trace", "calls")}
    scheme, known = (Shrinks, "last-cell"), prices(core)
    result = idlemode.run(core=core, wire="full", scheme=scheme, transport="memory", **files)
    service = result["signalling"]["procedures"]["service"]
    added = service["messages"] - known.service.messages, service["bytes"] - known.service.bytes
    assert added == known.reallocation


# PDUs and bytes, as captured from Open5GS 2.7.7 with a minimal UE.
@pytest.mark.parametrize(
    ("core", "case", "messages", "size"),
    [
        ("4g", "by IMSI", 12, 708),
        ("4g", "mobility", 4, 178),
        ("4g", "paged", 6, 275),
        ("4g", "per site", 1, 43),
        ("5g", "paged", 8, 495),
        ("5g", "per site", 1, 29),
    ],
)
def test_a_minimal_handset_costs_about_what_it_does_on_a_real_core(core, case, messages, size):
    ours = by_case(core, "minimal")[case]
    assert abs(ours[0] - messages) <= 1
    assert ours[1] == pytest.approx(size, rel=0.2)


@pytest.mark.parametrize(
    ("name", "opening"), [("AttachRequest", "0741"), ("TrackingAreaUpdateRequest", "0748")]
)
def test_a_phones_requests_are_as_long_as_commercial_ones(name, opening):
    path = SHARED / "data/nas/commercial.tsv"
    if not path.exists():
        pytest.skip("the commercial messages are not in ../shared")
    lines = path.read_text(encoding="utf-8").splitlines()
    real = [len(x) // 2 for line in lines if (x := line.split("\t")[-1]).startswith(opening)]
    ours = [x.bytes for x in measure("4g", wire="full").messages if x.message == name]
    assert len(ours) == 2
    # The logs hold plain messages. Ours fit with their security header of 6 octets, and without.
    assert all(min(real) <= size - 6 and size <= max(real) for size in ours)


def test_the_page_on_the_full_wire_has_these_figures_and_its_commands_run(tmp_path):
    page = (ROOT / "docs/interfaces/full-wire.md").read_text(encoding="utf-8")
    columns = [procedures(*each) for each in product(("4g", "5g"), ("minimal", "phone"))]
    for row in zip(*columns, strict=True):
        figures = " | ".join(f"{each.messages}, {each.bytes}" for each in row)
        assert f"| {row[0].procedure} | {row[0].case} | {figures} |" in page
    assert "Signalling, NGAP" in shell(blocks("interfaces/full-wire.md", "sh")[0], tmp_path)
