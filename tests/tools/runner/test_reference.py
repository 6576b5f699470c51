"""A real trace against counts made elsewhere, and our messages against another decoder."""

import pytest

from tests.support.brokers import mosquitto
from tests.support.brute_force import counts_of
from tests.support.nas_oracle import parse
from tests.support.paths import SHARED
from tests.support.runs import emulated
from tools.scenarios.loading import load_scenario
from tools.scenarios.world import build_world

CORES = ("2g", "4g", "5g")
HANGZHOU = SHARED / "data" / "hangzhou"
ROWS = [
    (f"static+{paging}", warmup) for warmup in ("none", "6d") for paging in ("blanket", "last-cell")
]

needs_data = pytest.mark.skipif(
    not (HANGZHOU.is_dir() and (SHARED / "README.md").is_file()),
    reason="the Hangzhou trace and its reference counts are not in ../shared",
)


def reference(scheme, warmup):
    """Read one row of the table that comes with the data."""
    for line in (SHARED / "README.md").read_text(encoding="utf-8").splitlines():
        fields = [field.strip(" `") for field in line.strip("|").split("|")]
        if fields[:2] == [scheme, warmup]:
            moves, initial, mobility, answered, cells, rounds, cost = (
                int(field.replace(",", "")) for field in fields[2:]
            )
            return {
                "moves": moves,
                "updates": {"initial": initial, "mobility": mobility, "periodic": 0, "forced": 0},
                "paging": {
                    "calls": answered,
                    "answered": answered,
                    "missed": 0,
                    "unreachable": 0,
                    "cells_paged": cells,
                    "rounds": rounds,
                },
                "cost": cost,
            }
    raise LookupError(f"no reference counts for {scheme} with warm-up {warmup}")


def check(scheme, warmup, core, transport, wire="plain"):
    options = {name: str(HANGZHOU / f"{name}.csv") for name in ("trace", "cells", "calls")}
    options |= {"scheme": scheme, "core": core, "transport": transport, "wire": wire}
    if warmup != "none":
        options["warmup"] = warmup
    scenario = load_scenario(None, options, [])
    assert counts_of(emulated(scenario, build_world(scenario))) == reference(scheme, warmup)


@needs_data
@pytest.mark.parametrize("core", CORES)
@pytest.mark.parametrize(("scheme", "warmup"), ROWS)
def test_reference_in_memory(scheme, warmup, core):
    check(scheme, warmup, core, "memory")


@needs_data
@pytest.mark.parametrize(("row", "core"), [(ROWS[1], "4g"), (ROWS[2], "5g")])
def test_reference_on_the_full_wire(row, core):
    check(*row, core, "memory", "full")


@needs_data
@pytest.mark.parametrize(("scheme", "warmup"), ROWS)
def test_reference_on_the_embedded_broker(scheme, warmup):
    check(scheme, warmup, "4g", "mqtt")


@needs_data
@pytest.mark.parametrize(("scheme", "warmup"), ROWS)
def test_reference_on_mosquitto(scheme, warmup):
    with mosquitto() as url:
        check(scheme, warmup, "4g", url)


@pytest.mark.parametrize("core", CORES)
def test_pycrate_parses_every_message_of_a_run(core):
    options = {
        "scheme": "static+last-cell" if core == "2g" else "neighbours+last-cell",
        "core": core,
        "transport": "memory",
        "ues": 8,
        "days": 1,
        "periodic": "54m",
        "loss": 0.1,
    }
    scenario = load_scenario(None, options, [])
    rows = []
    result = emulated(scenario, build_world(scenario), log=rows.extend)
    messages = {
        (name, bytes(payload), direction == "up")
        for _, _, direction, name, _, payloads in rows
        if direction != "page"
        for payload in payloads
    }
    assert result["updates"]["periodic"] and result["paging"]["answered"]
    assert len({name for name, _, _ in messages}) >= 4
    for _, data, uplink in sorted(messages):
        parse(core, data, uplink)
